//! The URLs of watches and feeds.

use uuid::Uuid;

use crate::http::Links;
use crate::lists::{DocumentName, MemberId, Owner, Revision, Usage, uri};
use crate::records::Feed;

impl Links {
    /// The media link entry.
    pub fn watch(&self, owner: &Owner, id: Uuid) -> String {
        self.of(owner, format_args!("watches/{id}"))
    }

    pub fn feed(&self, owner: &Owner, feed: Feed) -> String {
        match feed {
            Feed::Changes(list) => self.changes(owner, list),
            Feed::Watch(id) => self.watch(owner, id) + "/feed",
        }
    }

    pub fn secret_feed(&self, secret: &str) -> String {
        format!("{}/feeds/{secret}", self.base)
    }

    /// Reads the URL or the path of a feed, or of the list or watch that has it. Also gives the
    /// user as the path spells them.
    pub fn read_feed(url: &str) -> Option<(&str, Feed)> {
        let (user, rest) = url.rsplit_once("/users/")?.1.split_once('/')?;
        let feed = match rest.split_terminator(['/', '=']).collect::<Vec<_>>()[..] {
            ["changes"] => Feed::Changes(None),
            ["changes?list" | "lists", id] => Feed::Changes(Some(MemberId::parse(id)?)),
            ["watches", id] | ["watches", id, "feed"] => Feed::Watch(Uuid::try_parse(id).ok()?),
            _ => return None,
        };
        Some((user, feed))
    }
}

/// An enclosure lies below its feed, so that a secret URL opens it too.
pub fn enclosure(feed: &str, revision: Revision, name: &DocumentName) -> String {
    let [auid, name] = [name.usage.auid(), name.name()].map(uri::encode_segment);
    format!("{feed}/{revision}/{auid}/{name}")
}

/// Reads the segments that [`enclosure`] adds.
pub fn read_enclosure(segments: &[&str]) -> Option<(Revision, DocumentName)> {
    let [revision, auid, name] = segments else { return None };
    let name =
        DocumentName::new(Usage::of(&uri::percent_decode(auid)?), &uri::percent_decode(name)?);
    Some((Revision(revision.parse().ok()?), name?))
}
