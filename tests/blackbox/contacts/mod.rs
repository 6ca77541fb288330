//! Contacts in and out: CSV, vCard and repairs.

mod addresses;
mod blink;
mod cards;
mod cases;
mod columns;
mod export;
mod import;
mod native;
mod nothing_lost;
mod numbers;
mod outside;

use crate::harness::*;

const TEAM: &str = "list,name,uri\n\
                    Work,Ada Quill,ada@example.com\n\
                    Work / Sales,Bob Reed,+1 (555) 010-0100\n";

/// A store with Alice's account, and no server.
fn site() -> Site {
    let site = Site::new();
    site.add_user(ALICE, "user");
    site
}

fn import_file(site: &Site, content: impl AsRef<[u8]>, flags: &[&str]) -> Outcome {
    site.run(&[&["import", ALICE, &site.file("in", content)], flags].concat())
}

fn exported(site: &Site, format: &str) -> String {
    site.run(&["export", ALICE, "--format", format]).succeeds()
}

/// Each entry of a native document as `list/list|name|uri`.
fn entries(document: &str) -> Vec<String> {
    let tree = roxmltree::Document::parse(document).unwrap();
    let describe = |entry: roxmltree::Node<'_, '_>| {
        let mut lists: Vec<_> = entry.ancestors().filter_map(|e| e.attribute("name")).collect();
        lists.reverse();
        let name = entry.children().find(|child| child.has_tag_name((RL, "display-name")));
        let name = name.and_then(|name| name.text()).unwrap_or_default();
        [&lists.join("/"), name, entry.attribute("uri").unwrap()].join("|")
    };
    tree.descendants().filter(|node| node.has_tag_name((RL, "entry"))).map(describe).collect()
}

const CONTACT: &str = "urn:rosterpub:contact:1";

/// Each entry of a native document as its name and its addresses, the main one first. A label
/// follows its address in brackets.
fn contacts(document: &str) -> Vec<String> {
    let tree = roxmltree::Document::parse(document).unwrap();
    let describe = |entry: roxmltree::Node<'_, '_>| {
        let name = entry.children().find(|child| child.has_tag_name((RL, "display-name")));
        let further = entry.children().filter(|child| child.has_tag_name((CONTACT, "address")));
        let addresses = [entry].into_iter().chain(further).map(|node| {
            let label = node.attribute((CONTACT, "label")).or(node.attribute("label"));
            let label = label.map(|label| format!(" [{label}]")).unwrap_or_default();
            format!("{}{label}", node.attribute("uri").unwrap())
        });
        let name = name.and_then(|name| name.text()).unwrap_or_default();
        format!("{name}: {}", Vec::from_iter(addresses).join(", "))
    };
    tree.descendants().filter(|node| node.has_tag_name((RL, "entry"))).map(describe).collect()
}

/// The contacts that a file gives on its own, and all that the command said.
#[track_caller]
fn read(site: &Site, file: impl AsRef<[u8]>, flags: &[&str]) -> (Vec<String>, String) {
    let outcome = import_file(site, file, &[flags, &["--replace"]].concat());
    let said = outcome.stderr.clone() + &outcome.succeeds();
    (contacts(&exported(site, "xml")), said)
}

fn card(version: &str, lines: &str) -> String {
    format!("BEGIN:VCARD\nVERSION:{version}\n{lines}\nEND:VCARD\n").replace('\n', "\r\n")
}
