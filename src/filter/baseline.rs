//! What `<changed>` compares with (RFC 4661 §3.6.1).

use serde::{Deserialize, Serialize};

use super::budget::{Budget, OverBudget};
use super::set::Transition;
use super::value::{Decimal, Digest};
use super::version::{Index, NodeId};
use crate::xml::text;

/// The values last delivered, for the watched nodes that have changed since. A watch keeps one for
/// each document, starting from the default.
///
/// It holds at most one small record for each node of the current version, and a delivery clears
/// it. Records are keyed by node and not by filter, so they stay valid when the filter set is
/// edited.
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
