//! A bound on the time and memory of one evaluation.

/// Steps of work, each about the cost of looking at one node.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    limit: usize,
    spent: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "the filter set needs more than {limit} steps of work on this document; \
     use fewer filters or simpler paths"
)]
pub struct OverBudget {
    pub limit: usize,
}

/// The steps that one look-up in a hash table costs.
pub(super) const LOOKUP: usize = 8;

impl Budget {
    pub const DEFAULT_LIMIT: usize = 50_000_000;

    pub fn new(limit: usize) -> Self {
        Self { limit, spent: 0 }
    }

    pub(super) fn spend(&mut self, steps: usize) -> Result<(), OverBudget> {
        self.spent = self.spent.saturating_add(steps);
        match self.spent <= self.limit {
            true => Ok(()),
            false => Err(OverBudget { limit: self.limit }),
        }
    }

    /// Charges the budget for one pass over `text`.
    pub(super) fn read<'a>(&mut self, text: &'a str) -> Result<&'a str, OverBudget> {
        self.spend(1 + text.len() / 4).map(|()| text)
    }

    #[cfg(test)]
    pub(super) fn spent(&self) -> usize {
        self.spent
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self::new(Self::DEFAULT_LIMIT)
    }
}
