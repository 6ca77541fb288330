//! Finds the members that many selectors name in one document, in time linear in their number.

use std::collections::HashMap;
use std::sync::Arc;

use crate::lists::nodes::Child;
use crate::lists::{Document, Kind, LISTS_NAMESPACE, Member, Parent, native};
use crate::xml::selector::Step;

/// How many bytes one walk may search for steps that no index answers.
pub const SEARCH_BUDGET: usize = 64 << 20;

/// A `resource-lists` document, with the positions that selectors have asked for.
pub struct SelectorIndex {
    pub document: Document,
    peers: HashMap<(Parent, Kind), Vec<Arc<Member>>>,
}

impl SelectorIndex {
    pub fn new(document: Document) -> Self {
        Self { document, peers: HashMap::new() }
    }

    /// The member that `steps` select, which must be of the kind `wanted`.
    pub fn select(
        &mut self,
        steps: &[Step],
        wanted: Kind,
        budget: &mut usize,
    ) -> Result<Arc<Member>, String> {
        let name = self.document.name().clone();
        if !self.document.exists() {
            return Err(format!("the document {name} does not exist"));
        }
        let nothing = || format!("it selects no single <{}> in {name}", wanted.name());
        let root = native::element(LISTS_NAMESPACE, "resource-lists");
        let (_, steps) = steps
            .split_first()
            .filter(|(first, _)| first.selects_only_child(&root))
            .ok_or_else(nothing)?;
        let mut found: Option<Arc<Member>> = None;
        for step in steps {
            let parent = found.map(|member| member.id);
            found = Some(self.child(parent, step, budget)?.ok_or_else(nothing)?);
        }
        found.filter(|member| member.kind == wanted).ok_or_else(nothing)
    }

    fn child(
        &mut self,
        parent: Parent,
        step: &Step,
        budget: &mut usize,
    ) -> Result<Option<Arc<Member>>, String> {
        let Self { document, peers } = self;
        let tests_key = |kind: &Kind| {
            let is_key = |name: &crate::xml::Name| name.qualified() == kind.key_attribute();
            step.test.as_ref().is_none_or(|(name, _)| is_key(name))
        };
        let Some(kind) = step.name.as_ref().and_then(Kind::of).filter(tests_key) else {
            *budget = budget.checked_sub(document.native_length()).ok_or(
                "too many references select by wildcard, or by an attribute that is not a key",
            )?;
            return match document.child(parent, step).map_err(|error| error.to_string())? {
                Child::Member(member) => Ok(Some(member)),
                _ => Ok(None),
            };
        };
        let key = step.test.as_ref().map(|(_, value)| value.as_str());
        if let (Some(key), None) = (key, step.position) {
            return Ok(document.find(parent, kind, key));
        }
        let peers =
            peers.entry((parent, kind)).or_insert_with(|| document.peers(parent, kind).collect());
        let found = match step.position {
            Some(position) => position.checked_sub(1).and_then(|index| peers.get(index)),
            None => peers.first().filter(|_| peers.len() == 1),
        };
        Ok(found.filter(|member| key.is_none() || member.key.as_deref() == key).cloned())
    }
}
