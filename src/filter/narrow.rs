//! Restricts a filter to the part of a document that its `uri` or `domain` names.

use super::address::{self, Address};
use super::budget::{Budget, LOOKUP, OverBudget};
use super::key_path::KeyPath;
use super::schema;
use super::set::Narrowing;
use super::version::{Index, NodeId, ROOT};

/// What a filter's `uri` refers to in this document. The caller decides, because only it knows the
/// services.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// A service, whose lists are at these paths. The empty path is the whole document.
    Lists(Vec<KeyPath>),
    /// A service that has nothing in this document.
    Elsewhere,
    /// Whatever has that URI in the document: a contact, a presentity or a service element.
    Contact,
}

/// Says what a filter's `uri` stands for.
pub type Resolver<'a> = &'a dyn Fn(&str) -> Target;

/// The nodes of one version that a filter applies to.
pub enum Reach {
    Everything,
    /// Whole subtrees, marked node by node.
    Marked(Vec<bool>),
    /// The filter is about another document.
    Nothing,
}

impl Reach {
    pub fn new(
        narrowing: &Narrowing,
        resolve: Resolver<'_>,
        index: &Index,
        budget: &mut Budget,
    ) -> Result<Self, OverBudget> {
        match narrowing {
            Narrowing::None => Ok(Self::Everything),
            Narrowing::Domain(domain) => {
                let domain = address::domain(domain);
                Self::resources(index, budget, |node, address| {
                    index.name(node) != schema::SERVICE && address.is_in(&domain)
                })
            }
            Narrowing::Uri(uri) => match resolve(uri) {
                Target::Elsewhere => Ok(Self::Nothing),
                Target::Lists(paths) => {
                    let mut lists = Vec::new();
                    for path in &paths {
                        lists.extend(path.find(index, budget)?);
                    }
                    lists.sort_unstable();
                    Self::subtrees(index, &lists, budget)
                }
                Target::Contact => {
                    let wanted = Address::parse(uri);
                    Self::resources(index, budget, |_, address| address.matches(&wanted))
                }
            },
        }
    }

    fn resources(
        index: &Index,
        budget: &mut Budget,
        is_wanted: impl Fn(NodeId, &Address) -> bool,
    ) -> Result<Self, OverBudget> {
        budget.spend(2 * index.nodes.len())?;
        let root = index.name(ROOT);
        let mut found = Vec::new();
        for node in index.subtree(ROOT) {
            let attribute = schema::resource_attribute(root, index.name(node));
            if let Some(uri) = attribute.and_then(|local| index.attribute(node, local)) {
                budget.spend(2 * LOOKUP)?;
                let address = Address::parse(budget.read(index.value(uri))?);
                found.extend(is_wanted(node, &address).then_some(node));
            }
        }
        match found.is_empty() && schema::is_event_state(root) {
            true => Ok(Self::Nothing),
            false => Self::subtrees(index, &found, budget),
        }
    }

    fn subtrees(index: &Index, tops: &[NodeId], budget: &mut Budget) -> Result<Self, OverBudget> {
        budget.spend(index.nodes.len())?;
        let mut marks = vec![false; index.nodes.len()];
        mark_subtrees(index, tops.iter().copied(), &mut marks);
        Ok(Self::Marked(marks))
    }

    pub fn covers(&self, node: NodeId) -> bool {
        match self {
            Self::Everything => true,
            Self::Marked(marks) => marks[node],
            Self::Nothing => false,
        }
    }
}

/// Marks the subtrees of `tops` in one pass. `tops` must be in document order.
pub fn mark_subtrees(index: &Index, tops: impl IntoIterator<Item = NodeId>, marks: &mut [bool]) {
    let mut marked = 0;
    for top in tops {
        if top >= marked {
            marks[index.subtree(top)].fill(true);
            marked = index.nodes[top].end;
        }
    }
}
