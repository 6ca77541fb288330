//! Directories: the `resource-lists` documents of the global owner, which a site's users share.
//!
//! This module adds and removes them, and says who reads and edits each. The gateway enforces those
//! rights, and their content goes through the same use cases as a user's lists.

use std::collections::BTreeSet;
use std::sync::Arc;

use uuid::Uuid;

use crate::documents::native;
use crate::gateway::{
    Admin, Caller, Error, Gateway, Header, Load, Precondition, Result, Scope, Transaction,
    UserSnapshot,
};
use crate::lists::{DocumentName, Owner, Revision, Usage, UserId};
use crate::records::Role;
use crate::records::directory::{Directory, RightsChanges};
use crate::xml::text::excerpt;

/// Every request for a directory reads its record, so that has to stay small.
const MAX_EDITORS: usize = 200;
const MAX_READER_DOMAINS: usize = 200;
const MAX_DOMAIN_BYTES: usize = 253;

/// A directory, as one caller sees it.
pub struct Listing {
    pub name: DocumentName,
    /// The domains whose users read it. If there is none, everyone does.
    pub readers: BTreeSet<String>,
    pub may_edit: bool,
    pub lists: usize,
}

pub fn name(text: &str) -> Result<DocumentName> {
    DocumentName::new(Usage::ResourceLists, text).ok_or_else(|| {
        Error::BadRequest(format!(
            "{:?} cannot be the name of a directory: it needs 1 to 255 bytes, and no slash",
            excerpt(text)
        ))
    })
}

pub fn check_exists(header: &Header, name: &DocumentName) -> Result<()> {
    let missing = || Error::NotFound(format!("there is no directory {:?}", name.name()));
    header.document_tag(name).map(drop).ok_or_else(missing)
}

fn record(snapshot: &UserSnapshot, name: &DocumentName) -> Result<Directory> {
    Ok(snapshot.get(&Directory::key_of(name))?.unwrap_or_default())
}

/// The directories that the caller may read, by name.
pub async fn visible(gateway: &Arc<Gateway>, caller: &Caller) -> Result<Vec<Listing>> {
    let reader = gateway.access(caller, &Owner::Global, Scope::Everything)?.reader().await?;
    let snapshot = reader.snapshot(&Load::NONE).await?;
    let listings = snapshot.existing_summaries().map(|summary| {
        Ok(Listing {
            name: summary.name.clone(),
            readers: record(&snapshot, &summary.name)?.readers,
            may_edit: reader.may_edit(&summary.name),
            lists: summary.lists,
        })
    });
    listings.collect()
}

/// A directory's editors, by name.
pub async fn editors(admin: &Admin, name: &DocumentName) -> Result<Vec<UserId>> {
    Ok(editors_by_account(admin, name).await?.0)
}

/// The editors who still have their account, and those who do not.
async fn editors_by_account(
    admin: &Admin,
    name: &DocumentName,
) -> Result<(Vec<UserId>, Vec<(UserId, Uuid)>)> {
    let snapshot = admin.access(&Owner::Global).reader().await?.snapshot(&Load::NONE).await?;
    check_exists(&snapshot, name)?;
    let (mut present, mut gone) = (Vec::new(), Vec::new());
    for (user, account) in record(&snapshot, name)?.editors {
        match admin.gateway().look_up(&user, None).await?.header.id() == account {
            true => present.push(user),
            false => gone.push((user, account)),
        }
    }
    Ok((present, gone))
}

/// Rises with every change to a directory, and to anybody's right to one.
pub async fn revision(gateway: &Arc<Gateway>) -> Result<Revision> {
    let snapshot = gateway.as_server(&Owner::Global).reader().await?.snapshot(&Load::NONE).await?;
    Ok(Revision(snapshot.log.revision.0 + rights_changes(&snapshot)?))
}

/// How often the readers or the editors of any directory have changed.
pub fn rights_changes(snapshot: &UserSnapshot) -> Result<u64> {
    Ok(snapshot.get::<RightsChanges>(RightsChanges::KEY)?.unwrap_or_default().count)
}

fn domains(texts: &[String]) -> Result<BTreeSet<String>> {
    if texts.len() > MAX_READER_DOMAINS {
        let cause = format!("a directory can name at most {MAX_READER_DOMAINS} domains as readers");
        return Err(Error::BadRequest(cause));
    }
    let domain = |text: &String| match UserId::is_domain(text) && text.len() <= MAX_DOMAIN_BYTES {
        true => Ok(text.to_ascii_lowercase()),
        false => Err(Error::BadRequest(format!(
            "{:?} is not a domain such as example.com",
            excerpt(text)
        ))),
    };
    texts.iter().map(domain).collect()
}

fn save(transaction: &mut Transaction<'_>, name: &DocumentName, new: &Directory) -> Result<()> {
    let snapshot = transaction.snapshot();
    if record(snapshot, name)? == *new {
        return Ok(());
    }
    let count = rights_changes(snapshot)? + 1;
    transaction.put(RightsChanges::KEY, &RightsChanges { count })?;
    transaction.put(&Directory::key_of(name), new)
}

/// Makes an empty directory without editors. If `readers` is empty, everyone reads it.
pub async fn add(admin: &Admin, name: &DocumentName, readers: &[String]) -> Result<()> {
    let (name, readers, load) = (name.clone(), domains(readers)?, Load::one(name));
    let add = move |transaction: &mut Transaction<'_>| {
        let namesake = transaction.snapshot().summary(&name);
        if namesake.is_some_and(|namesake| namesake.exists) {
            return Err(Error::Conflict(format!("the directory {:?} exists already", name.name())));
        }
        let mut new = Directory { readers: readers.clone(), ..Directory::default() };
        if let Some(namesake) = namesake {
            (new.namesake_removed, new.namesake_removed_at) = (namesake.revision, namesake.changed);
        }
        save(transaction, &name, &new)?;
        transaction.edit(&name, |editor| Ok(editor.ensure_document()?))
    };
    admin.access(&Owner::Global).writer()?.write(load, add).await
}

/// Deletes a directory's document. Its history stays for the retention period, with its rights.
pub async fn remove(admin: &Admin, name: &DocumentName) -> Result<()> {
    let writer = admin.access(&Owner::Global).writer()?;
    check_exists(writer.reader().await?.header(), name)?;
    native::delete(&writer, name.clone(), Precondition::default()).await
}

async fn change(
    admin: &Admin,
    name: &DocumentName,
    change: impl Fn(&mut Directory) -> Result<()> + Send + 'static,
) -> Result<()> {
    let name = name.clone();
    let write = move |transaction: &mut Transaction<'_>| {
        check_exists(transaction.snapshot(), &name)?;
        let mut directory = record(transaction.snapshot(), &name)?;
        change(&mut directory)?;
        save(transaction, &name, &directory)
    };
    admin.access(&Owner::Global).writer()?.write(Load::NONE, write).await
}

/// If `readers` is empty, everyone reads it. Its editors always do.
pub async fn set_readers(admin: &Admin, name: &DocumentName, readers: &[String]) -> Result<()> {
    let readers = domains(readers)?;
    let set = move |directory: &mut Directory| {
        directory.readers = readers.clone();
        Ok(())
    };
    change(admin, name, set).await
}

/// Makes the user's present account an editor.
pub async fn grant(admin: &Admin, name: &DocumentName, user: &UserId) -> Result<()> {
    let header = admin.gateway().look_up(user, None).await?.header;
    header.check_exists()?;
    if header.account.as_ref().is_some_and(|account| account.role == Role::Rls) {
        return Err(Error::Conflict(format!("{user} has the role rls, which only reads")));
    }
    let (user, (_, gone)) = (user.clone(), editors_by_account(admin, name).await?);
    let grant = move |directory: &mut Directory| {
        directory.editors.retain(|user, account| !gone.contains(&(user.clone(), *account)));
        directory.editors.insert(user.clone(), header.id());
        match directory.editors.len() > MAX_EDITORS {
            true => Err(Error::Conflict(format!("a directory has at most {MAX_EDITORS} editors"))),
            false => Ok(()),
        }
    };
    change(admin, name, grant).await
}

pub async fn revoke(admin: &Admin, name: &DocumentName, user: &UserId) -> Result<()> {
    let (user, title) = (user.clone(), name.name().to_owned());
    let revoke = move |directory: &mut Directory| {
        let missing = || Error::NotFound(format!("{user} is not an editor of {title:?}"));
        directory.editors.remove(&user).map(drop).ok_or_else(missing)
    };
    change(admin, name, revoke).await
}
