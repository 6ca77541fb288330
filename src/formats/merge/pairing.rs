//! Matches each member of an imported file to a member of the stored document.

use std::borrow::Cow;
use std::collections::{HashMap, VecDeque};

use crate::formats::contacts::normalize;
use crate::lists::{CanonicalUri, Kind, SERVICES_NAMESPACE, native};
use crate::xml::{Element, text};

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
}

impl<'a> Found<'a> {
    fn key(&self) -> Option<Cow<'a, str>> {
        // The 2004 dialect writes a reference as the text of its element.
        let is_reference = matches!(self.kind, Kind::EntryRef | Kind::External);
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

    fn normalized_key(&self) -> Option<MatchKey<'a>> {
        let key = self.key()?;
        if self.kind == Kind::List {
            return Some(MatchKey::Likeness(normalize::fold(&key)));
        }
        // The punctuation of a telephone number means nothing (RFC 3966 §4).
        let uri = CanonicalUri::of(&key).to_string();
        let (number, rest) = uri.split_at(uri.find(';').unwrap_or(uri.len()));
        Some(MatchKey::Likeness(match number.starts_with("tel:") {
            true => number.replace(['-', '.', '(', ')'], "") + rest,
            false => uri,
        }))
    }
}

/// For each of `theirs`, the node index of the one of `ours` that it stands for. With `is_loose`
/// a list is also found in another case, or by its display name.
pub fn pair(ours: &[Found<'_>], theirs: &[Found<'_>], is_loose: bool) -> Vec<Option<usize>> {
    let mut pairs =
        Pairs { ours, theirs, found: vec![None; theirs.len()], taken: vec![false; ours.len()] };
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
    pairs.found
}

struct Pairs<'a, 'e> {
    ours: &'a [Found<'e>],
    theirs: &'a [Found<'e>],
    found: Vec<Option<usize>>,
    taken: Vec<bool>,
}

impl<'e> Pairs<'_, 'e> {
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

/// The children that are neither members, nor the display name, nor a service's list.
pub fn extras(holder: &Element) -> impl Iterator<Item = (usize, Slot<'_>, &Element)> {
    let name = native::display_name(holder);
    holder.children.iter().enumerate().filter_map(move |(index, node)| {
        let child = node.as_element()?;
        let is_inner_list =
            holder.name.local() == "service" && child.name.is(SERVICES_NAMESPACE, "list");
        let is_name = name.is_some_and(|name| std::ptr::eq(name, child));
        let label = child.attribute("id").or_else(|| child.attribute("name"));
        (!is_inner_list && !is_name && kind_in(holder, child).is_none())
            .then(|| (index, (child.name.namespace(), child.name.local(), label), child))
    })
}
