//! Matches each member of an imported file to a member of the stored document.

use std::borrow::Cow;
use std::collections::{HashMap, VecDeque};
use std::rc::Rc;

use super::addresses::{likeness, loose_likeness};
use crate::formats::contacts::{Contents, Syntax, normalize};
use crate::lists::contact::{self, CONTACT_NAMESPACE};
use crate::lists::{Kind, SERVICES_NAMESPACE, native};
use crate::xml::{Element, text};

/// A name of more words is matched only whole.
const MAX_NAME_WORDS: usize = 6;

/// The kind of member that `child` is in `holder`. Inside a list, a service is foreign markup.
pub fn kind_in(holder: &Element, child: &Element) -> Option<Kind> {
    let kind = Kind::of(&child.name)?;
    match holder.name.local() {
        "rls-services" => (kind == Kind::Service).then_some(kind),
        "resource-lists" | "list" => (kind != Kind::Service).then_some(kind),
        _ => None,
    }
}

/// A member with its index among the nodes of its holder.
pub struct Found<'a> {
    pub index: usize,
    pub kind: Kind,
    pub element: &'a Element,
}

pub fn members(holder: &Element) -> Vec<Found<'_>> {
    let elements = holder.children.iter().enumerate();
    let elements = elements.filter_map(|(index, node)| Some((index, node.as_element()?)));
    elements
        .filter_map(|(index, element)| {
            Some(Found { index, kind: kind_in(holder, element)?, element })
        })
        .collect()
}

#[derive(PartialEq, Eq, Hash)]
enum MatchKey<'a> {
    Key(Cow<'a, str>),
    /// A value that distinguishes members without a key. Lists have none, and are matched by order.
    Title(Cow<'a, str>),
    /// A form that all spellings of the key share.
    Likeness(String),
    /// An entry's key, and the words of its name.
    Person(Cow<'a, str>, Vec<String>),
}

impl<'a> Found<'a> {
    fn key(&self) -> Option<Cow<'a, str>> {
        // The 2004 dialect writes a reference as the text of its element.
        let is_reference = self.kind.is_reference();
        self.element.attribute(self.kind.key_attribute()).or_else(|| {
            (is_reference && self.element.elements().next().is_none())
                .then(|| text::trim(&self.element.text()).to_owned().into())
        })
    }

    fn title(&self) -> Option<Cow<'a, str>> {
        native::display_name(self.element).map(Element::text)
    }

    fn exact(&self) -> MatchKey<'a> {
        let title = || self.title().filter(|_| self.kind != Kind::List).unwrap_or_default();
        self.key().map_or_else(|| MatchKey::Title(title()), MatchKey::Key)
    }

    fn person(&self) -> Option<MatchKey<'a>> {
        let key = self.key().filter(|_| self.kind == Kind::Entry)?;
        Some(MatchKey::Person(key, self.name_words()))
    }

    fn normalized_key(&self) -> Option<MatchKey<'a>> {
        let key = self.key()?;
        if self.kind == Kind::List {
            return Some(MatchKey::Likeness(normalize::fold(&key)));
        }
        Some(MatchKey::Likeness(likeness(&key)))
    }

    fn name_words(&self) -> Vec<String> {
        let name = normalize::fold(&self.title().unwrap_or_default());
        name.split([' ', ',']).filter(|word| !word.is_empty()).map(Into::into).collect()
    }
}

/// For each of `theirs`, the node index of the one of `ours` that it stands for. With `is_loose`
/// a list is also found in another case, or by its display name.
pub fn pair(
    ours: &[Found<'_>],
    theirs: &[Found<'_>],
    file: &Contents,
    is_loose: bool,
) -> Vec<Option<usize>> {
    let mut pairs =
        Pairs { ours, theirs, found: vec![None; theirs.len()], taken: vec![false; ours.len()] };
    // People share numbers, so a name with any shared address says more than a main address alone.
    if file.syntax != Syntax::Xml {
        pairs.round(Found::person, Found::person);
        pairs.by_name_and_address(file, NameMatch::Whole);
    }
    pairs.round(|our| Some(our.exact()), |their| Some(their.exact()));
    pairs.round(Found::normalized_key, |their| {
        their.normalized_key().filter(|_| is_loose || their.kind != Kind::List)
    });
    // A list that brings a display name would overwrite the one by which it was found.
    if is_loose {
        pairs.round(
            |our| Some(MatchKey::Likeness(normalize::fold(&our.title()?))),
            |their| {
                their
                    .normalized_key()
                    .filter(|_| their.kind == Kind::List && their.title().is_none())
            },
        );
    }
    if file.syntax != Syntax::Xml {
        pairs.by_name_and_address(file, NameMatch::Part);
    }
    pairs.found
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum NameMatch {
    Whole,
    /// An earlier release stored one address, and from some tables only the first or the last words
    /// of the name, or none.
    Part,
}

/// A stored contact that no member of the file has been matched to yet.
struct Candidate {
    at: usize,
    has_one_address: bool,
}

struct Pairs<'a, 'e> {
    ours: &'a [Found<'e>],
    theirs: &'a [Found<'e>],
    found: Vec<Option<usize>>,
    taken: Vec<bool>,
}

impl<'e> Pairs<'_, 'e> {
    /// Pairs contacts whose main addresses differ, but that have one name and share an address.
    fn by_name_and_address(&mut self, file: &Contents, name_match: NameMatch) {
        let is_open =
            |at: &usize| self.found[*at].is_none() && self.theirs[*at].kind == Kind::Entry;
        let open: Vec<_> = (0..self.theirs.len()).filter(is_open).collect();
        if open.is_empty() {
            return;
        }
        // By address, and then by name.
        let mut stored: HashMap<String, HashMap<Rc<str>, Candidate>> = HashMap::new();
        for (at, our) in self
            .ours
            .iter()
            .enumerate()
            .rev()
            .filter(|(at, our)| !self.taken[*at] && our.kind == Kind::Entry)
        {
            let addresses = contact::addresses(our.element);
            let name: Rc<str> = our.name_words().join(" ").into();
            for address in &addresses {
                let names = stored.entry(loose_likeness(&address.uri)).or_default();
                names.insert(name.clone(), Candidate { at, has_one_address: addresses.len() == 1 });
            }
        }
        let needs_whole_name = name_match == NameMatch::Whole;
        for at in open.into_iter().filter(|_| !stored.is_empty()) {
            let their = &self.theirs[at];
            let words = their.name_words();
            let names: Vec<_> = match words.len() {
                _ if needs_whole_name => vec![words.join(" ")],
                count @ ..=MAX_NAME_WORDS => (0..count)
                    .flat_map(|n| [words[..n].join(" "), words[count - n..].join(" ")])
                    .collect(),
                _ => continue,
            };
            let present = contact::addresses(their.element).into_iter().map(|address| address.uri);
            let uris = present.chain(file.former_uris_of(their.element).iter().cloned());
            let by_name = uris.filter_map(|uri| stored.get(&loose_likeness(&uri)));
            let mut candidates = by_name
                .flat_map(|by_name| names.iter().filter_map(|name| by_name.get(name.as_str())));
            if let Some(our) = candidates
                .find(|our| !self.taken[our.at] && (needs_whole_name || our.has_one_address))
            {
                (self.found[at], self.taken[our.at]) = (Some(self.ours[our.at].index), true);
            }
        }
    }

    /// Pairs, in order, the unmatched members that have the same match key.
    fn round(
        &mut self,
        of_ours: impl Fn(&Found<'e>) -> Option<MatchKey<'e>>,
        of_theirs: impl Fn(&Found<'e>) -> Option<MatchKey<'e>>,
    ) {
        let mut waiting: HashMap<_, VecDeque<usize>> = HashMap::new();
        for (at, their) in self.theirs.iter().enumerate() {
            if let Some(match_key) = self.found[at].is_none().then(|| of_theirs(their)).flatten() {
                waiting.entry((their.kind, match_key)).or_default().push_back(at);
            }
        }
        if waiting.is_empty() {
            return;
        }
        for (our, taken) in self.ours.iter().zip(&mut self.taken).filter(|(_, taken)| !**taken) {
            let queue = of_ours(our).and_then(|match_key| waiting.get_mut(&(our.kind, match_key)));
            if let Some(at) = queue.and_then(VecDeque::pop_front) {
                (self.found[at], *taken) = (Some(our.index), true);
            }
        }
    }
}

/// The identity of an extension element: its name, and its `id` or `name` attribute.
pub type Slot<'a> = (Option<&'a str>, &'a str, Option<Cow<'a, str>>);

/// The children that are neither members, nor the display name, nor a service's list, nor an
/// entry's further addresses.
pub fn extras(holder: &Element) -> impl Iterator<Item = (usize, Slot<'_>, &Element)> {
    let name = native::display_name(holder);
    holder.children.iter().enumerate().filter_map(move |(index, node)| {
        let child = node.as_element()?;
        let is_inner_list =
            holder.name.local() == "service" && child.name.is(SERVICES_NAMESPACE, "list");
        let is_name = name.is_some_and(|name| std::ptr::eq(name, child));
        let label = child.attribute("id").or_else(|| child.attribute("name"));
        let is_address =
            holder.name.local() == "entry" && child.name.is(CONTACT_NAMESPACE, "address");
        (!is_inner_list && !is_name && !is_address && kind_in(holder, child).is_none())
            .then(|| (index, (child.name.namespace(), child.name.local(), label), child))
    })
}
