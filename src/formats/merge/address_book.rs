//! Brings a file's contacts into Blink's address book. The file's lists inside it become groups.
//!
//! These contacts go through the editor one by one, which writes them in Blink's form and keeps its
//! groups and derived lists. The file's other lists are merged as usual.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::rc::Rc;

use super::pairing::{self, Found, members};
use super::tree::{merge_addresses, merge_display_name};
use super::{Plan, merge_into, root_to_merge, with_incomplete_drafts, without_members};
use crate::formats::contacts::normalize::fold;
use crate::formats::contacts::{Contents, Remark, Syntax};
use crate::lists::address_book::{Groups, LIST_NAME, contact};
use crate::lists::{Document, Editor, Kind, MemberId, Proposal, Violation, native};
use crate::xml::text::excerpt;
use crate::xml::{Element, Node};

pub fn is_book(list: &Element) -> bool {
    list.attribute("name").is_some_and(|name| name.eq_ignore_ascii_case(LIST_NAME))
}

/// Whether this import must take care of an address book. A native file has Blink's own markup, and
/// needs that only if it is sent into the address book.
pub fn is_concerned(document: &Document, file: &Contents, plan: Plan<'_>) -> bool {
    match file.syntax {
        Syntax::Xml => plan.list.first().is_some_and(|name| name.eq_ignore_ascii_case(LIST_NAME)),
        _ => document.address_book().is_some() || file.tree.root.elements().any(is_book),
    }
}

pub fn apply(
    editor: &mut Editor<'_>,
    file: &Contents,
    plan: Plan<'_>,
) -> Result<Vec<Remark>, Violation> {
    let root = root_to_merge(file, plan);
    let book = root.elements().find(|list| is_book(list));
    let mut skipped = merge_other_lists(editor, &root, file, plan)?;
    let replaces_all = plan.replace && plan.list.is_empty();
    let id = match (editor.document().address_book(), book) {
        (_, None) if !replaces_all => return Ok(skipped),
        (Some(stored), _) => stored.id,
        (None, _) => {
            editor.add(None, Proposal::new(native::member(Kind::List, Some(LIST_NAME))))?
        }
    };
    let mut incoming =
        Incoming { skipped: &mut skipped, people: Vec::new(), index: HashMap::new() };
    book.inspect(|book| incoming.gather(book, None));
    merge_contacts(editor, id, &incoming.people, file, plan)?;
    Ok(skipped)
}

/// Blink's lists stay even when the file replaces the document, because a table or a card cannot
/// carry whom they allow and block.
fn merge_other_lists(
    editor: &mut Editor<'_>,
    root: &Element,
    file: &Contents,
    plan: Plan<'_>,
) -> Result<Vec<Remark>, Violation> {
    let document = editor.document();
    let is_blinks = |list: &Element| {
        let stored = list.attribute("name").and_then(|name| document.find(None, Kind::List, &name));
        is_book(list) || stored.is_some_and(|stored| document.is_blinks_own_list(&stored))
    };
    let derived = root.elements().filter(|list| is_blinks(list) && !is_book(list));
    let mut skipped: Vec<_> = derived
        .map(|list| {
            let name = list.attribute("name").unwrap_or_default();
            Remark::at(
                list.place.line,
                format!("the list {name} is Blink's own, so it is left as it is"),
            )
        })
        .collect();
    let mut theirs = root.without_children();
    theirs.children = root
        .children
        .iter()
        .filter(|node| !node.as_element().is_some_and(is_blinks))
        .cloned()
        .collect();
    let replaces_all = plan.replace && plan.list.is_empty();
    if theirs.elements().next().is_none() && !replaces_all && document.exists() {
        return Ok(skipped);
    }
    let mut tree =
        with_incomplete_drafts(document).tree()?.unwrap_or_else(|| without_members(&file.tree));
    if replaces_all {
        let mut kept = Vec::new();
        for node in tree.root.children {
            match node.as_element().is_none_or(is_blinks) {
                true => kept.push(node),
                false => drop(kept.pop_if(|lead: &mut Node| lead.is_blank())),
            }
        }
        tree.root.children = kept;
    }
    let plan = Plan { replace: plan.replace && !replaces_all, ..plan };
    skipped.extend(merge_into(tree, &theirs, file, plan)?.store(editor)?);
    Ok(skipped)
}

/// A contact of the file, which stands in the list of each of its groups.
struct Person<'a> {
    entry: &'a Element,
    groups: BTreeSet<Rc<str>>,
}

struct Incoming<'a, 's> {
    people: Vec<Person<'a>>,
    /// By main address and name.
    index: HashMap<(String, String), usize>,
    skipped: &'s mut Vec<Remark>,
}

impl<'a> Incoming<'a, '_> {
    /// Groups do not nest, so a list inside a group is named by its path.
    fn gather(&mut self, list: &'a Element, group: Option<&Rc<str>>) {
        for Found { kind, element, .. } in members(list) {
            let key = element.attribute(kind.key_attribute()).unwrap_or_default();
            let name = native::display_name(element).map(Element::text).unwrap_or_default();
            match kind {
                Kind::List => {
                    let own = if key.is_empty() { name } else { key };
                    let path = group.map(|outer| format!("{} / {own}", excerpt(outer)));
                    self.gather(element, Some(&path.as_deref().unwrap_or(&own).into()));
                }
                Kind::Entry => {
                    let at =
                        *self.index.entry((key.into(), name.into())).or_insert(self.people.len());
                    if at == self.people.len() {
                        self.people.push(Person { entry: element, groups: BTreeSet::new() });
                    }
                    self.people[at].groups.extend(group.cloned());
                }
                _ => {
                    let cause = format!(
                        "Blink's address book has no place for the reference {:?}",
                        excerpt(&key)
                    );
                    self.skipped.push(Remark::at(element.place.line, cause));
                }
            }
        }
    }
}

fn merge_contacts(
    editor: &mut Editor<'_>,
    book: MemberId,
    people: &[Person<'_>],
    file: &Contents,
    plan: Plan<'_>,
) -> Result<(), Violation> {
    let document = editor.document().clone();
    let groups = Groups::of(&document, Some(book));
    let by_folded_name: HashMap<_, _> =
        groups.names.iter().map(|name| (fold(name), name.as_str())).collect();
    let exact_names: HashSet<_> = groups.names.iter().map(String::as_str).collect();
    let as_stored = |name: &str| {
        let stored = exact_names.get(name).or_else(|| by_folded_name.get(&fold(name)));
        stored.copied().unwrap_or(name).to_owned()
    };
    let stored: Vec<_> = document.peers(Some(book), Kind::Contact).collect();
    let shells: Vec<_> =
        stored.iter().map(|member| document.shell(member)).collect::<Result<_, _>>()?;
    let entries: Vec<_> = shells.iter().map(contact::to_entry).collect();
    let ours: Vec<_> = entries.iter().enumerate().map(as_found).collect();
    let theirs: Vec<_> =
        people.iter().map(|person| person.entry).enumerate().map(as_found).collect();
    let pairs = pairing::pair(&ours, &theirs, file, false);

    // With a group as its list, the file replaces only that group's members.
    let replaced_group = plan.list.get(1..).filter(|path| plan.replace && !path.is_empty());
    let replaced_group = replaced_group.map(|path| as_stored(&path.join(" / ")));
    let replaces_book = plan.replace && replaced_group.is_none();
    let paired: HashSet<_> = pairs.iter().flatten().copied().collect();
    let unpaired =
        stored.iter().enumerate().filter(|(at, _)| !paired.contains(at)).map(|(_, member)| member);
    if let Some(group) = &replaced_group {
        for member in unpaired {
            let old = groups.of_member(member);
            if old.contains(group) {
                editor.set_groups(
                    member.id,
                    &Vec::from_iter(old.into_iter().filter(|name| name != group)),
                )?;
            }
        }
    } else if replaces_book {
        editor.remove_all(Some(book), unpaired.map(|member| member.id))?;
    }

    let scope = document.scope_in(Some(book));
    for (Person { entry, groups: named }, pair) in people.iter().zip(pairs) {
        let mut wanted: BTreeSet<_> = named.iter().map(|name| as_stored(name)).collect();
        let Some(at) = pair else {
            let groups = Some(Vec::from_iter(wanted));
            editor.add(Some(book), Proposal { groups, ..Proposal::new(Element::clone(entry)) })?;
            continue;
        };
        let id = stored[at].id;
        let mut revised = shells[at].clone();
        merge_display_name(&mut revised, entry, &scope);
        merge_addresses(&mut revised, entry, file, &scope);
        if revised.to_string() != shells[at].to_string() {
            editor.revise(id, Proposal { element: revised, ..editor.propose(id)? })?;
        }
        let old = BTreeSet::from_iter(groups.of_member(&stored[at]));
        wanted.extend(old.iter().filter(|_| !replaces_book).cloned());
        if wanted != old {
            editor.set_groups(id, &Vec::from_iter(wanted))?;
        }
    }
    Ok(())
}

fn as_found((index, element): (usize, &Element)) -> Found<'_> {
    Found { index, kind: Kind::Entry, element }
}
