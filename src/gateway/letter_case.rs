//! Finds the account whose name differs from a given one only in the case of its letters.
//!
//! The store has no index for this. But its owners are sorted, and so are the spellings of a name.
//! The search leaps between the two: to the first owner at or after a spelling, and then to the
//! first spelling after that owner. It takes a few look-ups for a name, however large the site is.

use super::{Gateway, Result};
use crate::lists::UserId;

const MAX_LOOK_UPS: usize = 64;

impl Gateway {
    /// The one account that has this name in any case. There is none if several fit.
    pub async fn only_user_like(&self, user: &UserId) -> Result<Option<UserId>> {
        let mut found = None;
        let mut last = String::new();
        for _ in 0..MAX_LOOK_UPS {
            let Some(mut spelling) = next_spelling(user, &last) else { return Ok(found) };
            // The store gives the owners after a name, so ask from just before the spelling.
            spelling.pop();
            let after = spelling.max(last);
            let Some(owner) = self.store.owners(&after, 1).await?.pop() else { return Ok(found) };
            if let Some(other) = owner.user().filter(|other| other.is_like(user))
                && found.replace(other.clone()).is_some()
            {
                return Ok(None);
            }
            last = owner.as_str().into();
        }
        Ok(None)
    }
}

/// The first spelling of `user` that sorts after `bound`. A domain is always in lower case.
fn next_spelling(user: &UserId, bound: &str) -> Option<String> {
    let first = format!("{}@{}", user.local().to_ascii_uppercase(), user.domain()).into_bytes();
    let last = user.as_str().to_ascii_lowercase().into_bytes();
    let bound = bound.as_bytes();
    let fits = |at: &usize| [first[*at], last[*at]].contains(&bound[*at]);
    let shared = (0..first.len().min(bound.len())).take_while(fits).count();
    // Keep as much of the bound as possible, and then take the first byte that is above it.
    (0..=shared.min(first.len() - 1)).rev().find_map(|at| {
        let byte = [first[at], last[at]].into_iter().find(|byte| Some(byte) > bound.get(at))?;
        String::from_utf8([&bound[..at], &[byte], &first[at + 1..]].concat()).ok()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_next_spelling_is_the_first_of_all_spellings_after_the_bound() {
        let user = UserId::parse("a-b@x", None).unwrap();
        let all = ["A-B@x", "A-b@x", "a-B@x", "a-b@x"];
        for bound in ["", "A", "A-B@", "A-B@x", "A-B@xy", "A-C", "B", "a-B@y", "a-b@x", "é"] {
            let expected = all.into_iter().find(|spelling| *spelling > bound);
            assert_eq!(next_spelling(&user, bound).as_deref(), expected, "{bound}");
        }
    }
}
