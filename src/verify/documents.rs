//! Verifies an owner's documents: in themselves, against the log, and against the claims.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use super::owner::LoggedDocument;
use crate::gateway::UserSnapshot;
use crate::gateway::claims::{addresses_of, claimed_uri, index_claim, uri_claim};
use crate::lists::{
    Clock, Document, DocumentName, Editor, Kind, Limits, Member, MemberId, Owner, Text,
};
use crate::records::websub::Subscription;
use crate::records::{Claim, ListFeed, Token, prune_claim};
use crate::xml::Bounds;

type Verdict = Result<(), String>;

pub fn faults(
    snapshot: &UserSnapshot,
    log: &BTreeMap<DocumentName, LoggedDocument>,
) -> Vec<String> {
    let mut faults = Vec::new();
    for name in snapshot.summaries().iter().map(|summary| &summary.name) {
        let document = &snapshot.document_or_absent(name);
        let verdicts = [
            check_structure(document).and_then(|()| check_text(document, &snapshot.owner)),
            check_feeds(document, snapshot),
            match log.get(name) {
                Some(logged) => check_against_log(document, logged),
                None => {
                    ensure(document.head.revision <= snapshot.log.floor, "it is not in the log")
                }
            },
        ];
        faults.extend(verdicts.into_iter().filter_map(|v| Some(format!("{name}: {}", v.err()?))));
    }
    let lost = log.keys().filter(|name| snapshot.summary(name).is_none());
    faults.extend(lost.map(|name| format!("{name}: it is in the log, but has no records")));

    let held =
        snapshot.all::<Claim>().flatten().map(|(name, _)| String::from_utf8_lossy(name).into());
    let held: BTreeSet<String> = held.collect();
    let due = claims_due(snapshot);
    faults.extend(due.difference(&held).map(|name| format!("the claim {name} is missing")));
    faults.extend(held.difference(&due).map(|name| format!("nothing needs the claim {name}")));
    faults
}

fn ensure(holds: bool, otherwise: &str) -> Verdict {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

fn check_structure(document: &Document) -> Verdict {
    let count = document.member_count();
    ensure(document.exists() || count == 0, "it is deleted, but has members")?;
    ensure(document.table.is_consistent(), "its blocks are out of order, or repeat a member")?;
    ensure(document.descendants(None).count() == count, "a member is in no list")?;
    let texts = document.table.collections().values().map(|list| &list.text);
    let mut texts = texts.chain(document.head.frame.as_deref());
    ensure(texts.all(has_place_for_members), "a list has no place for its members")?;
    for top in document.children(None) {
        let mut codes = HashSet::from([top.code]);
        let mut members = document.descendants(Some(top.id));
        ensure(members.all(|member| codes.insert(member.code)), "two members have one code")?;
    }
    Ok(())
}

fn has_place_for_members(text: &Text) -> bool {
    text.body.as_ref().is_none_or(|body| {
        text.source.split_at_checked(body.split).is_some_and(|(head, tail)| {
            body.empty_tag.is_none_or(|end| head.ends_with('>') && tail.is_char_boundary(end))
        })
    })
}

/// The native document must be valid, and read back into the members that it was made from.
fn check_text(document: &Document, owner: &Owner) -> Verdict {
    let Some(text) = document.render() else { return Ok(()) };
    let empty = Document::absent(document.name().clone());
    let limits =
        Limits { xml: Bounds::STORED, members: usize::MAX / 2, document_bytes: usize::MAX };
    let mut editor = Editor::new(&empty, owner, None, limits, Clock::default());
    editor.put_source(&text).map_err(|violation| violation.to_string())?;
    let outline = |document: &Document| {
        let is_native =
            |member: &Arc<Member>| !document.lineage(Some(member.id)).any(|m| m.is_draft());
        // Blink's contacts may still be part of their list's text.
        let members =
            document.descendants(None).filter(is_native).filter(|m| m.kind != Kind::Contact);
        members.map(|m| (m.kind, m.key.clone(), m.display_name.clone())).collect::<Vec<_>>()
    };
    ensure(outline(document) == outline(editor.document()), "its text and its members differ")
}

fn check_against_log(document: &Document, log: &LoggedDocument) -> Verdict {
    let state = (document.head.revision, document.head.changed, !document.exists());
    let logged = (log.revision, log.when, log.is_deletion);
    ensure(state == logged, "it is not as the last change in the log left it")?;
    let is_logged = |member: Arc<Member>| {
        member.version <= log.written.get(&member.id).map_or(log.start, |(when, _)| *when)
    };
    ensure(document.members().all(is_logged), "a member has changed, but not in the log")?;
    let mut added = log.written.iter().filter(|(_, (_, is_new))| *is_new);
    ensure(added.all(|(id, _)| document.member(*id).is_some()), "a member in the log is lost")
}

/// A list is found through the record of its feed.
fn check_feeds(document: &Document, snapshot: &UserSnapshot) -> Verdict {
    let id = document.name().id();
    let leads_here = |list: &MemberId| {
        let feed = snapshot.get::<ListFeed>(list.0.as_bytes());
        feed.is_ok_and(|feed| feed.is_some_and(|feed| feed.document == Some(id)))
    };
    ensure(document.table.collections().keys().all(leads_here), "a list has no feed")
}

fn claims_due(snapshot: &UserSnapshot) -> BTreeSet<String> {
    let owner = &snapshot.owner;
    let addresses = owner.user().into_iter().flat_map(addresses_of).map(|uri| uri_claim(&uri));
    let members = snapshot.documents().flat_map(|document| document.members());
    let services = members.filter_map(|member| claimed_uri(&member).map(uri_claim));
    let index = snapshot.documents().filter_map(|document| index_claim(owner, document));
    let feeds = snapshot.all::<Token>().flatten().map(|(hash, _)| Token::claim(hash));
    // A subscription that has outlasted its secret URL shows as a claim that nothing needs.
    let subscriptions = snapshot.all::<Subscription>().flatten().map(|(key, _)| key);
    let subscriptions =
        subscriptions.filter(|key| snapshot.has::<Token>(Subscription::token_in(key)));
    let feeds = feeds.chain(subscriptions.map(Subscription::claim));
    let prune = snapshot.log.oldest.map(|oldest| prune_claim(oldest, owner));
    addresses.chain(services).chain(index).chain(feeds).chain(prune).collect()
}
