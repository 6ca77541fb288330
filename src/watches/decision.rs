//! Decides whether one watch delivers one change. No I/O.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use super::targets::{Services, Targets};
use crate::filter::{self, Budget, Event, FilterSet, Kind, Members, Verdict, Version};
use crate::gateway::Result;
use crate::lists::{Change, Document, MemberId, Parent};
use crate::records::watch::{Cause, WatchState};

/// A document that does not exist has no version.
pub type Side = Option<Arc<Version>>;

/// One change, with what every watch needs to evaluate it.
pub struct ChangeContext {
    pub change: Change,
    pub before: Document,
    pub after: Document,
    pub written: Vec<MemberId>,
    pub services: Services,
    /// The members that any watch's baseline may refer to.
    pub remembered: BTreeSet<MemberId>,
    pub indexed: Indexed,
}

/// The versions before and after, indexed when a watch first needs them.
#[derive(Default)]
pub struct Indexed {
    excerpts: Option<Option<[Side; 2]>>,
    whole: [Option<Side>; 2],
}

impl Indexed {
    /// For the next change to the same document.
    pub fn into_next(self) -> Self {
        let [_, after] = self.whole;
        Self { excerpts: None, whole: [after, None] }
    }
}

fn index(document: &Document) -> Result<Side> {
    Ok(Version::of(document)?.map(Arc::new))
}

impl ChangeContext {
    fn sides(&mut self, set: &FilterSet) -> Result<[Side; 2]> {
        let (versions, Indexed { excerpts, whole }) =
            ([&self.before, &self.after], &mut self.indexed);
        if set.is_local() {
            if excerpts.is_none() {
                *excerpts =
                    Some(match filter::excerpts(versions, &self.written, &self.remembered) {
                        Some([before, after]) => Some([index(&before)?, index(&after)?]),
                        None => None,
                    });
            }
            if let Some(Some(sides)) = excerpts {
                return Ok(sides.clone());
            }
        }
        for (side, document) in whole.iter_mut().zip(versions).filter(|(side, _)| side.is_none()) {
            *side = Some(index(document)?);
        }
        Ok(whole.clone().map(Option::flatten))
    }

    /// Why the change is delivered, if it is.
    pub fn evaluate(&mut self, set: &FilterSet, state: &mut WatchState) -> Result<Option<Cause>> {
        let targets = Targets::new(set, &self.services, &[&self.before, &self.after]);
        let resolve = |uri: &str| targets.of(uri);
        if self.before.head.native == self.after.head.native || !set.concerns(&resolve) {
            return Ok(None);
        }
        let sides = self.sides(set)?;
        let event = match &sides {
            [Some(previous), Some(current)] => Event::Edited { previous, current },
            [None, Some(current)] => Event::Created(current),
            [Some(previous), None] => Event::Deleted(previous),
            [None, None] => return Ok(None),
        };
        let WatchState { baseline, mut members } = std::mem::take(state);
        let verdict = match set.evaluate(event, &baseline, &resolve, &mut Budget::default()) {
            Ok(verdict) => verdict,
            Err(error) => {
                return Ok(Some(Cause::Unevaluated(
                    self.narrowed_to(&self.written),
                    error.to_string(),
                )));
            }
        };
        if verdict.delivered {
            return Ok(Some(Cause::Change(self.narrowed_to(&self.concerned(&verdict)))));
        }
        if !verdict.baseline.is_empty() {
            members.extend(&self.written);
            members.retain(|id| self.after.member(*id).is_some());
            *state = WatchState { baseline: verdict.baseline, members };
        }
        Ok(None)
    }

    /// The change, as if it had been to these members alone.
    fn narrowed_to(&self, members: &[MemberId]) -> Change {
        let mut change =
            Change::between(&self.before, &self.after, members, self.change.by.clone());
        change.feeds.retain(|list, _| list.is_none());
        change
    }

    /// The written members that made triggers fire.
    fn concerned(&self, verdict: &Verdict<'_>) -> Vec<MemberId> {
        if verdict.firings.is_empty() {
            return self.written.clone();
        }
        let edited = |document: &Document, id| document.edited(id);
        let is_edited = |id: &MemberId| edited(&self.before, *id) != edited(&self.after, *id);
        let mut sides = [&self.before, &self.after].map(|side| (side, Members::of(side)));
        let (mut fired, mut around) = (HashSet::new(), HashSet::<Parent>::new());
        for firing in &verdict.firings {
            let (document, members) = &mut sides[usize::from(firing.kind != Kind::Removed)];
            let member = members.at(&firing.path());
            match firing.kind {
                // A list changes with what is inside it.
                Kind::Changed if !member.as_ref().is_some_and(is_edited) => around.extend([member]),
                // A contact comes and goes with the name of its list.
                _ => fired.extend(document.lineage(member).map(|member| member.id).find(is_edited)),
            }
        }
        let is_inside = |id: MemberId| {
            let mut lineage = self.before.lineage(Some(id)).chain(self.after.lineage(Some(id)));
            lineage.any(|member| around.contains(&member.parent))
        };
        self.written.iter().copied().filter(|id| fired.contains(id) || is_inside(*id)).collect()
    }
}
