//! Decides whether one watch delivers one change. No I/O.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use super::targets::{Services, Targets};
use crate::filter::{
    self, Baseline, Budget, Event, FilterSet, Index, Kind, Members, Verdict, Version,
};
use crate::gateway::Result;
use crate::lists::{Change, Document, MemberId, Parent};
use crate::records::watch::{Cause, WatchState};

/// A document that does not exist has no version.
pub type Side = Option<Arc<Index>>;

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

pub enum Decision {
    Deliver(Cause),
    /// Nothing is delivered, and this is what the watch now knows of the document.
    Remember(WatchState),
}

/// The versions before and after, indexed when a watch first needs them.
#[derive(Default)]
pub struct Indexed {
    excerpts: Option<Option<[Side; 2]>>,
    whole: [Option<Side>; 2],
    is_prepared: bool,
}

impl Indexed {
    /// For the next change to the same document.
    pub fn into_next(self) -> Self {
        let [_, after] = self.whole;
        Self { excerpts: None, whole: [after, None], is_prepared: false }
    }
}

fn index(document: &Document) -> Result<Side> {
    Ok(Version::of(document)?.map(|version| version.into_index().into()))
}

impl ChangeContext {
    /// Makes the two versions what filters are to see. A URI that was only respelled is no change,
    /// and a contact of Blink's address book is an entry too.
    fn prepare(&mut self) {
        if std::mem::replace(&mut self.indexed.is_prepared, true) {
            return;
        }
        if self.before.respell_like(&self.after, &self.written) {
            self.indexed.whole[0] = None;
        }
        for side in [&mut self.before, &mut self.after] {
            *side = side.clone().with_entries_for_contacts();
        }
    }

    fn sides(&mut self, set: &FilterSet) -> Result<[Side; 2]> {
        let (versions, Indexed { excerpts, whole, .. }) =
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

    /// The watch may remember up to `room` values of this document. Gives `None` if its filters are
    /// not about this change.
    pub fn evaluate(
        &mut self,
        set: &FilterSet,
        state: &WatchState,
        room: usize,
    ) -> Result<Option<Decision>> {
        let targets = Targets::new(set, &self.services, &[&self.before, &self.after]);
        let resolve = |uri: &str| targets.of(uri);
        if self.before.head.native == self.after.head.native || !set.concerns(&resolve) {
            return Ok(None);
        }
        self.prepare();
        let sides = self.sides(set)?;
        let event = match &sides {
            [Some(previous), Some(current)] => Event::Edited { previous, current },
            [None, Some(current)] => Event::Created(current),
            [Some(previous), None] => Event::Deleted(previous),
            [None, None] => return Ok(None),
        };
        let verdict = match set.evaluate(event, &state.baseline, &resolve, &mut Budget::default()) {
            Ok(verdict) => verdict,
            Err(error) => return Ok(Some(self.unevaluated(error.to_string()))),
        };
        if verdict.delivered {
            let change = self.narrowed_to(&self.concerned(&verdict));
            return Ok(Some(Decision::Deliver(Cause::Change(change))));
        }
        if verdict.baseline.len() > room {
            return Ok(Some(self.unevaluated(format!(
                "the watch would have to remember over {room} changed values of this document, \
                 and starts afresh; use narrower paths in <changed>, or fewer watches"
            ))));
        }
        let [_, current] = &sides;
        Ok(Some(Decision::Remember(match current {
            Some(current) => self.state_of(verdict.baseline, current),
            None => WatchState::default(),
        })))
    }

    fn unevaluated(&self, cause: String) -> Decision {
        Decision::Deliver(Cause::Unevaluated(self.narrowed_to(&[]), cause))
    }

    /// Adds the members that the values of a baseline lie in.
    fn state_of(&self, baseline: Baseline, current: &Index) -> WatchState {
        let mut all = Members::of(&self.after);
        let members = baseline.paths_in(current).filter_map(|path| all.at(&path)).collect();
        WatchState { baseline, members }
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
