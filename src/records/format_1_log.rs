//! The changes and deliveries of format 1, whose fields are known by their position alone.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::watch::{Cause, Delivery};
use crate::lists::{
    Change, DocumentName, Event, FeedLink, Kind, MemberId, MemberSummary, Revision, Stamp, UserId,
};

#[derive(Deserialize)]
struct OldSummary(String, Option<String>, bool, Option<(MemberId, String)>, String);

#[derive(Deserialize)]
struct OldEvent(MemberId, Kind, Vec<MemberId>, Option<OldSummary>, Option<OldSummary>);

#[derive(Deserialize)]
pub struct OldChange(
    Revision,
    Stamp,
    Option<UserId>,
    DocumentName,
    Option<Revision>,
    bool,
    Vec<OldEvent>,
    BTreeMap<Option<MemberId>, FeedLink>,
);

#[derive(Deserialize)]
enum OldCause {
    Start(Option<UserId>),
    Change(OldChange),
    Unevaluated(OldChange, String),
}

#[derive(Deserialize)]
pub struct OldDelivery(Revision, Stamp, OldCause, Vec<DocumentName>, Stamp);

impl From<OldSummary> for MemberSummary {
    fn from(OldSummary(title, uri, is_draft, list, source): OldSummary) -> Self {
        let (further_uris, groups, choices) = Default::default();
        Self { title, uri, is_draft, list, source, further_uris, groups, choices }
    }
}

impl From<OldEvent> for Event {
    fn from(OldEvent(id, kind, lists, before, after): OldEvent) -> Self {
        Self { id, kind, lists, before: before.map(Into::into), after: after.map(Into::into) }
    }
}

impl From<OldChange> for Change {
    fn from(old: OldChange) -> Self {
        let OldChange(revision, when, by, document, predecessor, is_deletion, events, feeds) = old;
        let events = events.into_iter().map(Into::into).collect();
        Self {
            revision,
            when,
            by,
            document,
            predecessor,
            is_deletion,
            events,
            feeds,
            headline: None,
            follows: None,
            undoes: None,
            id_stamp: None,
            earlier_deletion: None,
        }
    }
}

impl From<OldDelivery> for Delivery {
    fn from(OldDelivery(revision, when, cause, enclosures, filters): OldDelivery) -> Self {
        let cause = match cause {
            OldCause::Start(by) => Cause::Start(by),
            OldCause::Change(change) => Cause::Change(change.into()),
            OldCause::Unevaluated(change, cause) => Cause::Unevaluated(change.into(), cause),
        };
        Self { revision, when, cause, enclosures, filters }
    }
}
