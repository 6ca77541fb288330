//! Decides whether an event is delivered, and for which nodes (RFC 4661 §3.6).

use std::collections::BTreeMap;
use std::fmt;

use super::baseline::{Baseline, Value};
use super::budget::{Budget, LOOKUP, OverBudget};
use super::difference::differences;
use super::key_path::KeyPath;
use super::narrow::{Reach, Resolver};
use super::path::Path;
use super::set::{Condition, Filter, FilterSet, Transition};
use super::value::Digest;
use super::version::{Index, NodeId};

/// The steps that each remembered value or firing costs, so that the budget bounds memory too.
const RECORD: usize = 32;

#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// The present state, when watching begins. Triggers play no part.
    First(&'a Index),
    Created(&'a Index),
    Edited {
        previous: &'a Index,
        current: &'a Index,
    },
    Deleted(&'a Index),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Added,
    Removed,
    Changed,
}

#[derive(Debug)]
pub struct Verdict<'a> {
    pub delivered: bool,
    /// The reasons for the delivery. A node appears once for each condition that it meets. Empty
    /// for a first delivery, and when no filter is enabled.
    pub firings: Vec<Firing<'a>>,
    /// To be passed in with the document's next event.
    pub baseline: Baseline,
}

/// A node that made a trigger fire.
#[derive(Clone, Copy, Debug)]
pub struct Firing<'a> {
    pub filter: &'a str,
    /// Counted from 0. A filter that has no trigger reports each member that differs.
    pub trigger: Option<usize>,
    pub kind: Kind,
    index: &'a Index,
    node: NodeId,
}

impl Firing<'_> {
    /// In the previous version for a removed node, else in the current one.
    pub fn path(&self) -> KeyPath {
        KeyPath::of(self.index, self.node)
    }
}

impl fmt::Display for Firing<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "filter {:?}", self.filter)?;
        if let Some(number) = self.trigger {
            write!(f, ", trigger {}", number + 1)?;
        }
        let kind = match self.kind {
            Kind::Added => "added",
            Kind::Removed => "removed",
            Kind::Changed => "changed",
        };
        write!(f, ": {kind} {}", self.path())
    }
}

/// One version, as one filter sees it.
pub(super) struct Side<'a> {
    pub index: &'a Index,
    pub reach: Reach,
}

impl FilterSet {
    /// Evaluates the filters for one event of one document. `resolve` says what each filter's `uri`
    /// refers to.
    pub fn evaluate<'a>(
        &'a self,
        event: Event<'a>,
        baseline: &Baseline,
        resolve: Resolver<'_>,
        budget: &mut Budget,
    ) -> Result<Verdict<'a>, OverBudget> {
        let (previous, current) = match event {
            Event::First(current) | Event::Created(current) => (None, Some(current)),
            Event::Edited { previous, current } => (Some(previous), Some(current)),
            Event::Deleted(previous) => (Some(previous), None),
        };
        let mut delivered = self.enabled().next().is_none();
        let mut run = Run { baseline, budget, undelivered: BTreeMap::new(), firings: Vec::new() };
        for filter in self.enabled() {
            let mut side = |index: &'a Index| {
                let reach = Reach::new(&filter.narrowing, resolve, index, run.budget)?;
                Ok(Side { index, reach })
            };
            let before = previous.map(&mut side).transpose()?;
            let after = current.map(&mut side).transpose()?;
            let mut reaches = before.iter().chain(&after).map(|side| &side.reach);
            if reaches.clone().all(|reach| matches!(reach, Reach::Nothing)) {
                continue;
            }
            if matches!(event, Event::First(_)) {
                delivered = true;
                break;
            }
            delivered |=
                filter.triggers.is_empty() && reaches.all(|r| matches!(r, Reach::Everything));
            run.filter(filter, before.as_ref(), after.as_ref())?;
        }
        delivered |= !run.firings.is_empty();
        let baseline = if delivered { Baseline::default() } else { Baseline::of(run.undelivered) };
        Ok(Verdict { delivered, firings: run.firings, baseline })
    }
}

struct Run<'a, 'b> {
    baseline: &'b Baseline,
    budget: &'b mut Budget,
    undelivered: BTreeMap<Digest, Value>,
    firings: Vec<Firing<'a>>,
}

type Nodes = Result<Vec<NodeId>, OverBudget>;

impl<'a> Run<'a, '_> {
    fn filter(
        &mut self,
        filter: &'a Filter,
        before: Option<&Side<'a>>,
        after: Option<&Side<'a>>,
    ) -> Result<(), OverBudget> {
        let firing = |trigger, (kind, node)| {
            let index = if kind == Kind::Removed { before } else { after }?.index;
            Some(Firing { filter: &filter.id, trigger, kind, index, node })
        };
        if filter.triggers.is_empty() {
            let found = differences(before, after, self.budget)?;
            self.budget.spend(RECORD * found.len())?;
            self.firings.extend(found.into_iter().filter_map(|found| firing(None, found)));
        }
        for (number, conditions) in filter.triggers.iter().enumerate() {
            let mut found = Vec::new();
            let mut all_hold = true;
            // Every condition runs, even after one has failed, because each `<changed>` must record
            // its values.
            for condition in conditions {
                let (kind, nodes) = match condition {
                    Condition::Added(path) => (Kind::Added, self.only_in(path, after, before)?),
                    Condition::Removed(path) => (Kind::Removed, self.only_in(path, before, after)?),
                    Condition::Changed(path, transition) => {
                        (Kind::Changed, self.changed(path, transition, before.zip(after))?)
                    }
                };
                self.budget.spend(RECORD * nodes.len())?;
                all_hold &= !nodes.is_empty();
                found.extend(nodes.into_iter().filter_map(|n| firing(Some(number), (kind, n))));
            }
            if all_hold {
                self.firings.append(&mut found);
            }
        }
        Ok(())
    }

    /// The nodes that `path` selects on one side, and that the other side does not have at all.
    fn only_in(&mut self, path: &Path, side: Option<&Side<'_>>, other: Option<&Side<'_>>) -> Nodes {
        let Some(Side { index, reach }) = side else { return Ok(Vec::new()) };
        let mut nodes = path.select(index, self.budget)?;
        self.budget.spend(LOOKUP * nodes.len())?;
        let is_new =
            |node| other.is_none_or(|other| other.index.counterpart(index, node).is_none());
        nodes.retain(|&node| reach.covers(node) && is_new(node));
        Ok(nodes)
    }

    fn changed(
        &mut self,
        path: &Path,
        transition: &Transition,
        sides: Option<(&Side<'_>, &Side<'_>)>,
    ) -> Nodes {
        let Some((Side { index: old, .. }, Side { index: new, reach })) = sides else {
            return Ok(Vec::new());
        };
        // A predicate may become true later, so values are recorded whether or not it holds now.
        let mut moved = Vec::new();
        for node in path.candidates(new, self.budget)?.into_iter().filter(|&n| reach.covers(n)) {
            self.budget.spend(2 * LOOKUP)?;
            let Some(twin) = old.counterpart(new, node) else { continue };
            let now = &new.nodes[node];
            let delivered = match self.baseline.get(now.identity) {
                Some(remembered) if remembered.content != now.content => remembered,
                None if old.nodes[twin].content != now.content => {
                    Value::of(old, twin, self.budget)?
                }
                _ => continue,
            };
            self.budget.spend(RECORD)?;
            let value = Value::of(new, node, self.budget)?;
            if !delivered.is_interchangeable(&value, transition) {
                self.undelivered.insert(now.identity, delivered);
            }
            if delivered.changes_to(&value, transition) {
                moved.push((node, twin));
            }
        }
        if !moved.is_empty() {
            let (is, was) = (path.select(new, self.budget)?, path.select(old, self.budget)?);
            moved
                .retain(|(n, twin)| is.binary_search(n).is_ok() || was.binary_search(twin).is_ok());
        }
        Ok(moved.into_iter().map(|(node, _)| node).collect())
    }
}
