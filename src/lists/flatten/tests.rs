use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng};

use super::*;
use crate::lists::{Clock, Document, Editor, Kind, LISTS_NAMESPACE, Limits, Strictness, Usage};
use crate::xml::{self, Bounds};

const ROOT: &str = "http://lists.example.com/xcap-root";
const HOME: &str = "resource-lists/users/sip:alice@example.com/index/~~/resource-lists";
const FAR: &str =
    "http://far.example.org/x/resource-lists/users/sip:z@example.org/index/~~/resource-lists";

fn limits() -> Limits {
    Limits { xml: Bounds::default(), members: 100_000, document_bytes: 16 << 20 }
}

fn alice() -> Owner {
    Owner::parse("alice@example.com").unwrap()
}

fn document(lists: &str) -> Document {
    let source = format!("<resource-lists xmlns='{LISTS_NAMESPACE}'>{lists}</resource-lists>");
    let (absent, owner) = (Document::absent(DocumentName::index(Usage::ResourceLists)), alice());
    let mut editor = Editor::new(&absent, &owner, None, limits(), Clock::default());
    let tree = xml::parse_document(&source, Bounds::default()).unwrap();
    editor.put_document(&tree, Strictness::Strict).unwrap();
    editor.finish().unwrap().document
}

fn external(list: &str) -> String {
    format!("<external anchor='{ROOT}/{HOME}/list%5b@name=%22{list}%22%5d'/>")
}

/// A walk over the list named "a".
fn walk(lists: &str, max_uris: usize) -> Walk {
    let document = document(lists);
    let start = document.find(None, Kind::List, "a").unwrap().clone();
    let roots = Roots(vec![ROOT.parse().unwrap()]);
    Walk::new(&alice(), &document, start, roots, limits(), max_uris)
}

/// Runs a walk in which no other document exists, and other servers have `remote`.
fn run(mut walk: Walk, remote: &[(&str, &str)]) -> (Flat, Vec<Need>) {
    let mut needs = Vec::new();
    while let Some(need) = walk.advance() {
        needs.push(need.clone());
        match need {
            Need::Stored(owner, name) => walk.supply_stored(owner, &Document::absent(name)),
            Need::Remote(url) => {
                let body = remote.iter().find(|(known, _)| *known == url.as_str());
                walk.supply_remote(url, body.map(|(_, body)| (*body).into()).ok_or("404".into()));
            }
        }
    }
    (walk.finish(), needs)
}

fn flatten(lists: &str) -> Flat {
    run(walk(lists, 100_000), &[]).0
}

fn uris(flat: &Flat) -> Vec<&str> {
    flat.contacts.iter().map(|contact| contact.uri.as_str()).collect()
}

fn codes(numbers: &[u32]) -> BTreeSet<MemberCode> {
    numbers.iter().copied().map(MemberCode).collect()
}

#[test]
fn each_subscribable_uri_comes_once_in_document_order() {
    let flat = flatten(
        "<list name='a'><entry uri='sip:b@h'/><entry uri='mailto:m@h'/>
           <list><entry uri='sip%3Ab%40h'><display-name>B</display-name></entry>
             <entry uri='sip:B@h'/><entry uri='tel:+1'/></list>
           <entry uri='pres:p@h&#10;sip:x@h'/></list>",
    );
    assert_eq!(uris(&flat), ["sip:b@h", "sip:B@h", "tel:+1", "pres:p@h%0Asip:x@h"]);
    assert_eq!(flat.contacts[0].display_name.as_deref(), Some("B"));
    assert_eq!(flat.contacts[0].codes, [MemberCode(2), MemberCode(5)]);
    assert_eq!(Vec::from_iter(flat.skipped), ["mailto:m@h"]);
}

#[test]
fn an_entry_is_found_by_key_position_or_wildcard() {
    let references: String = [
        "list%5b@name=%22b%22%5d/entry%5b@uri=%22sip:1@h%22%5d",
        "list%5b2%5d/entry%5b2%5d",
        "*%5b2%5d/*%5b3%5d",
        "list%5b2%5d/list/r:entry?xmlns(r=urn:ietf:params:xml:ns:resource-lists)",
    ]
    .map(|node| {
        format!("<entry-ref ref='{HOME}/{node}'><display-name>N</display-name></entry-ref>")
    })
    .concat();
    let flat = flatten(&format!(
        "<list name='a'>{references}</list>
         <list name='b'><entry uri='sip:1@h'><display-name>Own</display-name></entry>
           <entry uri='sip:2@h'/><entry uri='sip:3@h'/><list><entry uri='sip:4@h'/></list></list>"
    ));
    assert_eq!(uris(&flat), ["sip:1@h", "sip:2@h", "sip:3@h", "sip:4@h"]);
    assert_eq!(flat.contacts[0].display_name.as_deref(), Some("N"));
}

#[test]
fn each_dead_reference_is_explained_and_no_private_document_is_asked_for() {
    let cases = [
        (format!("{HOME}/list%5b9%5d"), "it selects no single <list> in resource-lists/index"),
        (format!("{HOME}/list/entry"), "it selects no single <list> in resource-lists/index"),
        (format!("{HOME}/list/@name"), "it does not select an element"),
        (format!("{HOME}/list"), "it makes a loop: the list that it names leads back to it"),
        (HOME.replace("alice", "bob"), "it points into the private documents of bob@example.com"),
        (HOME.replace("index", "old"), "the document resource-lists/old does not exist"),
        ("resource-lists/global/index".into(), "no node selector follows the document's name"),
        ("pres-rules/users/x".into(), "it does not name a resource-lists document"),
    ];
    let anchors: String =
        cases.iter().map(|(path, _)| format!("<external anchor='{ROOT}/{path}'/>")).collect();
    let (flat, needs) =
        run(walk(&format!("<list name='a'>{anchors}<entry uri='sip:b@h'/></list>"), 10), &[]);
    let causes: Vec<_> = flat.dead.iter().map(|dead| dead.cause.as_str()).collect();
    assert_eq!(causes, cases.map(|(_, cause)| cause));
    assert_eq!(uris(&flat), ["sip:b@h"]);
    let old = DocumentName::new(Usage::ResourceLists, "old").unwrap();
    assert_eq!(needs, [Need::Stored(alice(), old.clone())]);
    assert!(flat.reached.contains(&(alice(), old)));
    assert!(flat.failure(false).is_some() && flat.failure(true).is_none());
}

#[test]
fn a_list_that_many_paths_lead_to_is_read_once() {
    let fork =
        |n: usize| format!("<list>{0}</list><list>{0}</list>", external(&(n + 1).to_string()));
    let chain: String = (0..2000).map(|n| format!("<list name='{n}'>{}</list>", fork(n))).collect();
    let flat = flatten(&format!(
        "<list name='a'>{}</list>{chain}<list name='2000'><entry uri='sip:end@h'/></list>",
        external("0")
    ));
    assert_eq!((uris(&flat), flat.failure(false)), (vec!["sip:end@h"], None));
    assert_eq!(flat.contacts[0].through, Some(MemberCode(2)));
    assert_eq!(flat.codes_of(&["sip:end@h"]), Ok(codes(&[2])));
}

#[test]
fn too_many_uris_or_documents_end_even_a_partial_walk() {
    let three =
        "<list name='a'><entry uri='sip:1@h'/><entry uri='sip:2@h'/><entry uri='sip:3@h'/></list>";
    assert_eq!(run(walk(three, 3), &[]).0.failure(false), None);
    let (flat, _) = run(walk(three, 2), &[]);
    assert_eq!(
        flat.failure(true).unwrap(),
        "the flat list has over 2 URIs (the limit max-flat-uris)"
    );
    assert!(flat.contacts.is_empty());

    let absent = |n| format!("<entry-ref ref='{}/list'/>", HOME.replace("index", &format!("d{n}")));
    let fan = format!("<list name='a'>{}</list>", (0..1200).map(absent).collect::<String>());
    let (flat, needs) = run(walk(&fan, 10), &[]);
    assert_eq!(flat.failure(true).unwrap(), "the references fan out to over 1000 documents");
    assert_eq!(needs.len(), 999);
}

#[test]
fn another_servers_list_is_asked_for_once_and_its_entry_refs_stay_on_that_server() {
    let respelled =
        FAR.replace("far.example.org", "FAR.example.org:80").replace(":z@", "%3a%7A%40");
    let lists = format!(
        "<list name='a'><external anchor='{FAR}/list%5b1%5d'/>
           <external anchor='{respelled}/list%5B1%5D'/></list>"
    );
    let list = "<?xml version='1.0'?>\n<r:list c:x='1'><r:entry uri='sip:1@far'><c:y/></r:entry>
        <r:entry-ref ref='resource-lists/global/index/~~/resource-lists/list/entry'/></r:list>";
    let entry = "http://far.example.org/x/resource-lists/global/index/~~/resource-lists/list/entry";
    let remote = [(&*format!("{FAR}/list%5B1%5D"), list), (entry, "<entry uri='sip:2@far'/>")];
    let (flat, needs) = run(walk(&lists, 10), &remote);
    assert_eq!((uris(&flat), flat.failure(false)), (vec!["sip:1@far", "sip:2@far"], None));
    assert_eq!(needs.len(), 2);
}

#[test]
fn a_root_holds_only_whole_segments_on_its_own_origin() {
    let roots = Roots(vec![ROOT.parse().unwrap()]);
    for (url, is_held) in [
        ("http://LISTS.example.com:80/%78cap-root/x", true),
        ("http://lists.example.com/xcap-root2/x", false),
        ("http://lists.example.com/xcap-root/../x", false),
        ("https://lists.example.com/xcap-root/x", false),
        ("http://lists.example.com@example.org/xcap-root/x", false),
    ] {
        assert_eq!(roots.contains(&url.parse().unwrap()), is_held, "{url}");
    }
}

/// Codes: 2 is x, 3 the inner list, 4 is y, 5 the reference to p and q, 6 the dead one.
fn coded() -> String {
    format!(
        "<list name='a'><entry uri='sip:x@h'/><list><entry uri='sip:y@h'/></list>{}{}</list>
         <list name='b'><entry uri='sip:p@h'/><entry uri='sip:q@h'/></list>",
        external("b"),
        external("gone")
    )
}

#[test]
fn a_code_selects_all_that_its_member_holds_and_nothing_else() {
    for (selected, expected, dead) in [
        (&[2][..], "x", 0),
        (&[3, 4, 99], "y", 0),
        (&[5, 2], "xpq", 0),
        (&[6], "", 1),
        (&[1], "xypq", 1),
        (&[], "", 0),
    ] {
        let (mut walk, selected) = (walk(&coded(), 10), codes(selected));
        walk.select(Some(Box::new(move |code| selected.contains(&code))));
        let (flat, _) = run(walk, &[]);
        let expected: Vec<_> = expected.chars().map(|user| format!("sip:{user}@h")).collect();
        assert_eq!(uris(&flat), expected);
        assert_eq!((flat.dead.len(), flat.codes), (dead, codes(&[1, 2, 3, 4, 5, 6])));
    }
}

#[test]
fn uris_get_codes_that_stand_for_nobody_else() {
    let flat = flatten(&coded());
    assert_eq!(flat.codes_of(&["sip:y@h", "SIP:x@H"]), Ok(codes(&[2, 4])));
    assert_eq!(flat.codes_of(&["sip:q@h", "sip:p@h"]), Ok(codes(&[5])));
    assert!(flat.codes_of(&["sip:p@h"]).unwrap_err().contains("has no code of its own"));
    assert_eq!(flat.codes_of(&["sip:z@h"]).unwrap_err(), "\"sip:z@h\" is not in the list");
}

/// The members of each list: a contact's number, or a reference to another list.
type Lists = Vec<Vec<Result<usize, usize>>>;

/// RFC 4826 §4.5 by plain recursion along every path; `None` for a loop.
fn by_recursion(lists: &Lists, path: &[usize]) -> Option<Vec<String>> {
    let mut flat = Vec::new();
    for member in &lists[*path.last()?] {
        let found = match *member {
            Ok(contact) => vec![format!("sip:{contact}@h")],
            Err(list) if path.contains(&list) => return None,
            Err(list) => by_recursion(lists, &[path, &[list]].concat())?,
        };
        for uri in found {
            if !flat.contains(&uri) {
                flat.push(uri);
            }
        }
    }
    Some(flat)
}

#[test]
fn random_webs_of_lists_flatten_as_recursion_does_and_their_codes_select_what_was_asked() {
    let mut random = rand::rngs::StdRng::seed_from_u64(45);
    let name = |list: usize| char::from(b'a' + list as u8).to_string();
    let (mut loops, mut round_trips) = (0, 0);
    for _ in 0..200 {
        let mut member = || match random.random_ratio(3, 4) {
            true => Ok(random.random_range(0..8)),
            false => Err(random.random_range(0..6)),
        };
        let lists: Lists = (0..6).map(|_| (0..4).map(|_| member()).collect()).collect();
        let write = |member: &Result<usize, usize>| match *member {
            Ok(contact) => format!("<list><entry uri='sip:{contact}@h'/></list>"),
            Err(list) => format!("<list>{}</list>", external(&name(list))),
        };
        let list = |(n, members): (usize, &Vec<_>)| {
            format!(
                "<list name='{}'>{}</list>",
                name(n),
                members.iter().map(write).collect::<String>()
            )
        };
        let source: String = lists.iter().enumerate().map(list).collect();
        let flat = flatten(&source);
        let Some(expected) = by_recursion(&lists, &[0]) else {
            assert!(flat.failure(false).unwrap().contains("loop"), "{source}");
            loops += 1;
            continue;
        };
        assert_eq!(uris(&flat), expected, "{source}");
        let wanted: Vec<_> =
            uris(&flat).into_iter().filter(|_| random.random_ratio(4, 5)).collect();
        if let Ok(codes) = flat.codes_of(&wanted) {
            let mut walk = walk(&source, 10);
            walk.select(Some(Box::new(move |code| codes.contains(&code))));
            let (subset, _) = run(walk, &[]);
            assert_eq!(BTreeSet::from_iter(uris(&subset)), BTreeSet::from_iter(wanted), "{source}");
            round_trips += 1;
        }
    }
    assert!(loops > 20 && round_trips > 20, "{loops} loops, {round_trips} round trips");
}
