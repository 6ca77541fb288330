//! Writes a tree in one of the many ways that XML allows.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use super::generate::{Tree, XML, pick};

/// Most of these are the prefixes that Atom entries use for something else.
const PREFIXES: [&str; 8] = ["", "rl", "rls", "app", "rp", "atom", "ns0", "é-1"];

/// Prefixes and their namespaces.
type Scope = BTreeMap<&'static str, &'static str>;

pub fn document(random: &mut StdRng, root: &Tree) -> String {
    let declarations = [
        "",
        "<?xml version='1.0'?>",
        "<?xml version=\"1.0\" encoding=\"utf-8\" standalone='yes' ?>\n",
    ];
    let prolog = pick(random, &declarations).to_owned() + &filler(random);
    prolog + &element(random, root, &Scope::from([("", "")])) + &filler(random)
}

/// An element that declares all that it uses, so that it means the same anywhere.
pub fn fragment(random: &mut StdRng, tree: &Tree) -> String {
    element(random, tree, &Scope::new())
}

fn element(random: &mut StdRng, tree: &Tree, outer: &Scope) -> String {
    let mut tag = Tag { scope: outer.clone(), used: Vec::new(), attributes: Vec::new() };
    let name = tag.qualify(random, tree.namespace, tree.name, true);
    for (namespace, name, value) in &tree.attributes {
        let name = tag.qualify(random, namespace, name, false);
        tag.attributes.push((name, value.clone()));
    }
    tag.attributes.shuffle(random);
    let mut xml = format!("<{name}");
    for (name, value) in &tag.attributes {
        xml.extend([pick(random, &[" ", " ", "\n  "]), name, pick(random, &["=", "=", " = "])]);
        xml += &quoted(random, value);
    }
    xml += pick(random, &["", "", " "]);
    if tree.text.is_none() && tree.children.is_empty() && random.random_bool(0.6) {
        return xml + "/>";
    }
    xml += ">";
    xml += &match &tree.text {
        Some(value) => text(random, value),
        None => filler(random),
    };
    for child in &tree.children {
        xml += &element(random, child, &tag.scope);
        xml += &filler(random);
    }
    format!("{xml}</{name}{}>", pick(random, &["", "", "\n"]))
}

struct Tag {
    scope: Scope,
    used: Vec<&'static str>,
    attributes: Vec<(String, String)>,
}

impl Tag {
    /// Spells a name with a prefix that is in scope, or declares one, which may hide an outer one.
    fn qualify(
        &mut self,
        random: &mut StdRng,
        namespace: &'static str,
        name: &str,
        is_element: bool,
    ) -> String {
        match namespace {
            XML => return format!("xml:{name}"),
            "" if !is_element => return name.into(),
            _ => {}
        }
        let fits =
            |prefix: &&str| if prefix.is_empty() { is_element } else { !namespace.is_empty() };
        let bound = self.scope.keys().copied().filter(fits).find(|p| self.scope[p] == namespace);
        let prefix = bound.filter(|_| random.random_bool(0.85)).unwrap_or_else(|| {
            let free = PREFIXES.into_iter().filter(fits).filter(|p| !self.used.contains(p));
            let prefix = pick(random, &Vec::from_iter(free));
            self.scope.insert(prefix, namespace);
            self.attributes
                .push((format!("xmlns:{prefix}").trim_end_matches(':').into(), namespace.into()));
            prefix
        });
        self.used.push(prefix);
        format!("{prefix}:{name}").trim_start_matches(':').into()
    }
}

/// What may stand between elements.
fn filler(random: &mut StdRng) -> String {
    let parts = ["", "", "\n  ", "\r\n\t", " ", "<!-- <entry/> & é -->", "<?phone a='>'?>"];
    pick(random, &parts).to_owned() + pick(random, &parts)
}

pub fn quoted(random: &mut StdRng, value: &str) -> String {
    let quote = pick(random, &['"', '\'']);
    format!("{quote}{}{quote}", escaped(random, value, &[quote, '\n', '\t']))
}

fn text(random: &mut StdRng, value: &str) -> String {
    match random.random_range(0..5) {
        0 if !value.contains(['\r', ']']) && !value.is_empty() => format!("<![CDATA[{value}]]>"),
        1 => escaped(random, value, &['>']) + "<!-- said so -->",
        _ => escaped(random, value, &['>']),
    }
}

fn escaped(random: &mut StdRng, value: &str, also: &[char]) -> String {
    let spell = |c: char| match c {
        '&' => "&amp;".into(),
        '<' => "&lt;".into(),
        _ if c == '\r' || also.contains(&c) => format!("&#{};", c as u32),
        _ if random.random_bool(0.01) => format!("&#x{:X};", c as u32),
        _ => c.to_string(),
    };
    value.chars().map(spell).collect()
}

/// Puts something in, or takes a character out, anywhere after the XML declaration.
pub fn disturb(random: &mut StdRng, xml: &mut String) {
    let start = if xml.starts_with("<?xml") { xml.find("?>").unwrap() + 2 } else { 0 };
    let at = xml.floor_char_boundary(random.random_range(start..xml.len()));
    let junk = [
        "<", ">", "&", "\"", "'", "--", "]]>", "\u{1}", "&#0;", "&e;", "\u{fffe}", "/", " ",
        "<?xml ?>",
    ];
    match random.random_bool(0.3) {
        true => drop(xml.remove(at)),
        false => xml.insert_str(at, pick(random, &junk)),
    }
}
