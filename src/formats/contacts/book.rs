//! Gathers the rows of a CSV or vCard file into a `resource-lists` tree.

use std::collections::{BTreeMap, HashMap};

use super::address::{Address, Channel, Rank};
use super::path::{self, Step};
use super::rows::RowKind;
use super::{Contents, Reading, Remark, Syntax, normalize, refusal};
use crate::lists::{Kind, LISTS_NAMESPACE, Rule, Violation, native, uri};
use crate::xml::text::{check_characters, excerpt};
use crate::xml::{self, Element, Node, Place, Scope};

/// Where contacts go when neither the file nor the person names a list.
const DEFAULT_LIST: &str = "Contacts";
const MAX_SHOWN: usize = 5;

/// A row or a card.
#[derive(Default)]
pub struct Person {
    pub line: u32,
    pub name: String,
    /// In the order of preference within each channel.
    pub addresses: Vec<(Channel, String)>,
    /// The paths of the lists that hold it.
    pub lists: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Assumption {
    Several,
    Email,
    LocalNumber,
}

#[derive(Default)]
struct List {
    name: Option<String>,
    title: String,
    line: u32,
    items: Vec<Item>,
    by_name: HashMap<String, usize>,
    by_folded_name: HashMap<String, usize>,
    unnamed: Vec<usize>,
    /// The line that each key came from.
    keys: HashMap<(Kind, String), u32>,
}

enum Item {
    List(usize),
    Member { kind: Kind, key: Option<String>, name: String, line: u32 },
}

pub struct Book<'a> {
    reading: Reading<'a>,
    /// The first element is the root.
    lists: Vec<List>,
    rows: usize,
    bytes: usize,
    assumed: BTreeMap<Assumption, Vec<u32>>,
    skipped: Vec<Remark>,
    notes: Vec<Remark>,
}

impl<'a> Book<'a> {
    pub fn new(reading: Reading<'a>) -> Self {
        let (assumed, skipped, notes) = Default::default();
        Self { reading, lists: vec![List::default()], rows: 0, bytes: 0, assumed, skipped, notes }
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
        (self.rows, self.bytes) = (self.rows + 1, self.bytes + bytes);
        self.check_count(self.rows)?;
        let max = self.reading.limits.document_bytes;
        let cause =
            || format!("the contacts would pass {max} bytes (the limit max-document-bytes)");
        if self.bytes > max { Err(Violation::new(Rule::Limit, cause())) } else { Ok(()) }
    }

    pub fn skip(&mut self, line: u32, cause: impl Into<String>) -> Result<(), Violation> {
        self.skipped.push(Remark::at(line, cause));
        self.spend(0)
    }

    pub fn note(&mut self, line: u32, text: impl Into<String>) {
        self.notes.push(Remark::at(line, text));
    }

    /// Adds a person under their best-ranked address.
    pub fn add_person(&mut self, mut person: Person) -> Result<(), Violation> {
        let line = person.line;
        person.addresses.sort_by_key(|(channel, _)| *channel);
        let mut usable = Vec::new();
        let mut fault = None;
        for (channel, written) in &person.addresses {
            match Address::read(
                written,
                *channel,
                crate::formats::phone_number::Locale { domain: self.reading.domain, country: None },
            ) {
                Ok(address) => usable.push(address),
                Err(cause) => fault = fault.or(Some((*channel, cause))),
            }
        }
        let Some(best) = usable.iter().min_by_key(|address| address.rank) else {
            let cause = match (fault, excerpt(&person.name)) {
                (Some((_, cause)), _) => cause,
                (None, name) if name.is_empty() => "there is neither a name nor an address".into(),
                (None, name) => format!("{name:?} has no address"),
            };
            return self.skip(line, cause);
        };
        if let Some((_, cause)) = fault.filter(|f| f.0 != Channel::Other && best.rank > Rank::Sip) {
            self.note(line, format!("{cause}, so {} is used", excerpt(&best.uri)));
        }
        let assumptions = [
            usable.iter().any(|other| other.uri != best.uri).then_some(Assumption::Several),
            (best.rank == Rank::Email).then_some(Assumption::Email),
            (best.rank == Rank::LocalNumber).then_some(Assumption::LocalNumber),
        ];
        for assumption in assumptions.into_iter().flatten() {
            self.assumed.entry(assumption).or_default().push(line);
        }
        let name = if person.name.is_empty() { &best.name } else { &person.name };
        self.add(line, RowKind::Verbatim, &person.lists, name, &best.uri)
    }

    /// Adds a member whose key is taken as written to each of `lists`, or declares those lists.
    pub fn add(
        &mut self,
        line: u32,
        kind: RowKind,
        lists: &[String],
        name: &str,
        key: &str,
    ) -> Result<(), Violation> {
        let kind = kind.member();
        let mut texts = lists.iter().map(String::as_str).chain([name, key]);
        if let Some((_, cause)) = texts.find_map(|text| check_characters(text).err()) {
            return self.skip(line, cause);
        }
        if !uri::is_any_uri(key) {
            return self.skip(line, format!("{:?} is not a URI", excerpt(key)));
        }
        for path in lists.iter().map(String::as_str).chain(lists.is_empty().then_some("")) {
            let Some(index) = self.list_at(line, path, kind == Kind::List)? else { continue };
            let list = &mut self.lists[index];
            if kind == Kind::List {
                list.title = name.into();
                self.bytes += name.len();
                continue;
            }
            let key = (kind != Kind::External || !key.is_empty()).then(|| key.to_owned());
            let size = name.len() + key.as_ref().map_or(0, String::len);
            match key.as_ref().and_then(|key| Some((key, list.keys.get(&(kind, key.clone()))?))) {
                Some((_, first)) if *first == line => self.spend(size)?,
                Some((key, first)) => {
                    let cause = format!("{:?} is in the same list on line {first}", excerpt(key));
                    self.skip(line, cause)?;
                }
                None => {
                    list.keys.extend(key.clone().map(|key| ((kind, key), line)));
                    list.items.push(Item::Member { kind, key, name: name.into(), line });
                    self.spend(size)?;
                }
            }
        }
        Ok(())
    }

    /// Finds or makes a list. Case makes no difference, except to a list that is being declared.
    fn list_at(
        &mut self,
        line: u32,
        path: &str,
        is_declared: bool,
    ) -> Result<Option<usize>, Violation> {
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
            return self.skip(line, cause).map(|()| None);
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
                    return self.skip(line, cause).map(|()| None);
                }
            };
            outer.items.push(Item::List(new));
            self.spend(name.as_ref().map_or(0, String::len))?;
            self.lists.push(List { name, line, ..List::default() });
            index = new;
        }
        Ok(Some(index))
    }

    pub fn finish(mut self, syntax: Syntax) -> Result<Contents, Violation> {
        self.skipped.sort_by_key(|remark| remark.line);
        if self.lists.len() == 1 && !self.skipped.is_empty() {
            let causes = some_of(&self.skipped, "; ");
            return Err(refusal(format!("the file has no contact that can be used: {causes}")));
        }
        if self.lists.len() == 1 {
            self.notes.push(Remark::general("the file has no contacts"));
        }
        for (assumption, lines) in &self.assumed {
            let what = match assumption {
                Assumption::Several => "of several addresses only the one best for SIP is kept",
                Assumption::Email => "an e-mail address is taken for the SIP address",
                Assumption::LocalNumber => "a number without a country code is kept as a local one",
            };
            let plural = if lines.len() > 1 { "s" } else { "" };
            let lines = some_of(lines, ", ");
            self.notes.push(Remark::general(format!("line{plural} {lines}: {what}")));
        }
        let mut root = native::element(LISTS_NAMESPACE, "resource-lists");
        root.declare("", LISTS_NAMESPACE);
        self.fill(&mut root, 0, "\n", &Scope::of(&[("", LISTS_NAMESPACE)]));
        let prolog = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".into();
        let tree = xml::Document { prolog, root, epilog: "\n".into() };
        Ok(Contents { syntax, tree, skipped: self.skipped, notes: self.notes })
    }

    fn fill(&self, holder: &mut Element, list: usize, indentation: &str, scope: &Scope) {
        let inner = format!("{indentation}  ");
        let member = |kind, key: &Option<String>, name: &str, line| {
            let mut element = native::member(kind, key.as_deref());
            let name = Some(name).filter(|name| !name.is_empty());
            native::set_display_name(&mut element, scope, name, None);
            element.place = Place { line, column: 1 };
            element
        };
        for item in &self.lists[list].items {
            let element = match item {
                Item::Member { kind, key, name, line } => member(*kind, key, name, *line),
                Item::List(index) => {
                    let List { name, title, line, .. } = &self.lists[*index];
                    let mut element = member(Kind::List, name, title, *line);
                    self.fill(&mut element, *index, &inner, scope);
                    element
                }
            };
            holder.children.extend([Node::text_of(&inner), element.into()]);
        }
        if !self.lists[list].items.is_empty() {
            holder.children.push(Node::text_of(indentation));
        }
    }
}

/// The first few of `items`, and how many more there are.
fn some_of(items: &[impl ToString], separator: &str) -> String {
    let shown: Vec<_> = items.iter().take(MAX_SHOWN).map(ToString::to_string).collect();
    match items.len() - shown.len() {
        0 => shown.join(separator),
        more => format!("{} and {more} more", shown.join(separator)),
    }
}

/// The list name for a Google Contacts label. Its built-in labels, such as `myContacts`, name no
/// list.
pub fn list_of_label(label: &str) -> Option<String> {
    let label = label.trim();
    let label = label.strip_prefix("* ").unwrap_or(label);
    (!matches!(label, "" | "myContacts" | "My Contacts" | "starred")).then(|| label.to_owned())
}
