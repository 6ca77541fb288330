//! Seeded property tests of the writers against the readers.

use rand::prelude::*;

use super::*;
use crate::formats::contacts::csv;
use crate::formats::contacts::vcard::{self, Version};
use crate::lists::contact::CONTACT_NAMESPACE;
use crate::lists::uri::plain;
use crate::xml::text::{escape_attribute, escape_text};

const PIECES: [&str; 26] = [
    "a",
    "A",
    "é",
    "e\u{301}",
    " ",
    " / ",
    "/",
    "\\",
    "(",
    "(unnamed 1)",
    "'",
    "\"",
    ",",
    ";",
    "=",
    "+",
    "-",
    "@",
    "\t",
    "\n",
    "<",
    "\u{A0}",
    "starred",
    "END:VCARD",
    "n",
    "語語語語語語語語語語語語",
];
const URIS: [&str; 13] = [
    "sip:a@h",
    "sip:a@H;+x=1",
    "sip%3Aa%40h",
    "%2B1555%40h",
    "b@h",
    "tel:+1555",
    "tel:+1-555",
    "tel:7;phone-context=h",
    "mailto:c@h",
    "=1+1",
    "tel:+4903023125101",
    "tel:+12025550100;ext=7",
    "tel:*97%23;phone-context=example.org",
];

fn text(rng: &mut StdRng) -> String {
    (0..rng.random_range(0..5)).map(|_| *PIECES.choose(rng).unwrap()).collect()
}

/// The rest of an entry: a label for its main address, a title, and further addresses.
fn details(rng: &mut StdRng, main: &str, title: &impl Fn(&mut StdRng) -> String) -> String {
    let label = |rng: &mut StdRng, name: &str| {
        let label = [text(rng), "work".into(), "mobile".into(), "fax".into()].choose(rng).cloned();
        let label =
            label.filter(|_| rng.random()).map(|label| escape_attribute(&label, '\'').into_owned());
        label.map(|label| format!(" {name}='{label}'")).unwrap_or_default()
    };
    let mut details =
        format!(" xmlns:c='{CONTACT_NAMESPACE}'{}>{}", label(rng, "c:label"), title(rng));
    let count = rng.random_range(0..3);
    let further =
        URIS.sample(rng, count).filter(|uri| plain(uri) != plain(main) && plain(uri) == **uri);
    for uri in further.collect::<Vec<_>>() {
        details += &format!("<c:address uri='{uri}'{}/>", label(rng, "label"));
    }
    details
}

fn random_lists(rng: &mut StdRng, depth: usize) -> String {
    let title = |rng: &mut StdRng| match text(rng) {
        text if text.is_empty() || rng.random() => String::new(),
        text => format!("<display-name>{}</display-name>", escape_text(&text)),
    };
    let mut names: Vec<_> = (0..rng.random_range(0..4 - depth)).map(|_| text(rng)).collect();
    names.sort();
    names.dedup();
    let list = |name: &String| {
        let name = format!(" name='{}'", escape_attribute(name, '\''));
        let mut list =
            format!("<list{}>{}", if rng.random_bool(0.8) { &name } else { "" }, title(rng));
        let count = rng.random_range(0..4);
        for uri in URIS.sample(rng, count).collect::<Vec<_>>() {
            list += &format!("<entry uri='{uri}'{}</entry>", details(rng, uri, &title));
        }
        let references = ["", "", "<entry-ref ref='a/b'/>", "<external anchor='http://h/a'/>"];
        list + references.choose(rng).unwrap() + &random_lists(rng, depth + 1) + "</list>"
    };
    names.iter().map(list).collect()
}

fn random_documents() -> impl Iterator<Item = Document> {
    (0..120)
        .map(|seed| stored(&contents(lists(&random_lists(&mut StdRng::seed_from_u64(seed), 0)))))
}

/// Every member with the names of the lists around it, in document order.
fn meaning(document: &Document) -> Vec<String> {
    let describe = |member: std::sync::Arc<crate::lists::Member>| {
        let keys: Vec<_> = document.lineage(Some(member.id)).map(|m| m.key.clone()).collect();
        format!(
            "{:?} {keys:?} {:?} {:?}",
            member.kind,
            member.display_name,
            document.addresses(&member)
        )
    };
    document.descendants(None).map(describe).collect()
}

#[test]
fn exported_csv_imports_back_unchanged() {
    for document in random_documents() {
        let file = csv::write(&document, &Selection::default()).unwrap().collect::<String>();
        assert_eq!(meaning(&stored(&contents(&file))), meaning(&document), "{file}");
        assert!(!try_apply(&document, &contents(&file), MERGE).unwrap().is_changed, "{file}");
    }
}

#[test]
fn no_exported_cell_starts_a_formula_under_any_separator() {
    for document in random_documents() {
        let file = csv::write(&document, &Selection::default()).unwrap().collect::<String>();
        for separator in [b',', b';', b'\t'] {
            let mut builder = ::csv::ReaderBuilder::new();
            let reader = builder.delimiter(separator).flexible(true).from_reader(file.as_bytes());
            for cell in
                reader.into_records().map(Result::unwrap).collect::<Vec<_>>().iter().flatten()
            {
                assert!(!cell.trim_start().starts_with(['=', '+', '-', '@']), "{cell:?} in {file}");
            }
        }
    }
}

#[test]
fn exported_cards_import_back_with_every_member_in_its_list() {
    let documents = random_documents().filter(|d| d.render().unwrap().contains("<entry "));
    for (document, version) in documents.flat_map(|d| [(d.clone(), Version::V3), (d, Version::V4)])
    {
        let file =
            vcard::write(&document, &Selection::default(), version).unwrap().collect::<String>();
        assert!(file.split("\r\n").all(|line| line.len() <= 75), "{file}");
        let mut both = [meaning(&stored(&contents(&file))), meaning(&document)];
        both.iter_mut().for_each(|members| members.sort());
        assert_eq!(both[0], both[1], "{file}");
        assert!(!try_apply(&document, &contents(&file), MERGE).unwrap().is_changed, "{file}");
    }
}

#[test]
fn merging_any_document_into_any_other_loses_nothing_and_settles_at_once() {
    let documents: Vec<_> = random_documents().take(60).collect();
    for pair in documents.windows(2) {
        for file in [
            pair[1].render().unwrap(),
            csv::write(&pair[1], &Selection::default()).unwrap().collect(),
        ] {
            let merged = try_apply(&pair[0], &contents(&file), MERGE).unwrap().document;
            assert!(pair[0].members().all(|member| merged.member(member.id).is_some()), "{file}");
            let again = try_apply(&merged, &contents(&file), MERGE).unwrap().document;
            assert_eq!(meaning(&again), meaning(&merged), "{file}");
            assert_eq!(again.render(), merged.render(), "{file}");
        }
    }
}

#[test]
fn no_damage_to_a_file_makes_the_reader_panic_or_build_an_invalid_document() {
    let mut rng = StdRng::seed_from_u64(7);
    for document in random_documents().take(40) {
        for file in [
            csv::write(&document, &Selection::default()).map(String::from_iter),
            vcard::write(&document, &Selection::default(), Version::V3).map(String::from_iter),
        ] {
            let mut bytes = file.unwrap().into_bytes();
            for _ in 0..6 {
                let at = rng.random_range(0..=bytes.len());
                bytes.insert(at, *b"\"\\=:;,\r\n \0\xC3\xFF%".choose(&mut rng).unwrap());
                let absent = Document::absent(document.name().clone());
                if let Ok(edited) =
                    read(&bytes, READING).and_then(|f| try_apply(&absent, &f, MERGE))
                    && let Some(text) = edited.document.render()
                {
                    roxmltree::Document::parse(&text).unwrap();
                }
            }
        }
    }
}
