//! Finds the nodes that a path selects. Each step looks at a node at most once.

use std::collections::HashMap;

use super::budget::{Budget, LOOKUP, OverBudget};
use super::path::{Check, Comparison, Path, Predicate, Step};
use super::value::xpath_number;
use super::version::{Atom, DOCUMENT, Index, NodeId};

/// Nodes in document order, each once.
type Nodes = Result<Vec<NodeId>, OverBudget>;

/// A step without its predicates, with its names resolved against one version's index.
struct Matcher {
    any_depth: bool,
    is_attribute: bool,
    namespace: Option<Atom>,
    local: Option<Atom>,
}

impl Matcher {
    fn new(Step { any_depth, test, .. }: &Step, index: &Index) -> Self {
        let atom = |name: &str| index.find_atom(name).unwrap_or(Atom::MAX);
        Self {
            any_depth: *any_depth,
            is_attribute: test.is_attribute,
            namespace: test.namespace.as_deref().map(atom),
            local: test.local.as_deref().map(atom),
        }
    }

    fn matches(&self, index: &Index, node: NodeId) -> bool {
        let node = &index.nodes[node];
        node.is_attribute == self.is_attribute
            && self.local.is_none_or(|local| local == node.local)
            && self.namespace.is_none_or(|namespace| namespace == node.namespace)
    }

    /// Replaces `nodes` by those that the step leads to from them.
    fn advance(
        &self,
        nodes: &mut Vec<NodeId>,
        index: &Index,
        budget: &mut Budget,
    ) -> Result<(), OverBudget> {
        let context = nodes.len();
        let mut searched = 0;
        let mut steps = 1;
        let may_match = |&child: &NodeId| !self.is_attribute || index.nodes[child].is_attribute;
        let mut matches = |&node: &NodeId| {
            steps += 1;
            self.matches(index, node)
        };
        for at in 0..context {
            let node = nodes[at];
            if !self.any_depth {
                nodes.extend(index.children(node).take_while(may_match).filter(&mut matches));
            } else if node >= searched {
                searched = index.nodes[node].end;
                nodes.extend((node + 1..searched).filter(&mut matches));
            }
        }
        nodes.drain(..context);
        nodes.sort();
        budget.spend(context + steps)
    }
}

impl Path {
    pub fn select(&self, index: &Index, budget: &mut Budget) -> Nodes {
        self.steps.iter().try_fold(vec![DOCUMENT], |mut nodes, step| {
            Matcher::new(step, index).advance(&mut nodes, index, budget)?;
            step.predicates
                .iter()
                .try_fold(nodes, |nodes, test| apply_predicates(test, nodes, index, budget))
        })
    }

    /// What the path would select if all its predicates held.
    pub fn candidates(&self, index: &Index, budget: &mut Budget) -> Nodes {
        self.steps.iter().try_fold(vec![DOCUMENT], |mut nodes, step| {
            Matcher::new(step, index).advance(&mut nodes, index, budget).map(|()| nodes)
        })
    }
}

fn apply_predicates(
    predicate: &Predicate,
    nodes: Vec<NodeId>,
    index: &Index,
    budget: &mut Budget,
) -> Nodes {
    let mut passed = Vec::new();
    for all in predicate {
        budget.spend(nodes.len() + passed.len())?;
        let compare = |nodes, comparison| compare(comparison, nodes, index, budget);
        passed.extend(all.iter().try_fold(nodes.clone(), compare)?);
        passed.sort();
        passed.dedup();
    }
    Ok(passed)
}

fn compare(
    comparison: &Comparison,
    nodes: Vec<NodeId>,
    index: &Index,
    budget: &mut Budget,
) -> Nodes {
    let down: Vec<_> = comparison.down.iter().map(|step| Matcher::new(step, index)).collect();
    let mut operands = Vec::new();
    let mut holds_from = |start: NodeId, budget: &mut Budget| {
        operands.clear();
        operands.push(start);
        down.iter().try_for_each(|step| step.advance(&mut operands, index, budget))?;
        for &operand in &operands {
            if check(&comparison.check, index.value(operand), budget)? {
                return Ok(true);
            }
        }
        Ok(false)
    };

    // A comparison that starts at an ancestor has the same result for all siblings, so it is
    // computed once.
    let mut answers = HashMap::new();
    let mut passed = Vec::new();
    let parent = |node: NodeId, _| (node != DOCUMENT).then(|| index.nodes[node].parent);
    for node in nodes {
        let holds = if comparison.up == 0 {
            holds_from(node, budget)?
        } else {
            budget.spend(comparison.up + LOOKUP)?;
            let Some(ancestor) = (0..comparison.up).try_fold(node, parent) else { continue };
            match answers.get(&ancestor) {
                Some(&known) => known,
                None => *answers.entry(ancestor).or_insert(holds_from(ancestor, budget)?),
            }
        };
        passed.extend(holds.then_some(node));
    }
    Ok(passed)
}

fn check(check: &Check, value: &str, budget: &mut Budget) -> Result<bool, OverBudget> {
    Ok(match check {
        Check::Text(text) if text.len() != value.len() => budget.spend(1).map(|()| false)?,
        Check::Text(text) => budget.read(value)? == text,
        Check::Equal(number) => xpath_number(budget.read(value)?) == *number,
        Check::Less(number) => xpath_number(budget.read(value)?) < *number,
        Check::Greater(number) => xpath_number(budget.read(value)?) > *number,
    })
}
