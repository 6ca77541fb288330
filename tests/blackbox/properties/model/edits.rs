//! The edits. Each makes one request, checks its answer and brings the model up to date.

use rand::RngExt;
use rand::rngs::StdRng;

use super::{Run, Spot, spots_below};
use crate::harness::*;
use crate::properties::generate::{self, Tree, pick};
use crate::properties::spell;

/// An edit gives `None` if the document has nothing for it to work on.
type Edit = fn(&mut Run, &mut StdRng) -> Option<()>;

pub const ALL: [Edit; 12] = [
    Run::insert_element,
    Run::insert_element,
    Run::append_entry,
    Run::replace_element,
    Run::delete_element,
    Run::edit_attribute,
    Run::rename_over_atom,
    Run::post_over_atom,
    Run::delete_over_atom,
    Run::post_draft,
    Run::withdraw_and_publish,
    Run::put_document,
];

const DRAFT: &str = r#"<control xmlns="http://www.w3.org/2007/app"><draft>yes</draft></control>"#;

impl Run {
    /// Inserts a member "earliest nth" (RFC 4825 §8.2.3), which the schema allows in some places.
    fn insert_element(&mut self, random: &mut StdRng) -> Option<()> {
        let list = self.choose(random, |e| e.name == "list" && !e.children.is_empty())?;
        let (siblings, tree) = (&list.element.children, generate::member(random, 1));
        let (before, new) =
            (random.random_range(0..=siblings.len()), spell::fragment(random, &tree));
        let (_, key, value) =
            tree.attributes.iter().find(|(namespace, ..)| namespace.is_empty())?;
        let test = spell::quoted(random, value);
        let url = self.url(&format!("{}/*[{}][@{key}={test}]", list.steps, before + 1));
        let answer = self.client.put_element(&url, &new);
        if siblings[..before].iter().any(|sibling| sibling.namespace != RL)
            || siblings[before..].iter().any(|sibling| sibling.is(RL, "display-name"))
        {
            answer.xcap_error("schema-validation-error");
            return Some(());
        }
        answer.expect(201);
        assert_eq!(self.client.get(&url).expect(200).text(), new);
        let at = if before == 0 { siblings[0].range.start } else { siblings[before - 1].range.end };
        self.text.insert_str(at, &new);
        Some(())
    }

    fn replace_element(&mut self, random: &mut StdRng) -> Option<()> {
        let old = self.choose(random, |e| e.namespace == RL && e.name != "list")?;
        let tree = generate::member(random, 1);
        let (url, new) = (self.url(&old.steps), spell::fragment(random, &tree));
        self.client.put_element(&url, &new).expect(200);
        assert_eq!(self.client.get(&url).expect(200).text(), new);
        self.text.replace_range(old.element.range, &new);
        Some(())
    }

    /// By position alone, only the last of its siblings can go (RFC 4825 §8.4).
    fn delete_element(&mut self, random: &mut StdRng) -> Option<()> {
        let old = self.choose(random, |e| e.is_member() && e.get("uri").is_some())?;
        let by_key = format!("{}[@uri=\"{}\"]", old.steps, old.element.attribute("uri"));
        let root = Element::parse(&self.text);
        let is_last =
            |e: &&Element| e.children.last().is_some_and(|c| c.range == old.element.range);
        if !root.descendants().iter().any(is_last) {
            self.client.delete(&self.url(&old.steps)).xcap_error("cannot-delete");
        }
        self.client.delete(&self.url(&by_key)).expect(200);
        self.client.get(&self.url(&by_key)).expect(404);
        self.text.replace_range(old.element.range, "");
        Some(())
    }

    /// Takes over the server's text, which may differ from the model's only inside this element.
    fn adopt(&mut self, old: &Spot) -> Element {
        let new = self.client.get(&self.url(&old.steps)).expect(200).text();
        self.text.replace_range(old.element.range.clone(), &new);
        let mut spots = spots_below("*", &Element::parse(&self.text)).into_iter();
        spots.find(|spot| spot.steps == old.steps).unwrap().element
    }

    fn edit_attribute(&mut self, random: &mut StdRng) -> Option<()> {
        const MOOD: &str = "{urn:example:x}mood";
        let old = self.choose(random, |_| true)?;
        let url = self.url(&format!("{}/@rl:mood?xmlns(rl=urn:example:x)", old.steps));
        let mut expected = old.element.attributes.clone();
        let existed = expected.remove(MOOD).is_some();
        if random.random_bool(0.3) {
            self.client.delete(&url).expect(if existed { 200 } else { 404 });
        } else {
            let value = pick(random, &["calm", "\"a\" & 'b' <c>", "\tzoë\n", ""]);
            let status = if existed { 200 } else { 201 };
            self.client.put_attribute(&url, spell::quoted(random, value)).expect(status);
            let got = self.client.get(&url).expect(200).text();
            assert_eq!(Element::parse(&format!("<a b={got}/>")).attribute("b"), value);
            expected.insert(MOOD.into(), value.into());
        }
        let new = self.adopt(&old);
        assert_eq!(new.attributes, expected);
        let inside = |e: &Element| {
            Vec::from_iter(e.descendants().iter().map(|d| (d.namespace.clone(), d.text.clone())))
        };
        assert_eq!(inside(&new), inside(&old.element));
        Some(())
    }

    fn rename_over_atom(&mut self, random: &mut StdRng) -> Option<()> {
        let old = self.choose(random, |e| e.namespace == RL)?;
        let title = format!("Name {}", random.random::<u32>());
        self.client.edit(&self.entries[&old.steps], |entry| retitled(entry, &title)).expect(200);
        let new = self.adopt(&old);
        assert_eq!((&new.children[0].text, &new.attributes), (&title, &old.element.attributes));
        let rest = |e: &Element| {
            let others = e.children.iter().filter(|child| !child.is(RL, "display-name"));
            Vec::from_iter(others.map(|child| child.source.clone()))
        };
        assert_eq!(rest(&new), rest(&old.element));
        Some(())
    }

    fn post_over_atom(&mut self, random: &mut StdRng) -> Option<()> {
        let old = self.choose(random, |e| e.is(RL, "list"))?;
        let uri = format!("sip:{}@example.net", random.random::<u32>());
        self.client.create(&self.entries[&old.steps].collection(), &contact("New", &uri));
        let new = self.adopt(&old);
        let mut members = new.members();
        assert_eq!(members.pop().unwrap().attribute("uri"), uri);
        let sources = |all: Vec<&Element>| Vec::from_iter(all.iter().map(|m| m.source.clone()));
        assert_eq!(sources(members), sources(old.element.members()));
        Some(())
    }

    /// The member goes, and with it at most the white space and comments that lead up to it.
    fn delete_over_atom(&mut self, random: &mut StdRng) -> Option<()> {
        let old = self.choose(random, |e| e.is_member() && e.name != "list")?;
        self.client.delete(&self.entries[&old.steps].link("edit")).expect(200);
        let text = self.client.get(&self.client.xcap(self.auid, "index")).text();
        let head = text.strip_suffix(&self.text[old.element.range.end..]).unwrap();
        let gone = self.text[..old.element.range.start].strip_prefix(head).unwrap();
        assert!(Element::parse(&format!("<a>{gone}</a>")).children.is_empty(), "{gone}");
        self.text = text;
        Some(())
    }

    /// Puts the whole document, with one more top-level member at its start.
    fn put_document(&mut self, random: &mut StdRng) -> Option<()> {
        let first = Element::parse(&self.text).children.first()?.range.start;
        let new = std::iter::repeat_with(|| generate::document(random))
            .filter(|tree| tree.name == self.auid)
            .flat_map(|tree| tree.children)
            .find(|child: &Tree| child.attributes.iter().any(|(space, ..)| space.is_empty()))?;
        self.text.insert_str(first, &spell::fragment(random, &new));
        self.client.put_document(self.auid, "index", &self.text).expect(200);
        Some(())
    }

    /// Without a position, an entry goes right after the last of its kind.
    fn append_entry(&mut self, random: &mut StdRng) -> Option<()> {
        let list = self.choose(random, |e| e.find(RL, "entry").is_some())?;
        let uri = format!("sip:{}@example.org", random.random::<u32>());
        let url = self.url(&format!("{}/r:entry[@uri='{uri}']?xmlns(r={RL})", list.steps));
        let new = format!("<entry xmlns='{RL}' uri='{uri}'/>");
        self.client.put_element(&url, &new).expect(201);
        self.text.insert_str(list.element.all(RL, "entry").last()?.range.end, &new);
        Some(())
    }

    /// A draft stays among the members, and must not get in the way of any later edit.
    fn post_draft(&mut self, random: &mut StdRng) -> Option<()> {
        let list = self.choose(random, |e| e.is(RL, "list"))?;
        self.client.create(&self.entries[&list.steps].collection(), &titled("Draft", ""));
        Some(())
    }

    fn withdraw_and_publish(&mut self, random: &mut StdRng) -> Option<()> {
        let member = self.choose(random, Element::is_member)?;
        let (entry, url) = (&self.entries[&member.steps], self.client.xcap(self.auid, "index"));
        let published = self.client.get(&entry.link("edit")).text();
        let withdrawn = published.replacen("<id>", &format!("{DRAFT}<id>"), 1);
        self.client.edit(entry, |_| withdrawn).expect(200);
        let count = |xml: &str| spots_below("*", &Element::parse(xml)).len();
        let inside = spots_below("*", &member.element).len();
        assert_eq!(count(&self.client.get(&url).text()), count(&self.text) - inside - 1);
        self.client.edit(entry, |_| published).expect(200);
        Some(())
    }
}
