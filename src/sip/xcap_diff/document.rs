//! Finds what has changed since a cursor, and writes that as an RFC 5874 document without patches.

use crate::gateway::{Header, Reader, Result, Tag};
use crate::lists::{DocumentName, Owner, Stamp};
use crate::records::xcap_diff::DiffCursor;
use crate::records::{DocumentSummary, Undo};
use crate::xml::Writer;

pub const MEDIA_TYPE: &str = "application/xcap-diff+xml";
const NAMESPACE: &str = "urn:ietf:params:xml:ns:xcap-diff";
/// A diff takes no further document once it has about this size. Kamailio reads at most 16 KiB of
/// a message over TCP, unless it is told otherwise.
const MAX_BYTES: usize = 6 << 10;
/// About what a `<document>` takes besides its selector.
const ELEMENT_BYTES: usize = 80;

/// The changes for one publication, oldest first.
pub struct Diff {
    owner: Owner,
    documents: Vec<DocumentChange>,
    bytes: usize,
    /// The cursor that holds once these are published.
    pub cursor: DiffCursor,
}

struct DocumentChange {
    selector: String,
    previous: Option<Stamp>,
    /// `None` if the document was deleted.
    new: Option<Stamp>,
}

/// The cursor of a user for whom nothing has been published.
pub fn first_cursor(header: &Header, since: Stamp) -> DiffCursor {
    let unchanged = header.existing_summaries().filter(|summary| summary.native <= since);
    let tags = unchanged.map(|summary| (summary.name.clone(), summary.native)).collect();
    DiffCursor { account: header.id(), through: since, published: Stamp::default(), tags }
}

impl Diff {
    /// It loads no document. What does not fit stays ahead of the new cursor.
    pub async fn since(reader: &Reader, mut cursor: DiffCursor) -> Result<Self> {
        let header = reader.header();
        if std::mem::replace(&mut cursor.account, header.id()) != header.id() {
            cursor.through = Stamp::default();
        }
        // These went with their account, or their deletion has left the history.
        let vanished = cursor.tags.keys().filter(|name| header.summary(name).is_none());
        let vanished: Vec<_> = vanished.cloned().collect();
        let mut changed = Vec::from_iter(header.summaries());
        changed.retain(|summary| summary.native > cursor.through);
        changed.sort_by_key(|summary| summary.native);

        let mut diff = Self { owner: header.owner.clone(), documents: vec![], bytes: 0, cursor };
        for name in vanished {
            if diff.bytes >= MAX_BYTES {
                return Ok(diff);
            }
            diff.add(&name, None, None);
        }
        for summary in changed {
            if diff.bytes >= MAX_BYTES {
                return Ok(diff);
            }
            match summary.exists {
                true => diff.add(&summary.name, None, Some(summary.native)),
                false => diff.add(&summary.name, tag_before_deletion(reader, summary).await?, None),
            }
            diff.cursor.through = summary.native;
        }
        diff.cursor.through = Stamp(header.version.0);
        Ok(diff)
    }

    /// `previous` is used only if no tag of the document has been published.
    fn add(&mut self, name: &DocumentName, previous: Option<Stamp>, new: Option<Stamp>) {
        let known = match new {
            Some(new) => self.cursor.tags.insert(name.clone(), new),
            None => self.cursor.tags.remove(name),
        };
        let previous = known.or(previous);
        if previous != new {
            let selector = name.selector(&self.owner);
            self.bytes += selector.len() + ELEMENT_BYTES;
            self.documents.push(DocumentChange { selector, previous, new });
        }
    }

    pub fn is_empty(&self) -> bool {
        self.documents.is_empty()
    }

    /// Selectors are relative, so `xcap_root` must end in a slash. Tags have no quotes.
    pub fn write(&self, xcap_root: &str) -> String {
        let mut out = Writer::document();
        out.open("xcap-diff", &[("xmlns", NAMESPACE), ("xcap-root", xcap_root)]);
        for DocumentChange { selector, previous, new } in &self.documents {
            let [previous, new] = [previous, new].map(|tag| tag.map(|t| Tag::from(t).to_string()));
            let mut attributes = vec![("sel", selector.as_str())];
            attributes.extend(previous.as_deref().map(|tag| ("previous-etag", tag)));
            attributes.extend(new.as_deref().map(|tag| ("new-etag", tag)));
            out.empty("document", &attributes);
        }
        out.finish()
    }
}

/// A removal must name the tag that the document had (RFC 5874 §3).
async fn tag_before_deletion(reader: &Reader, deleted: &DocumentSummary) -> Result<Option<Stamp>> {
    let undo = reader.record::<Undo>(&deleted.revision.0.to_be_bytes()).await?;
    Ok(undo.map(|undo| undo.head.native))
}
