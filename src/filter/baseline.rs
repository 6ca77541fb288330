//! What `<changed>` compares with (RFC 4661 §3.6.1).

use serde::{Deserialize, Serialize};

use super::budget::{Budget, OverBudget};
use super::key_path::KeyPath;
use super::set::Transition;
use super::value::{Decimal, Digest};
use super::version::{Index, NodeId};
use crate::xml::text;

/// The values last delivered, for the watched nodes that have changed since. A watch keeps one for
/// each document, starting from the default.
///
/// It holds at most one small record for each node of the current version, and a delivery clears
/// it. A node has no record if its present value would give the same verdicts. Records are keyed by
/// node and not by filter, so they stay valid when the filter set is edited.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Baseline(Vec<(Digest, Value)>);

/// The parts of a node's value that a `<changed>` condition can test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Value {
    pub content: Digest,
    text: Digest,
    number: Option<Decimal>,
}

impl Baseline {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The nodes of `version` that it has a record for.
    pub fn paths_in(&self, version: &Index) -> impl Iterator<Item = KeyPath> {
        let nodes = self.0.iter().filter_map(|(identity, _)| version.find(*identity));
        nodes.map(|node| KeyPath::of(version, node))
    }

    pub(super) fn of(records: std::collections::BTreeMap<Digest, Value>) -> Self {
        Self(records.into_iter().collect())
    }

    pub(super) fn get(&self, identity: Digest) -> Option<Value> {
        let found = self.0.binary_search_by_key(&identity, |record| record.0).ok()?;
        Some(self.0[found].1)
    }
}

impl Value {
    pub fn of(index: &Index, node: NodeId, budget: &mut Budget) -> Result<Self, OverBudget> {
        let text = text::trim(budget.read(index.value(node))?);
        let content = index.nodes[node].content;
        Ok(Self { content, text: Digest::of(text), number: Decimal::parse(text) })
    }

    /// Whether `transition` holds from both values alike, whatever they change to.
    pub fn is_interchangeable(&self, other: &Self, transition: &Transition) -> bool {
        match *transition {
            Transition::Any => self.content == other.content,
            Transition::Text { from, to } => {
                let is_neither = |named| named != self.text && named != other.text;
                self.text == other.text || from.or(to).is_some_and(is_neither)
            }
            Transition::Number { from, .. } => {
                let is_neither = from.is_some() && from != self.number && from != other.number;
                self.number == other.number || is_neither
            }
        }
    }

    pub fn changes_to(&self, new: &Self, transition: &Transition) -> bool {
        match *transition {
            Transition::Any => self.content != new.content,
            Transition::Text { from, to } => {
                self.text != new.text
                    && from.is_none_or(|from| from == self.text)
                    && to.is_none_or(|to| to == new.text)
            }
            Transition::Number { from, to, by } => {
                self.number.zip(new.number).is_some_and(|(old, new)| {
                    old.is_apart(new, by)
                        && from.is_none_or(|from| from == old)
                        && to.is_none_or(|to| to == new)
                })
            }
        }
    }
}
