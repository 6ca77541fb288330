//! Identifies a node by the keys of its ancestors and itself, which stay the same across versions.

use std::fmt;

use super::budget::{Budget, OverBudget};
use super::version::{Index, NodeId, ROOT};

/// The steps below the root element. The empty path is the root itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct KeyPath(pub Vec<KeyStep>);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct KeyStep {
    /// Empty if the name has no namespace.
    pub namespace: String,
    pub local: String,
    pub is_attribute: bool,
    /// The value of `name`, `uri`, `ref`, `anchor`, `id` or `resource`, not percent-decoded.
    pub key: Option<String>,
    /// How many earlier siblings have the same name and key. This is 0 except for nodes without a
    /// unique key, such as unnamed lists.
    pub ordinal: usize,
}

impl KeyStep {
    /// The first element of this name and key.
    pub(super) fn element(namespace: &str, local: &str, key: Option<&str>) -> Self {
        let (namespace, local, key) = (namespace.into(), local.into(), key.map(Into::into));
        Self { namespace, local, key, ..Self::default() }
    }

    fn is(&self, index: &Index, node: NodeId) -> bool {
        let found = &index.nodes[node];
        (found.is_attribute, found.ordinal) == (self.is_attribute, self.ordinal)
            && index.key(node) == self.key.as_deref()
            && index.name(node) == (&self.namespace, &self.local)
    }
}

impl KeyPath {
    pub(super) fn of(index: &Index, mut node: NodeId) -> Self {
        let mut steps = Vec::new();
        while node > ROOT {
            let (namespace, local) = index.name(node);
            let found = &index.nodes[node];
            let step = KeyStep::element(namespace, local, index.key(node));
            steps.push(KeyStep {
                is_attribute: found.is_attribute,
                ordinal: found.ordinal,
                ..step
            });
            node = found.parent;
        }
        steps.reverse();
        Self(steps)
    }

    pub(super) fn find(
        &self,
        index: &Index,
        budget: &mut Budget,
    ) -> Result<Option<NodeId>, OverBudget> {
        let mut node = ROOT;
        for step in &self.0 {
            let mut children = index.children(node).enumerate();
            let Some((passed, child)) = children.find(|&(_, child)| step.is(index, child)) else {
                return budget.spend(index.children(node).count()).map(|()| None);
            };
            budget.spend(passed + 1)?;
            node = child;
        }
        Ok(Some(node))
    }
}

/// Reads like `/list["Team"]/entry["sip:ada@example.com"]/@uri`.
impl fmt::Display for KeyPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return f.write_str("/");
        }
        for step in &self.0 {
            write!(f, "/{}{}", if step.is_attribute { "@" } else { "" }, step.local)?;
            if let Some(key) = &step.key {
                write!(f, "[{key:?}]")?;
            }
            if step.ordinal > 0 {
                write!(f, "[{}]", step.ordinal + 1)?;
            }
        }
        Ok(())
    }
}
