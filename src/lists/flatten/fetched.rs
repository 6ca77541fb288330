//! Reads an element that another XCAP server sent.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::lists::{
    Clock, Document, DocumentName, Editor, Kind, LISTS_NAMESPACE, Limits, Member, Owner, Proposal,
    Usage, Violation, native,
};
use crate::xml::text::{self, excerpt};
use crate::xml::{self, Scope};

/// Stands in for a namespace that was declared outside the element.
const UNKNOWN_NAMESPACE: &str = "urn:rosterpub:unknown";
const MAX_PREFIXES: usize = 64;

/// Checks a list or an entry as we check our own, and puts it in a document by itself.
pub fn read(body: &[u8], limits: Limits) -> Result<(Document, Arc<Member>), String> {
    let unfit = |error: Violation| format!("the answer is not a valid list or entry: {error}");
    let source = xml::decode(body).map_err(|error| unfit(error.into()))?;
    let source = source.trim_start_matches('\u{feff}');
    let declared = source.strip_prefix("<?xml").and_then(|rest| rest.split_once("?>"));
    let source = declared.map_or(source, |(_, rest)| rest);
    let element = xml::parse_element(source, &outer_scope(source), 0, limits.xml)
        .map_err(|error| unfit(error.into()))?;

    let absent = Document::absent(DocumentName::index(Usage::ResourceLists));
    let mut editor = Editor::new(&absent, &Owner::Global, None, limits, Clock::default());
    let parent = match Kind::of(&element.name) {
        Some(Kind::List) => None,
        Some(Kind::Entry) => {
            Some(editor.add(None, Proposal::new(native::member(Kind::List, None))).map_err(unfit)?)
        }
        _ => return Err(format!("the other server sent <{}>", excerpt(element.name.qualified()))),
    };
    let id = editor.add(parent, Proposal::new(element)).map_err(unfit)?;
    let document = editor.finish().map_err(unfit)?.document;
    let member = document.member(id).filter(|member| !member.is_draft());
    Ok((document, member.ok_or("the answer is an entry without a URI")?))
}

/// Guesses the namespace bindings of a fetched element, which comes without those of its ancestors
/// (RFC 4825 §8.3). The element's own prefix, or the default namespace if it has none, is bound to
/// resource-lists. Every other prefix is bound to [`UNKNOWN_NAMESPACE`].
fn outer_scope(source: &str) -> Scope {
    let tags = source.split('<').skip(1).filter_map(|rest| rest.split('>').next());
    let words = tags.flat_map(|tag| tag.split(text::is_space));
    let names = words.filter_map(|word| word.split(['=', '/']).next());
    let mut prefixes = names.filter_map(text::split_qname).map(|(prefix, _)| prefix);
    let own = prefixes.next().unwrap_or_default();
    let others: BTreeSet<_> =
        prefixes.filter(|prefix| !["xml", "xmlns"].contains(prefix)).collect();
    let mut scope = Scope::default();
    others.iter().take(MAX_PREFIXES).for_each(|prefix| scope.bind(prefix, UNKNOWN_NAMESPACE));
    scope.bind(own, LISTS_NAMESPACE);
    scope
}
