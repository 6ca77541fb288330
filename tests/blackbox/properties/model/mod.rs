//! Random mixes of every kind of edit, against a model that is only the document's text.

mod edits;

use std::collections::BTreeMap;

use rand::RngExt;
use rand::rngs::StdRng;

use super::generate::{self, pick};
use super::{for_seeds, spell};
use crate::harness::*;

/// An element of the model, and a selector for it.
struct Spot {
    steps: String,
    element: Element,
}

struct Run {
    client: Client,
    auid: &'static str,
    text: String,
    /// The Atom entry of each member, by its selector.
    entries: BTreeMap<String, Element>,
}

/// The members below an element, each with a selector that goes by position.
fn spots_below(steps: &str, parent: &Element) -> Vec<Spot> {
    let mut spots = Vec::new();
    for (index, child) in parent.children.iter().enumerate() {
        if child.is_member() || child.is(RLS, "list") {
            let steps = format!("{steps}/*[{}]", index + 1);
            spots.extend(spots_below(&steps, child));
            spots.push(Spot { steps, element: child.clone() });
        }
    }
    spots
}

impl Run {
    fn url(&self, selector: &str) -> String {
        node(&self.client.xcap(self.auid, "index"), selector)
    }

    fn choose(&self, random: &mut StdRng, wanted: impl Fn(&Element) -> bool) -> Option<Spot> {
        let mut spots = spots_below("*", &Element::parse(&self.text));
        spots.retain(|spot| wanted(&spot.element));
        (!spots.is_empty()).then(|| spots.swap_remove(random.random_range(0..spots.len())))
    }

    fn published(&self, collection: &str) -> Vec<Element> {
        self.client.entries(collection).into_iter().filter(|entry| !entry.is_draft()).collect()
    }

    /// Checks that a collection holds the members of this element, and notes their entries.
    fn compare(&mut self, collection: &str, parent: &Element, spots: &[Spot]) {
        let mut entries = self.published(collection);
        for member in parent.members() {
            let name = |e: &Element| e.find(RL, "display-name").map(|name| name.text.clone());
            let held = |entry: &Element| match member.key().1.is_none() {
                true => Vec::from_iter(
                    self.published(&entry.collection()).iter().map(|e| e.native().key()),
                ),
                false => Vec::from_iter(member.members().iter().map(|m| m.key())),
            };
            // Unnamed lists that look alike are told apart by what they hold.
            let is_twin = |entry: &Element| {
                let native = entry.native();
                (&native.name, &native.attributes, name(native))
                    == (&member.name, &member.attributes, name(member))
                    && sorted(held(entry))
                        == sorted(member.members().iter().map(|m| m.key()).collect())
            };
            let found = entries.iter().rposition(is_twin);
            let entry =
                entries.remove(found.unwrap_or_else(|| panic!("no entry for {}", member.source)));
            if entry.find(APP, "collection").is_some() {
                self.compare(&entry.collection(), member, spots);
            }
            let spot = spots.iter().find(|spot| spot.element.range == member.range).unwrap();
            self.entries.insert(spot.steps.clone(), entry);
        }
        assert_eq!(titles(&entries), [""; 0], "entries without a native element");
    }

    /// XCAP serves the model's text, Atom shows its members, and those with a key kept their ids.
    fn check(&mut self) {
        assert_eq!(self.client.get(&self.client.xcap(self.auid, "index")).text(), self.text);
        let before = std::mem::take(&mut self.entries);
        let root = Element::parse(&self.text);
        self.compare(
            &self.client.path(&format!("{}/index", self.auid)),
            &root,
            &spots_below("*", &root),
        );
        for old in before.values().filter(|old| old.native().key().1.is_some()) {
            let same = self.entries.values().find(|new| new.native().key() == old.native().key());
            assert!(
                same.is_none_or(
                    |new| (new.id(), new.member_code()) == (old.id(), old.member_code())
                )
            );
        }
    }
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort();
    items
}

/// Runs the edits, and returns every state of every document, by usage.
fn run_edits(seeds: u64) -> BTreeMap<&'static str, Vec<String>> {
    let mut server = Server::start();
    server.user(ALICE);
    let mut states = BTreeMap::<_, Vec<_>>::new();
    for_seeds(seeds, |_, random| {
        let (client, tree) = (server.client(ALICE), generate::document(random));
        let (auid, text) = (tree.name, spell::document(random, &tree));
        client.put_document(auid, "index", &text).expect(201);
        let mut run = Run { client, auid, text, entries: BTreeMap::new() };
        run.check();
        for _ in 0..30 {
            if pick(random, &edits::ALL)(&mut run, random).is_some() {
                run.check();
                states.entry(auid).or_default().push(run.text.clone());
            }
        }
        // What was served came from memory; the store must hold the same.
        server.restart();
        run.client = server.client(ALICE);
        run.check();
        run.client.delete(&run.client.xcap(auid, "index")).expect(200);
    });
    states
}

#[test]
fn after_any_mix_of_edits_xcap_and_atom_agree_with_the_model() {
    assert!(run_edits(5).values().flatten().count() > 75);
}

#[test]
#[ignore = "needs xmllint and ../shared"]
fn after_any_mix_of_edits_the_document_is_valid() {
    let states = run_edits(16);
    for auid in [LISTS, SERVICES] {
        assert_valid(&format!("{auid}.xsd"), &states[auid]);
    }
}
