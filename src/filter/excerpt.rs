//! Reduces two versions of a list document to the members that differ, so that evaluating a change
//! to one contact costs the same in a list of any size.

use std::collections::BTreeSet;

use crate::lists::{Document, MemberId};

/// Both versions with only the members in `changed` and `also`, and the lists around them.
///
/// Returns `None` if the change may affect the identity or the order of other members. That is so
/// if it changes a list itself or a member without a key, or moves a key.
pub fn excerpts(
    versions: [&Document; 2],
    changed: &[MemberId],
    also: &BTreeSet<MemberId>,
) -> Option<[Document; 2]> {
    let [before, after] = versions;
    let stands_alone = |id: &MemberId| {
        [(before, after), (after, before)].iter().all(|(side, other)| {
            let Some(member) = side.member(*id) else { return true };
            let Some(key) = member.key.as_deref() else { return false };
            let twin = other.find(member.parent, member.kind, key);
            !member.is_collection() && twin.is_none_or(|twin| twin.position == member.position)
        })
    };
    if before.head.frame != after.head.frame || !changed.iter().all(stands_alone) {
        return None;
    }
    let mut kept = BTreeSet::new();
    let mut counted = BTreeSet::new();
    for version in versions {
        for member in changed.iter().chain(also).flat_map(|id| version.lineage(Some(*id))) {
            kept.insert(member.id);
            // A member without a key is identified by its position among siblings of its kind.
            if member.key.is_none() && counted.insert(member.parent) {
                let keyless = version.children(member.parent).filter(|peer| peer.key.is_none());
                kept.extend(keyless.map(|peer| peer.id));
            }
        }
    }
    Some(versions.map(|version| {
        let mut excerpt = Document::absent(version.name().clone());
        excerpt.head = version.head.clone();
        for member in kept.iter().filter_map(|id| version.member(*id)) {
            excerpt.table.put(member);
        }
        excerpt
    }))
}
