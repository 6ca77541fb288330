//! Gathers the rows of a CSV or vCard file into a `resource-lists` tree.

mod tree;

use std::collections::{HashMap, HashSet};

use super::path::{self, Step};
use super::person::{Contact, Person};
use super::remarks::{Assumption, Remarks, some_of};
use super::{Contents, MAX_ADDRESSES, Reading, Syntax, normalize, refusal};
use crate::lists::{Address, Kind, Rule, Violation, uri};
use crate::xml::text::{check_characters, excerpt};
use tree::{Item, List};

/// Where contacts go when neither the file nor the person names a list.
const DEFAULT_LIST: &str = "Contacts";
/// The least markup that an address takes in a document.
const ADDRESS_BYTES: usize = 15;

pub struct Book<'a> {
    pub reading: Reading<'a>,
    pub remarks: Remarks,
    /// The first element is the root.
    lists: Vec<List>,
    rows: usize,
    bytes: usize,
    former_uris: HashMap<u32, Vec<String>>,
}

impl<'a> Book<'a> {
    pub fn new(reading: Reading<'a>) -> Self {
        let (remarks, former_uris) = Default::default();
        Self { reading, remarks, lists: vec![List::default()], rows: 0, bytes: 0, former_uris }
    }

    /// Refuses a file with more rows or cards than a document can have members.
    pub fn check_count(&self, count: usize) -> Result<(), Violation> {
        let max = self.reading.limits.members;
        let cause =
            || format!("the file has over {max} contacts and lists (the limit max-members)");
        if count > max { Err(Violation::new(Rule::Limit, cause())) } else { Ok(()) }
    }

    /// Counts bytes against the document limit. One contact may go into many lists, so the tree can
    /// be much larger than the file.
    fn spend(&mut self, bytes: usize) -> Result<(), Violation> {
        self.rows += 1;
        self.check_count(self.rows)?;
        self.spend_bytes(bytes)
    }

    fn spend_bytes(&mut self, bytes: usize) -> Result<(), Violation> {
        self.bytes += bytes;
        let max = self.reading.limits.document_bytes;
        let cause =
            || format!("the contacts would pass {max} bytes (the limit max-document-bytes)");
        if self.bytes > max { Err(Violation::new(Rule::Limit, cause())) } else { Ok(()) }
    }

    pub fn skip(&mut self, line: u32, cause: impl Into<String>) -> Result<(), Violation> {
        self.remarks.skipped.push(super::Remark::at(line, cause));
        self.spend(0)
    }

    /// Skips a person, and names the addresses that go with them.
    pub fn skip_person(&mut self, person: &Person, cause: &str) -> Result<(), Violation> {
        let texts = person.addresses.iter().map(|written| format!("{:?}", excerpt(&written.text)));
        match texts.collect::<Vec<_>>().join(", ") {
            lost if lost.is_empty() => self.skip(person.line, cause),
            lost => self.skip(person.line, format!("{cause}; left out: {lost}")),
        }
    }

    /// Adds a person to each of their lists.
    pub fn add_person(&mut self, person: &Person) -> Result<(), Violation> {
        // Addresses that turn out to be of no use count too, since each takes time to read.
        self.spend_bytes(ADDRESS_BYTES * person.addresses.len())?;
        if person.addresses.len() > MAX_ADDRESSES {
            return self.skip(person.line, format!("it has over {MAX_ADDRESSES} addresses"));
        }
        let mut contact = match Contact::of(person, self.reading.locale, &mut self.remarks) {
            Ok(contact) => contact,
            Err(cause) => return self.skip(person.line, cause),
        };
        let former_uris = std::mem::take(&mut contact.former_uris);
        if !former_uris.is_empty() {
            self.former_uris.insert(person.line, former_uris);
        }
        let name = if person.name.is_empty() { contact.name() } else { &person.name };
        if let Some(cause) = bad_character(&person.lists, [name]) {
            return self.skip_person(person, &cause);
        }
        for path in paths(&person.lists) {
            match self.list_at(person.line, path, false)? {
                Ok(list) => self.place(list, person, name, &contact)?,
                Err(cause) => self.skip_person(person, &cause)?,
            }
        }
        Ok(())
    }

    /// No two entries of a list have one URI, so of two people who share their best address the
    /// second is stored under their next one. Two rows for one person are joined.
    fn place(
        &mut self,
        list: usize,
        person: &Person,
        name: &str,
        contact: &Contact,
    ) -> Result<(), Violation> {
        let line = person.line;
        let mut clash = None;
        for (index, (main, is_email)) in contact.main_choices().enumerate() {
            let List { items, keys, .. } = &mut self.lists[list];
            let key = (Kind::Entry, main.clone());
            let earlier = keys.get(&key).map(|at| &mut items[*at]);
            if let Some(Item::Contact { name: other, line: first, .. }) = &earlier
                && *first != line
                && !name.is_empty()
                && normalize::fold(other) != normalize::fold(name)
            {
                clash.get_or_insert_with(|| in_same_list(&main, *first));
                continue;
            }
            let mut addresses = contact.addresses_with_main(index, main);
            let size = name.len() + addresses.iter().map(Address::text_length).sum::<usize>();
            if let Some(Item::Contact { addresses: known, line: first, .. }) = earlier {
                let uris: HashSet<_> = known.iter().map(|address| &address.uri).collect();
                addresses.retain(|address| !uris.contains(&address.uri));
                let is_full = known.len() + addresses.len() > MAX_ADDRESSES;
                if *first != line && (addresses.is_empty() || is_full) {
                    let cause = in_same_list(&key.1, *first);
                    return if is_full {
                        self.skip_person(person, &cause)
                    } else {
                        self.skip(line, cause)
                    };
                }
                known.append(&mut addresses);
            } else {
                if let Some(clash) = clash {
                    let text = format!("{clash}, so {:?} is the main address", excerpt(&key.1));
                    self.remarks.note(line, text);
                }
                if is_email {
                    self.remarks.assume(Assumption::Email, line);
                }
                keys.insert(key, items.len());
                items.push(Item::Contact { addresses, name: name.into(), line });
            }
            return self.spend(size);
        }
        match (clash, person.addresses.len()) {
            (Some(cause), 1) => self.skip(line, cause),
            (cause, _) => self.skip_person(person, &cause.unwrap_or_default()),
        }
    }

    /// Adds a reference to each of `lists`, or declares those lists and gives them `name` as their
    /// display name.
    pub fn add_other(
        &mut self,
        line: u32,
        kind: Kind,
        lists: &[String],
        name: &str,
        key: &str,
    ) -> Result<(), Violation> {
        if let Some(cause) = bad_character(lists, [name, key]) {
            return self.skip(line, cause);
        }
        if !uri::is_any_uri(key) {
            return self.skip(line, format!("{:?} is not a URI", excerpt(key)));
        }
        for path in paths(lists) {
            let list = match self.list_at(line, path, kind == Kind::List)? {
                Ok(index) => &mut self.lists[index],
                Err(cause) => return self.skip(line, cause),
            };
            if kind == Kind::List {
                list.title = name.into();
                self.bytes += name.len();
                continue;
            }
            let size = name.len() + key.len();
            let key = (kind != Kind::External || !key.is_empty()).then(|| key.to_owned());
            let earlier = key.clone().and_then(|key| list.keys.get(&(kind, key)));
            if let Some(Item::Reference { key, line: first, .. }) =
                earlier.map(|at| &list.items[*at])
            {
                let cause = in_same_list(key.as_deref().unwrap_or_default(), *first);
                self.skip(line, cause)?;
                continue;
            }
            list.keys.extend(key.clone().map(|key| ((kind, key), list.items.len())));
            list.items.push(Item::Reference { kind, key, name: name.into(), line });
            self.spend(size)?;
        }
        Ok(())
    }

    /// Finds or makes a list. Case makes no difference, except to a list that is being declared.
    /// The inner error says why this path cannot be used.
    fn list_at(
        &mut self,
        line: u32,
        path: &str,
        is_declared: bool,
    ) -> Result<Result<usize, String>, Violation> {
        // The root, an entry and its display name take three of the levels.
        let max = self.reading.limits.xml.depth.saturating_sub(3);
        let mut steps: Vec<_> = path::parse(path).take(max + 1).collect();
        let target = self.reading.list;
        let is_repeated = steps.len() >= target.len()
            && steps.iter().zip(target).all(|(step, name)| *step == Step::Named(name.clone()));
        if !is_repeated {
            steps.splice(..0, target.iter().cloned().map(Step::Named));
        }
        if steps.is_empty() {
            steps.push(Step::Named(DEFAULT_LIST.into()));
        }
        if steps.len() > max {
            let cause = format!("lists are nested more than {max} deep (the limit max-depth)");
            return Ok(Err(cause));
        }
        let mut index = 0;
        let last = steps.len() - 1;
        for (depth, step) in steps.into_iter().enumerate() {
            let new = self.lists.len();
            let outer = &mut self.lists[index];
            let found = match &step {
                Step::Named(name) if is_declared && depth == last => outer.by_name.get(name),
                Step::Named(name) => outer
                    .by_name
                    .get(name)
                    .or_else(|| outer.by_folded_name.get(&normalize::fold(name))),
                Step::Unnamed(number) => outer.unnamed.get(number.wrapping_sub(1)),
            };
            if let Some(found) = found {
                index = *found;
                continue;
            }
            let name = match step {
                Step::Named(name) => {
                    outer.by_name.insert(name.clone(), new);
                    outer.by_folded_name.entry(normalize::fold(&name)).or_insert(new);
                    Some(name)
                }
                Step::Unnamed(number) if number == outer.unnamed.len() + 1 => {
                    outer.unnamed.push(new);
                    None
                }
                Step::Unnamed(number) => {
                    let cause = format!("the lists before (unnamed {number}) must come first");
                    return Ok(Err(cause));
                }
            };
            outer.items.push(Item::List(new));
            self.spend(name.as_ref().map_or(0, String::len))?;
            self.lists.push(List { name, line, ..List::default() });
            index = new;
        }
        Ok(Ok(index))
    }

    pub fn finish(mut self, syntax: Syntax) -> Result<Contents, Violation> {
        let mut skipped = std::mem::take(&mut self.remarks.skipped);
        skipped.sort_by_key(|remark| remark.line);
        if self.lists.len() == 1 && !skipped.is_empty() {
            let causes = some_of(&skipped, "; ");
            return Err(refusal(format!("the file has no contact that can be used: {causes}")));
        }
        if self.lists.len() == 1 {
            self.remarks.note(0, "the file has no contacts");
        }
        let tree = tree::document(&self.lists);
        let notes = self.remarks.take_notes();
        Ok(Contents {
            skipped,
            notes,
            former_uris: self.former_uris,
            ..Contents::new(syntax, tree)
        })
    }
}

/// The empty path stands for the list that takes what names none.
fn paths(lists: &[String]) -> impl Iterator<Item = &str> {
    lists.iter().map(String::as_str).chain(lists.is_empty().then_some(""))
}

fn bad_character<const N: usize>(lists: &[String], texts: [&str; N]) -> Option<String> {
    let mut texts = lists.iter().map(String::as_str).chain(texts);
    texts.find_map(|text| check_characters(text).err()).map(|(_, cause)| cause.to_string())
}

fn in_same_list(key: &str, line: u32) -> String {
    format!("{:?} is in the same list on line {line}", excerpt(key))
}

/// The list name for a Google Contacts label. Its built-in labels, such as `myContacts`, name no
/// list.
pub fn list_of_label(label: &str) -> Option<String> {
    let label = label.trim();
    let label = label.strip_prefix("* ").unwrap_or(label);
    (!matches!(label, "" | "myContacts" | "My Contacts" | "starred")).then(|| label.to_owned())
}
