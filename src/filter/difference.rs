//! Finds the members that differ between two versions. A filter without a trigger reports these.

use std::collections::BTreeSet;

use super::budget::{Budget, LOOKUP, OverBudget};
use super::evaluate::{Kind, Side};
use super::schema;
use super::version::{Index, NodeId, ROOT};
use crate::xml::text::trim;

/// The nearest element, from `node` upwards, that has a key or is a list. A change inside it is
/// reported as a change to it.
fn member(index: &Index, mut node: NodeId) -> NodeId {
    while node > ROOT && index.nodes[node].key.is_none() && !schema::is_list(index.name(node)) {
        node = index.nodes[node].parent;
    }
    node
}

/// Removed members are nodes of `before`; the others are nodes of `after`.
pub fn differences(
    before: Option<&Side<'_>>,
    after: Option<&Side<'_>>,
    budget: &mut Budget,
) -> Result<BTreeSet<(Kind, NodeId)>, OverBudget> {
    let mut found = BTreeSet::new();
    let mut outermost_changed = None;
    for (side, other, lone) in [(before, after, Kind::Removed), (after, before, Kind::Added)] {
        let Some(Side { index, reach }) = side else { continue };
        let twin = |node| other.and_then(|o| Some((o.index, o.index.counterpart(index, node)?)));
        budget.spend(index.nodes.len())?;
        let mut same_until = 0;
        for node in index.subtree(ROOT).filter(|&node| reach.covers(node)) {
            if node < same_until {
                continue;
            }
            budget.spend(2 * LOOKUP)?;
            if let Some((other, twin)) = twin(node) {
                if other.nodes[twin].content == index.nodes[node].content {
                    same_until = index.nodes[node].end;
                    continue;
                }
                if lone == Kind::Added {
                    outermost_changed.get_or_insert(node);
                }
                let is_leaf = index.is_leaf(node) && other.is_leaf(twin);
                if !is_leaf || same_text(index.value(node), other.value(twin), budget)? {
                    continue;
                }
            }
            let member = member(index, node);
            found.insert(match twin(member) {
                None => (lone, member),
                Some((_, twin)) if lone == Kind::Removed => (Kind::Changed, twin),
                Some(_) => (Kind::Changed, member),
            });
        }
    }
    // Any remaining difference is in the order of the children, or in the text between them.
    if found.is_empty() {
        found.extend(outermost_changed.map(|node| (Kind::Changed, node)));
    }
    Ok(found)
}

fn same_text(old: &str, new: &str, budget: &mut Budget) -> Result<bool, OverBudget> {
    Ok(trim(budget.read(old)?) == trim(budget.read(new)?))
}
