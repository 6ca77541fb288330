//! The editor's fast paths are compared with a full parse, on seeded random input.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::lists::DocumentName;
use crate::xml::selector::Selector;

const LIMITS: Limits = Limits { xml: Bounds::STORED, members: 100_000, document_bytes: 1 << 24 };

fn edited(
    before: &Document,
    edit: impl FnOnce(&mut Editor<'_>) -> Result<(), Violation>,
) -> Result<Edited, Violation> {
    let mut editor = Editor::new(before, &Owner::Global, None, LIMITS, Clock::default());
    edit(&mut editor)?;
    editor.finish()
}

fn created(source: &str) -> Document {
    let absent = Document::absent(DocumentName::index(Usage::ResourceLists));
    edited(&absent, |editor| editor.parse_and_put(source)).unwrap().document
}

fn entry(number: usize) -> String {
    format!("<entry uri='sip:{number}@h'><display-name>é {number}</display-name></entry>")
}

fn source_of(lines: &[String]) -> String {
    format!("<resource-lists xmlns='{LISTS_NAMESPACE}'>{}</resource-lists>", lines.join("\n "))
}

/// Adds, removes, moves or repeats lines, or puts some into a comment or a list. The result need
/// not be valid, or even well-formed.
fn mangle(lines: &mut Vec<String>, random: &mut StdRng) {
    let [one, other] = [(); 2].map(|()| random.random_range(0..lines.len()));
    let brackets = [
        ("<!--", "-->"),
        ("<list name='new'>", "</list>"),
        ("</list><list>", ""),
        ("<list xmlns='urn:other'>", "</list>"),
    ];
    match random.random_range(0..7) {
        0 => drop(lines.remove(one)),
        1 => lines.insert(one, entry(random.random_range(100..200))),
        2 => lines.insert(one, lines[other].clone()),
        3 => lines.swap(one, other),
        4 => lines[one] = lines[one].replace('é', "renamed"),
        5 => lines[one] = lines[one].replace("<list", "<list xmlns:x='urn:x'"),
        _ => {
            let (open, close) = brackets.choose(random).unwrap();
            lines[one].insert_str(0, open);
            let last = (one + other % 5).min(lines.len() - 1);
            lines[last].push_str(close);
        }
    }
}

#[test]
fn parsing_only_the_differences_gives_what_parsing_everything_gives() {
    let list = |name, numbers: std::ops::Range<usize>, inner: Vec<String>| -> Vec<String> {
        let content = inner.into_iter().chain(numbers.map(entry));
        [format!("<list name='{name}'>")]
            .into_iter()
            .chain(content)
            .chain(["</list>".into()])
            .collect()
    };
    let lines = [list("a", 0..15, list("in", 5..15, vec![])), list("b", 10..25, vec![])].concat();
    let before = created(&source_of(&lines));
    // A new member has a random id, so only the ids of the old ones are compared.
    let outcome = |edited: Edited| {
        let old_id = |id| before.member(id).map(|old| (old.id, old.code));
        let describe = |member: Arc<Member>| {
            let is_edited = before.edited(member.id) != Some(member.edited);
            (old_id(member.id), member.key.clone(), member.display_name.clone(), is_edited)
        };
        let members: Vec<_> = edited.document.descendants(None).map(describe).collect();
        (edited.document.render(), members, edited.tombstones.len(), edited.is_changed)
    };
    let (mut random, mut accepted, mut shortened) = (StdRng::seed_from_u64(4826), 0, 0);
    for _ in 0..600 {
        let mut lines = lines.clone();
        (0..random.random_range(0..4)).for_each(|_| mangle(&mut lines, &mut random));
        let new = source_of(&lines);
        let short = edited(&before, |editor| editor.put_source(&new)).map(outcome);
        let long = edited(&before, |editor| editor.parse_and_put(&new)).map(outcome);
        assert_eq!(short, long, "{new}");
        accepted += usize::from(long.is_ok());
        let excerpt = Excerpt::of_differences(&before, &new);
        shortened += usize::from(excerpt.is_some_and(|(_, text)| text.len() < new.len() / 2));
    }
    assert!((200..550).contains(&accepted) && shortened > 200, "{accepted}, {shortened}");
}

#[test]
fn insertions_at_one_position_keep_their_order_and_move_few_neighbours() {
    let mut expected: Vec<_> = (0..1000).map(entry).collect();
    let source = |entries: &[String]| source_of(&[format!("<list>{}</list>", entries.concat())]);
    let mut document = created(&source(&expected));
    let mut written = 0;
    for number in 1000..1300 {
        let path = format!("resource-lists/list/entry[2][@uri=\"sip:{number}@h\"]");
        let selector = Selector::parse(&path, "", Some(LISTS_NAMESPACE)).unwrap();
        let put = |e: &mut Editor<'_>| e.put_node(&selector, entry(number).as_bytes()).map(drop);
        let edited = edited(&document, put).unwrap();
        written += edited.members.len();
        document = edited.document;
        expected.insert(1, entry(number));
    }
    assert_eq!(document.render(), Some(source(&expected)));
    assert!(written < 300 * 10, "300 insertions wrote {written} members");
}
