//! Walks the lists depth first, with an explicit stack.

use std::collections::HashMap;
use std::sync::Arc;

use super::codes::{Edge, Target};
use super::collector::Collector;
use super::sources::{Found, Halt, Sources};
use super::{Flat, Need, Roots, service};
use crate::lists::{Document, Kind, Limits, Member, MemberCode, MemberId, Owner};

/// Which members of the list are wanted. The code of a list or a reference stands for all it holds.
pub type Selection = Box<dyn Fn(MemberCode) -> bool + Send + Sync>;

/// A list that is being read.
struct Frame {
    list: usize,
    source: usize,
    /// The members that are left, last first.
    pending: Vec<Arc<Member>>,
}

pub struct Walk {
    sources: Sources,
    /// The list or service to flatten, until it is entered.
    start: Option<Arc<Member>>,
    selection: Option<Selection>,
    stack: Vec<Frame>,
    /// The index of each list in the graph. `is_open` says, by that index, whether the list is
    /// still on the stack.
    lists: HashMap<(usize, MemberId), usize>,
    is_open: Vec<bool>,
    collector: Collector,
}

impl Walk {
    /// Starts at a list or a service of `owner`, with whose rights all references are followed.
    pub fn new(
        owner: &Owner,
        document: &Document,
        start: Arc<Member>,
        roots: Roots,
        limits: Limits,
        max_uris: usize,
    ) -> Self {
        Self { start: Some(start), ..Self::without_start(owner, document, roots, limits, max_uris) }
    }

    /// Starts at several lists of one document, and keeps each contact whole in
    /// [`Flat::people`] in place of its URI.
    pub fn for_people(
        owner: &Owner,
        document: &Document,
        lists: Vec<Arc<Member>>,
        roots: Roots,
        limits: Limits,
        max_people: usize,
    ) -> Self {
        let mut walk = Self::without_start(owner, document, roots, limits, max_people);
        walk.collector.keeps_people = true;
        walk.push(0, lists.into_iter().rev().collect());
        walk
    }

    fn without_start(
        owner: &Owner,
        document: &Document,
        roots: Roots,
        limits: Limits,
        max_uris: usize,
    ) -> Self {
        let (start, selection, stack, lists, is_open) = Default::default();
        let collector = Collector::new(max_uris, limits.document_bytes);
        let sources = Sources::new(owner, document, roots, limits, max_uris);
        Self { sources, start, selection, stack, lists, is_open, collector }
    }

    /// Leaves out the members whose codes are not selected, and follows none of their references.
    pub fn select(&mut self, selection: Option<Selection>) {
        self.selection = selection;
    }

    /// Takes an entry without a scheme for a SIP URI, as OpenSIPS does. Blink writes such entries.
    pub fn assume_sip(&mut self) {
        self.collector.assumes_sip = true;
    }

    /// Runs until the walk ends or returns a [`Need`]. The caller must supply what is needed before
    /// it calls this again.
    pub fn advance(&mut self) -> Option<Need> {
        loop {
            match self.step() {
                Ok(true) => {}
                Ok(false) => return None,
                Err(Halt::Need(need)) => return Some(need),
                Err(Halt::Overflow(cause)) => {
                    self.collector.flat = Flat { overflow: Some(cause), ..Flat::default() };
                    (self.start, self.stack) = Default::default();
                }
            }
        }
    }

    /// Meets a [`Need::Stored`], with an absent document if there is none.
    pub fn supply_stored(&mut self, owner: Owner, document: &Document) {
        self.sources.add_stored(owner, document);
    }

    /// Meets a [`Need::Remote`] with the body of a 200 answer, or with the reason why there is none.
    pub fn supply_remote(&mut self, url: url::Url, answer: Result<Vec<u8>, String>) {
        self.sources.add_remote(url, answer);
    }

    pub fn finish(self) -> Flat {
        let mut flat = Flat { reached: self.sources.reached(), ..self.collector.flat };
        flat.graph.label(&mut flat.contacts);
        flat
    }

    /// Processes one member, and returns whether any are left. After a [`Halt`], the next call
    /// processes the same member again.
    fn step(&mut self) -> Result<bool, Halt> {
        if let Some(start) = self.start.clone() {
            self.begin(&start)?;
            self.start = None;
        }
        let Some(frame) = self.stack.last() else { return Ok(false) };
        let (list, source, depth) = (frame.list, frame.source, self.stack.len() - 1);
        match frame.pending.last().cloned() {
            Some(member) => {
                let target = self.visit(source, &member)?;
                self.stack[depth].pending.pop();
                let (kind, code) = (member.kind, member.code);
                self.collector.flat.graph.lists[list].extend(target.map(|target| Edge {
                    kind,
                    code,
                    target,
                }));
            }
            None => {
                self.stack.pop();
                self.is_open[list] = false;
                self.collector.flat.graph.finished.push(list);
            }
        }
        Ok(true)
    }

    fn begin(&mut self, start: &Arc<Member>) -> Result<(), Halt> {
        let mut found = Found { source: 0, member: start.clone() };
        if !start.is_collection() {
            let shell = self.sources.document(0).shell(start).ok();
            let link = shell.as_ref().and_then(service::link).unwrap_or_default();
            match self.sources.resource_list(&link)? {
                Ok(list) => found = list,
                Err(cause) => return self.collector.add_dead_reference(start, &link, cause),
            }
        }
        let document = self.sources.document(found.source);
        let inside = native_descendants(document, found.member.id);
        let whole = [MemberCode::TOP, found.member.code];
        self.collector.flat.codes = inside.iter().map(|member| member.code).chain(whole).collect();
        match self.selection.take().filter(|is_selected| !whole.into_iter().any(is_selected)) {
            None => drop(self.enter(&found)),
            Some(is_selected) => {
                let selected = inside.into_iter().rev().filter(|member| is_selected(member.code));
                self.push(found.source, selected.collect());
            }
        }
        Ok(())
    }

    fn visit(&mut self, source: usize, member: &Arc<Member>) -> Result<Option<Target>, Halt> {
        let reference = member.key.as_deref().unwrap_or_default();
        let found = match member.kind {
            Kind::EntryRef => self.sources.entry_ref(source, reference)?,
            Kind::External => self.sources.external(reference)?,
            // To a list server this is foreign markup.
            Kind::Contact if !self.collector.keeps_people => return Ok(None),
            _ => Ok(Found { source, member: member.clone() }),
        };
        let target = match found {
            Ok(entry) if self.collector.keeps_people && entry.member.kind.is_contact() => {
                let document = self.sources.document(entry.source);
                return self.collector.add_person(member, &entry, document).map(|()| None);
            }
            Ok(entry) if entry.member.kind == Kind::Entry => {
                return Ok(self.collector.add(member, &entry)?.map(Target::Contact));
            }
            Ok(list) => self.enter(&list),
            Err(cause) => Err(cause),
        };
        let mark_dead = |cause| {
            self.collector.add_dead_reference(member, reference, cause).map(|()| Target::Dead)
        };
        target.or_else(mark_dead).map(Some)
    }

    fn enter(&mut self, list: &Found) -> Result<Target, String> {
        let key = (list.source, list.member.id);
        match self.lists.get(&key) {
            Some(&known) if self.is_open[known] => {
                Err("it makes a loop: the list that it names leads back to it".into())
            }
            Some(&known) => Ok(Target::List(known)),
            None => {
                let members = self.sources.document(list.source).native_children(Some(key.1));
                let number = self.push(list.source, members.rev().collect());
                self.lists.insert(key, number);
                Ok(Target::List(number))
            }
        }
    }

    fn push(&mut self, source: usize, pending: Vec<Arc<Member>>) -> usize {
        let list = self.is_open.len();
        self.is_open.push(true);
        self.collector.flat.graph.lists.push(Vec::new());
        self.stack.push(Frame { list, source, pending });
        list
    }
}

/// What the native document shows inside a list, at any depth, in document order.
fn native_descendants(document: &Document, list: MemberId) -> Vec<Arc<Member>> {
    let mut found = Vec::new();
    let mut pending: Vec<_> = document.native_children(Some(list)).rev().collect();
    while let Some(member) = pending.pop() {
        found.push(member.clone());
        if member.is_collection() {
            pending.extend(document.native_children(Some(member.id)).rev());
        }
    }
    found
}
