//! Finds out whether a filter set can be evaluated on the changed members alone.

use super::path::{Comparison, Path, Step, Test};
use super::schema::{HOLDERS, LEAVES, Name};
use super::set::{Condition, FilterSet};

impl FilterSet {
    /// Whether every trigger tests each member independently of its siblings. Such a set gives the
    /// same verdict on [`excerpts`](super::excerpts) as on the whole documents.
    pub fn is_local(&self) -> bool {
        let mut conditions = self.enabled().flat_map(|filter| filter.triggers.iter().flatten());
        conditions.all(|condition| match condition {
            Condition::Added(path) | Condition::Removed(path) => selects_locally(path),
            Condition::Changed(path, _) => {
                selects_locally(path) && path.steps.last().is_some_and(has_local_value)
            }
        })
    }
}

fn may_match(test: &Test, names: &[Name<'_>]) -> bool {
    !test.is_attribute
        && names.iter().any(|(namespace, local)| {
            test.namespace.as_deref().is_none_or(|wanted| wanted == *namespace)
                && test.local.as_deref().is_none_or(|wanted| wanted == *local)
        })
}

/// The value of a list is the text of all its members.
fn has_local_value(step: &Step) -> bool {
    !may_match(&step.test, &HOLDERS)
}

fn selects_locally(path: &Path) -> bool {
    let stays_in_member =
        |step: &Step| !step.any_depth && has_local_value(step) && !may_match(&step.test, &LEAVES);
    path.steps.iter().all(|step| {
        step.predicates.iter().flatten().flatten().all(|Comparison { up, down, .. }| {
            match down.as_slice() {
                [] => *up == 0 && has_local_value(step),
                down => down.iter().all(stays_in_member),
            }
        })
    })
}
