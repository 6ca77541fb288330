use std::collections::BTreeSet;

use rand::prelude::*;

use super::generate::Generator;
use super::*;
use crate::lists::{
    Clock, Document, DocumentName, Edited, Editor, Limits, Owner, Strictness, Usage,
};

fn put(before: &Document, source: &str, clock: Clock) -> Option<Edited> {
    let limits = Limits { xml: Bounds::default(), members: 1000, document_bytes: 1 << 20 };
    let mut editor = Editor::new(before, &Owner::Global, None, limits, clock);
    let tree = xml::parse_document(source, Bounds::default()).unwrap();
    editor.put_document(&tree, Strictness::Strict).ok()?;
    editor.finish().ok()
}

fn stored(usage: Usage, source: &str) -> Edited {
    put(&Document::absent(DocumentName::index(usage)), source, Clock::default()).unwrap()
}

/// Removes an entry, adds one after it, or changes what it holds.
fn edit(source: &str, generator: &mut Generator) -> Option<String> {
    let (start, _) = source.match_indices("<entry ").choose(&mut generator.0)?;
    let end = start + source[start..].find("</entry>")? + "</entry>".len();
    let number = generator.0.random_range(0..9);
    let old = &source[start..end];
    let new = generator.entry(number);
    let replacement = match generator.0.random_range(0..4) {
        0 => String::new(),
        1 => old.to_owned() + &new,
        _ => [old.split_once(" x:n")?.0, new.split_once("' ")?.1].join(" "),
    };
    Some([&source[..start], &replacement, &source[end..]].concat())
}

fn random_set(generator: &mut Generator) -> FilterSet {
    let condition =
        |g: &mut Generator| match g.pick(&["added", "removed", "", "", "to='2'", "by='2'"]) {
            name @ ("added" | "removed") => g.holder(name, ""),
            attributes => g.holder("changed", attributes),
        };
    let triggers = generator.repeat(3, |g, _| {
        format!("<trigger>{}{}</trigger>", condition(g), g.repeat(1, |g, _| condition(g)))
    });
    let slow = generator.pick(&["", "<trigger><changed by='3'>//@x:n</changed></trigger>"]);
    set(&format!("<filter id='f' {}><what/>{triggers}{slow}</filter>", generator.narrowing()))
}

#[test]
fn a_local_set_judges_excerpts_as_it_judges_whole_documents() {
    let mut delivered = 0;
    let mut remembered = 0;
    for seed in 0..12 {
        let mut generator = Generator::new(seed);
        let mut now = stored(Usage::ResourceLists, &generator.lists());
        let sets =
            std::iter::repeat_with(|| random_set(&mut generator)).filter(FilterSet::is_local);
        let mut watches: Vec<_> = sets.take(30).map(|set| (set, Baseline::default())).collect();
        let mut touched = BTreeSet::new();
        for _ in 0..12 {
            let source = edit(&now.document.render().unwrap(), &mut generator);
            let Some(next) = source.and_then(|s| put(&now.document, &s, now.clock)) else {
                continue;
            };
            let whole = [&now.document, &next.document];
            let cut = excerpts(whole, &next.members, &touched);
            let pairs = [whole, cut.as_ref().map_or(whole, |cut| cut.each_ref())];
            let pairs = pairs.map(|pair| pair.map(|side| Version::of(side).unwrap().unwrap()));
            for (set, baseline) in &mut watches {
                let [expected, found] = pairs.each_ref().map(|[previous, current]| {
                    let event = Event::Edited { previous, current };
                    let verdict =
                        set.evaluate(event, baseline, &as_contact, &mut Budget::default());
                    verdict.map(|verdict| (reasons(&verdict), verdict.baseline)).unwrap()
                });
                assert_eq!(found, expected, "{}", set.to_xml());
                delivered += usize::from(cut.is_some() && expected.0.is_some());
                remembered += usize::from(cut.is_some() && !expected.1.is_empty());
                *baseline = expected.1;
            }
            touched.extend(&next.members);
            now = next;
        }
    }
    assert!(delivered > 300 && remembered > 300, "{delivered} and {remembered}");
}

#[test]
fn a_set_that_looks_at_neighbours_is_not_local() {
    for (condition, path, is_local) in [
        ("removed", "//rl:list[@name='a' or rl:display-name='A']/rl:entry[x:note='b']", true),
        ("changed", "//rl:entry[../@name='a']/rl:display-name[.='b']", true),
        ("added", "//rl:list", true),
        ("changed", "//rl:list", false),
        ("added", "//rl:entry[../rl:entry/@uri='a']", false),
        ("added", "//rl:entry[..='a']", false),
        ("added", "//rl:list[.//x:note='a']/rl:entry", false),
        ("added", "//*[.='a']", false),
    ] {
        let set = filter(&format!("<trigger><{condition}>{path}</{condition}></trigger>"));
        assert_eq!(set.is_local(), is_local, "{path}");
    }
}

#[test]
fn the_path_of_a_member_leads_to_its_element_and_back() {
    let mut generator = Generator::new(7);
    let services = format!(
        "<rls-services xmlns='{}'><service uri='sip:s@h'><list name='n'>\
         <list xmlns='{}'><entry uri='a'/></list></list></service></rls-services>",
        BINDINGS[1].1, BINDINGS[0].1
    );
    let all = (0..10).map(|_| (Usage::ResourceLists, generator.lists()));
    for (usage, source) in all.chain([(Usage::RlsServices, services)]) {
        let document = stored(usage, &source).document;
        let Version { index, .. } = version(&source);
        for member in document.members() {
            let path = KeyPath::of_member(&document, member.id);
            let node = path.find(&index, &mut Budget::default()).unwrap().unwrap();
            assert_eq!(
                Members::of(&document).at(&KeyPath::of(&index, node)),
                Some(member.id),
                "{path}"
            );
        }
    }
}
