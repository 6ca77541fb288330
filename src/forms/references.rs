//! References between an owner's own members.

use super::{set_name, shown_member};
use crate::gateway::{Error, LocatedMember, Result, Transaction, UserSnapshot};
use crate::lists::{Kind, Member, MemberId, Proposal, Rule, Usage, Violation, native, uri};
use crate::xml::Scope;

/// The path of a member of a `resource-lists` document, from the XCAP root.
pub(super) fn path_of(
    snapshot: &UserSnapshot,
    LocatedMember { document, member }: &LocatedMember,
) -> Result<String> {
    let is_hidden = document.lineage(Some(member.id)).any(|around| around.is_draft());
    if is_hidden || document.name().usage != Usage::ResourceLists {
        let cause = "nothing can point at a draft, or into a service";
        return Err(Error::BadRequest(cause.into()));
    }
    let node = document.node_selector(Some(member.id), None);
    Ok(format!("{}/~~/{node}", document.name().selector(&snapshot.owner)))
}

/// Puts into a list a reference to a contact or to another list. `root` is our XCAP root.
pub fn refer_to(
    transaction: &mut Transaction<'_>,
    id: MemberId,
    from: MemberId,
    root: &str,
) -> Result<MemberId> {
    let (target, list) =
        (shown_member(transaction.snapshot(), id)?, shown_member(transaction.snapshot(), from)?);
    let path = path_of(transaction.snapshot(), &target)?;
    let mut element = match target.member.kind {
        Kind::Entry => native::member(Kind::EntryRef, Some(&path)),
        Kind::List if list.document.lineage(Some(from)).all(|around| around.id != id) => {
            native::member(Kind::External, Some(&format!("{root}/{path}")))
        }
        Kind::List => return Err(Error::BadRequest("a list cannot include itself".into())),
        _ => return Err(Error::BadRequest("refer to a contact or a list".into())),
    };
    set_name(&mut element, &Scope::default(), &target.member.title());
    let new = Proposal::new(element);
    transaction.edit(list.document.name(), |editor| Ok(editor.add(Some(from), new)?))
}

/// Mends the references that name a member, or anything in it, by the keys that it had `before`.
pub(super) fn redirect_references(
    transaction: &mut Transaction<'_>,
    before: &LocatedMember,
    root: &str,
) -> Result<()> {
    let snapshot = transaction.snapshot().clone();
    let paths =
        (path_of(&snapshot, before), path_of(&snapshot, &snapshot.member(before.member.id)?));
    let (Ok(old), Ok(new)) = paths else { return Ok(()) };
    for document in snapshot.loaded_documents().filter(|_| old != new) {
        let mend =
            |member: &Member| Some((member.id, member.kind, redirected(member, root, &old, &new)?));
        let (mut mended, mut bytes) = (Vec::new(), 0);
        for (id, kind, key) in document.members().filter_map(|member| mend(&member)) {
            // The editor would refuse this too, but only once all of it is in memory.
            bytes += key.len();
            if bytes > transaction.settings.max_document_bytes {
                let cause =
                    "the references to it would grow too long (the limit max-document-bytes)";
                return Err(Violation::new(Rule::Limit, cause).into());
            }
            mended.push((id, kind, key));
        }
        transaction.edit(document.name(), |editor| {
            mended.iter().try_for_each(|(id, kind, key)| {
                let mut reference = editor.propose(*id)?;
                reference.element.set_attribute(kind.key_attribute(), key);
                Ok(editor.revise(*id, reference)?)
            })
        })?;
    }
    Ok(())
}

/// The key of a reference with `new` in place of `old`, if its path starts with that.
fn redirected(member: &Member, root: &str, old: &str, new: &str) -> Option<String> {
    let start = match member.kind {
        Kind::EntryRef => String::new(),
        Kind::External => format!("{root}/"),
        _ => return None,
    };
    let key = member.uri()?;
    let mut steps = key.strip_prefix(&start)?.split('/');
    let is_next = |step| steps.next().and_then(uri::percent_decode) == uri::percent_decode(step);
    old.split('/').all(is_next).then(|| steps.fold(start + new, |key, step| key + "/" + step))
}
