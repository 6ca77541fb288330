//! The files in `cases/`, each of which stands for one kind of real export. `expected.json` has the
//! addresses that a phone can call, for each contact.

use std::collections::BTreeMap;
use std::fs;

use super::*;

#[derive(serde::Deserialize)]
struct Case {
    shows: String,
    #[serde(default)]
    flags: Vec<String>,
    contacts: BTreeMap<String, Vec<String>>,
    /// Texts that the stored document must not have.
    #[serde(default)]
    never: Vec<String>,
}

#[test]
fn each_kind_of_export_gives_its_contacts_and_a_second_import_changes_nothing() {
    let (site, folder) = (site(), repository("tests/blackbox/contacts/cases"));
    let cases: BTreeMap<String, Case> =
        serde_json::from_slice(&fs::read(folder.join("expected.json")).unwrap()).unwrap();
    assert_eq!(cases.len() + 1, fs::read_dir(&folder).unwrap().count());
    for (name, case) in cases {
        let file = fs::read(folder.join(&name)).unwrap();
        let flags = Vec::from_iter(case.flags.iter().map(String::as_str));
        let callable = |contact: &String| {
            let (name, addresses) = contact.split_once(": ").unwrap();
            let uris = addresses.split(", ").map(|a| a.split(" [").next().unwrap().to_owned());
            (
                name.to_owned(),
                uris.filter(|uri| uri.starts_with("sip:") || uri.starts_with("tel:")).collect(),
            )
        };
        let found: BTreeMap<_, Vec<_>> =
            read(&site, &file, &flags).0.iter().map(callable).collect();
        assert_eq!(found, case.contacts, "{name}: {}", case.shows);
        let document = exported(&site, "xml");
        case.never.iter().for_each(|text| assert_lacks(&document, text));
        assert_contains(&import_file(&site, &file, &flags).succeeds(), "nothing changed");
    }
}
