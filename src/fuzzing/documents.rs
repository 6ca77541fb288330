//! Checks for the parsers whose output is stored. Any input that they accept must give a valid
//! document.

use std::sync::LazyLock;

use crate::filter::{Baseline, Budget, Event, FilterSet, Target, Version};
use crate::formats::atom::{DECLARATIONS, EntryLinks, Submission, write_entry};
use crate::lists::{
    Clock, Document, DocumentName, Editor, LISTS_NAMESPACE, Limits, MemberId, Owner, Strictness,
    Usage, Violation,
};
use crate::xml::selector::{Selector, Terminal};
use crate::xml::{Bounds, Writer, decode, parse_document, text};

pub(super) const LIMITS: Limits = Limits {
    xml: Bounds { depth: 64, attributes: 256, nodes: 10_000 },
    members: 1000,
    document_bytes: 1 << 20,
};

const SOURCE: &str = r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists" xmlns:x="urn:x">
<list name="a" x:b="1"><display-name>A</display-name> <!-- c -->
<entry uri="tel:1"><x:y>2</x:y></entry><list><external anchor="http://example.com/"/></list><x:z/>
</list><list/></resource-lists>"#;

static SAMPLE: LazyLock<Document> = LazyLock::new(|| stored(SOURCE).expect("the sample"));

pub(super) fn edited<T>(
    before: &Document,
    edit: impl FnOnce(&mut Editor<'_>) -> Result<T, Violation>,
) -> Result<(T, Document), Violation> {
    let mut editor = Editor::new(before, &Owner::Global, None, LIMITS, Clock::default());
    Ok((edit(&mut editor)?, editor.finish()?.document))
}

pub(super) fn stored(source: &str) -> Result<Document, Violation> {
    let empty = Document::absent(DocumentName::index(Usage::ResourceLists));
    let tree = parse_document(source, LIMITS.xml)?;
    Ok(edited(&empty, |editor| editor.put_document(&tree, Strictness::Strict))?.1)
}

/// Gives the native document, which a client must be able to put back.
fn assert_valid(document: &Document) -> String {
    let source = document.render().expect("a document");
    let again = stored(&source).unwrap_or_else(|violation| panic!("{violation}\n{source}"));
    assert_eq!(again.render().as_ref(), Some(&source));
    source
}

/// A tree, and the members cut from it, write back the bytes that they were read from.
pub fn xml(input: &[u8]) {
    let Ok(source) = decode(input) else { return };
    let Ok(tree) = parse_document(source, LIMITS.xml) else { return };
    assert_eq!(tree.to_string(), source);
    if let Ok(((), document)) = edited(&SAMPLE, |e| e.put_document(&tree, Strictness::Strict)) {
        assert_eq!(document.render().as_deref(), Some(source));
    }
}

fn updated(document: &Document, id: MemberId, entry: &Submission) -> Result<Document, Violation> {
    let old = document.member(id).expect("the member");
    let update = |editor: &mut Editor<'_>| {
        let revised = entry.update(&old, editor.propose(id)?, &document.scope_in(old.parent))?;
        editor.revise(id, revised)
    };
    Ok(edited(document, update)?.1)
}

/// A PUT or a POST leaves a valid document, and the new member's entry can be put back unchanged.
pub fn atom_entry(input: &[u8]) {
    let read = |body: &[u8]| Submission::read(body, LIMITS.xml, None, "alice@example.com");
    let Ok(entry) = read(input) else { return };
    let [list, contact] = [0, 1].map(|index| SAMPLE.descendants(None).nth(index).expect("it").id);
    if let Ok(document) = updated(&SAMPLE, contact, &entry) {
        assert_valid(&document);
    }
    let new = entry.create(SAMPLE.kinds_in(Some(list)), |_| String::new());
    let Ok((id, document)) = edited(&SAMPLE, |editor| editor.add(Some(list), new?)) else { return };
    let source = assert_valid(&document);

    let url = format!("http://example.com/users/alice@example.com/members/{id}");
    let links = EntryLinks { edit: url.clone(), alternate: url, collection: None };
    let mut out = Writer::document();
    let member = document.member(id).expect("the new member");
    let located = (&document, &*member);
    write_entry(&mut out, &DECLARATIONS, located, "alice@example.com", &links).expect("an entry");
    let served = out.finish();
    let again = read(served.as_bytes()).and_then(|entry| updated(&document, id, &entry));
    let again = again.unwrap_or_else(|violation| panic!("{violation}\n{served}"));
    assert_eq!(again.render(), Some(source), "{served}");
}

/// Takes a selector, its query and a body, one a line. The index of members selects what a walk
/// through the whole tree does, and a PUT or a DELETE keeps RFC 4825's promises.
pub fn node_selector(input: &[u8]) {
    let Ok(text) = str::from_utf8(input) else { return };
    let mut lines = text.splitn(3, '\n');
    let [steps, query, body] = [(); 3].map(|()| lines.next().unwrap_or_default());
    let Ok(selector) = Selector::parse(steps, query, Some(LISTS_NAMESPACE)) else { return };
    let select = |document: &Document| {
        let mut tree = document.tree().ok().flatten().expect("a tree");
        let found = document.select(&selector).expect("a stored document");
        assert_eq!(found, selector.select_in(&mut tree.root));
        found
    };
    select(&SAMPLE);
    if matches!(selector.terminal, Some(Terminal::Namespaces)) {
        return;
    }
    if let Ok((_, document)) = edited(&SAMPLE, |e| e.put_node(&selector, body.as_bytes())) {
        assert_valid(&document);
        assert!(select(&document).is_some());
    }
    if let Ok(((), document)) = edited(&SAMPLE, |editor| editor.delete_node(&selector)) {
        assert_valid(&document);
        assert_eq!(select(&document), None);
    }
}

/// A path shapes a document into a valid one, and finds no change where there is none.
pub fn filter_path(input: &[u8]) {
    static VERSION: LazyLock<Version> =
        LazyLock::new(|| Version::new(parse_document(SOURCE, LIMITS.xml).expect("the sample")));
    let Ok(path) = str::from_utf8(input).map(text::escape_text) else { return };
    let source = format!(
        r#"<filter-set xmlns="urn:ietf:params:xml:ns:simple-filter"><ns-bindings>
        <ns-binding prefix="rl" urn="{LISTS_NAMESPACE}"/><ns-binding prefix="x" urn="urn:x"/>
        </ns-bindings><filter id="f"><what><include>{path}</include></what>
        <trigger><changed>{path}</changed></trigger></filter></filter-set>"#
    );
    let Ok(set) = FilterSet::parse(&source, LIMITS.xml) else { return };
    let resolve = |_: &str| Target::Contact;
    let budget = &mut Budget::default();
    let shaped = set.shape(&VERSION, &resolve, budget).expect("a small document");
    stored(&shaped).unwrap_or_else(|violation| panic!("{violation}\n{shaped}"));
    let event = Event::Edited { previous: &VERSION, current: &VERSION };
    let verdict = set.evaluate(event, &Baseline::default(), &resolve, budget);
    assert!(!verdict.expect("a small document").delivered);
}
