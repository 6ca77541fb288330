//! The URLs of watches, feeds and phonebooks.

use uuid::Uuid;

use crate::http::Links;
use crate::lists::{DocumentName, MemberId, Owner, Revision, Usage, uri};
use crate::records::{Feed, Phonebook, PhonebookSource};
use crate::tokens;

impl Links {
    /// The media link entry.
    pub fn watch(&self, owner: &Owner, id: Uuid) -> String {
        self.of(owner, format_args!("watches/{id}"))
    }

    /// Where a signed-in client finds a feed, or the collection that a phonebook shows.
    pub fn feed(&self, owner: &Owner, feed: &Feed) -> String {
        match feed {
            Feed::Changes(list) => self.changes(owner, *list),
            Feed::Watch(id) => self.watch(owner, *id) + "/feed",
            Feed::Directory(name) => self.changes_in(&Owner::Global, name, None),
            Feed::DirectoryList(list) => self.changes(&Owner::Global, Some(*list)),
            Feed::Phonebook(Phonebook { source, .. }) => {
                let is_shared = matches!(
                    source,
                    PhonebookSource::Directory(_) | PhonebookSource::DirectoryList(_)
                );
                let owner = if is_shared { &Owner::Global } else { owner };
                let all = || self.of(owner, "service");
                tokens::collection_of(source).map_or_else(all, |id| self.collection(owner, &id))
            }
        }
    }

    pub fn secret_feed(&self, secret: &str) -> String {
        format!("{}/feeds/{secret}", self.base)
    }

    /// The URL to hand out for a new secret.
    pub fn secret_url(&self, feed: &Feed, secret: &str) -> String {
        let Feed::Phonebook(phonebook) = feed else { return self.secret_feed(secret) };
        let file = phonebook.format.file_name().map(|name| format!("/{name}"));
        format!("{}/phonebooks/{secret}{}", self.base, file.unwrap_or_default())
    }

    /// Reads the URL or the path of a feed, or of the list, directory or watch that has it. Also
    /// gives the user as the path spells them, unless the feed is a directory's.
    pub fn read_feed(url: &str) -> Option<(Option<&str>, Feed)> {
        let (user, segments) = split_at_owner(url)?;
        let feed = match (user, &segments[..]) {
            (Some(_), ["changes"]) => Feed::Changes(None),
            (Some(_), ["changes?list" | "lists", id]) => Feed::Changes(Some(MemberId::parse(id)?)),
            (Some(_), ["watches", id] | ["watches", id, "feed"]) => {
                Feed::Watch(Uuid::try_parse(id).ok()?)
            }
            (None, ["changes?list" | "lists", id]) => Feed::DirectoryList(MemberId::parse(id)?),
            (None, ["changes" | "resource-lists", name]) => Feed::Directory(lists_name(name)?),
            _ => return None,
        };
        Some((user, feed))
    }

    /// The same for the URL of a collection of lists or contacts.
    pub fn read_collection(url: &str) -> Option<(Option<&str>, PhonebookSource)> {
        let (user, segments) = split_at_owner(url)?;
        let source = match (user, &segments[..]) {
            (Some(_), ["service"]) => PhonebookSource::AllLists,
            (Some(_), ["resource-lists", name]) => PhonebookSource::Document(lists_name(name)?),
            (Some(_), ["lists", id]) => PhonebookSource::List(MemberId::parse(id)?),
            (None, ["resource-lists", name]) => PhonebookSource::Directory(lists_name(name)?),
            (None, ["lists", id]) => PhonebookSource::DirectoryList(MemberId::parse(id)?),
            _ => return None,
        };
        Some((user, source))
    }
}

/// The user in a URL, or `None` for `global`, and the segments after that. `changes?list=ID` counts
/// as two segments.
fn split_at_owner(url: &str) -> Option<(Option<&str>, Vec<&str>)> {
    let (user, rest) = match url.rsplit_once("/users/").and_then(|(_, rest)| rest.split_once('/')) {
        Some((user, rest)) => (Some(user), rest),
        None => (None, url.trim_end_matches('/').rsplit_once("/global/")?.1),
    };
    match rest.strip_prefix("changes?list=") {
        Some(id) => Some((user, vec!["changes?list", id.trim_end_matches('/')])),
        None => Some((user, rest.split_terminator('/').collect())),
    }
}

fn lists_name(segment: &str) -> Option<DocumentName> {
    DocumentName::new(Usage::ResourceLists, &uri::percent_decode(segment)?)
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
