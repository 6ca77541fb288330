//! Who may do what. Each type here can be had only by passing its check.

use std::sync::Arc;

use super::snapshot::CacheStatistics;
use super::{Caller, Current, Error, Gateway, NativeReader, Reader, Result, Writer};
use crate::lists::{DocumentName, Owner};
use crate::records::Role;
use crate::store::Store;

/// How much of an owner's data is meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// Native documents and their earlier versions. List servers read everybody's.
    NativeDocuments,
    /// Of the global owner: everything about the directories that the caller may read.
    Everything,
}

/// One caller's rights to one owner's data.
#[derive(Clone)]
pub struct Access {
    pub gateway: Arc<Gateway>,
    pub(super) caller: Caller,
    pub(super) owner: Owner,
    pub(super) granted: Scope,
    /// The one directory that its readers show, if they are narrowed to one.
    pub(super) directory: Option<DocumentName>,
}

/// Proves that the caller is an admin, the operator or the server.
pub struct Admin(Access);

/// Proves that the caller may see everybody's services.
#[derive(Clone)]
pub struct ListServer(Access);

fn not_yours() -> Error {
    Error::Forbidden("this is not yours".into())
}

impl Gateway {
    /// Fails unless the caller may read at least the `wanted` part of the owner's data.
    pub fn access(
        self: &Arc<Self>,
        caller: &Caller,
        owner: &Owner,
        wanted: Scope,
    ) -> Result<Access> {
        let granted = match caller.role() {
            role if role == Role::Admin || caller.is(owner) => Scope::Everything,
            Role::Rls if wanted == Scope::NativeDocuments => Scope::NativeDocuments,
            _ if *owner == Owner::Global => Scope::Everything,
            _ => return Err(not_yours()),
        };
        Ok(Access { caller: caller.clone(), granted, ..self.as_server(owner) })
    }

    /// For the server's own work. The owner need not exist.
    pub fn as_server(self: &Arc<Self>, owner: &Owner) -> Access {
        let (gateway, owner) = (self.clone(), owner.clone());
        Access {
            gateway,
            caller: Caller::Server,
            owner,
            granted: Scope::Everything,
            directory: None,
        }
    }

    pub fn admin(self: &Arc<Self>, caller: &Caller) -> Result<Admin> {
        if caller.role() != Role::Admin {
            return Err(Error::Forbidden("this needs the admin role".into()));
        }
        self.access(caller, &Owner::Global, Scope::Everything).map(Admin)
    }

    pub fn list_server(self: &Arc<Self>, caller: &Caller) -> Result<ListServer> {
        if caller.role() == Role::User {
            return Err(Error::Forbidden("this needs the rls or the admin role".into()));
        }
        self.access(caller, &Owner::Global, Scope::NativeDocuments).map(ListServer)
    }
}

impl Access {
    pub fn caller(&self) -> &Caller {
        &self.caller
    }

    pub fn owner(&self) -> &Owner {
        &self.owner
    }

    /// The directory that it is narrowed to.
    pub fn directory(&self) -> Option<&DocumentName> {
        self.directory.as_ref()
    }

    pub(super) fn is_server(&self) -> bool {
        matches!(self.caller, Caller::Server)
    }

    /// Whether the caller sees the owner's data through a view of the directories.
    pub(super) fn has_directory_view(&self) -> bool {
        self.owner == Owner::Global && !self.is_server()
    }

    /// The same rights, with readers that show only one directory.
    pub fn narrowed_to(&self, directory: &DocumentName) -> Self {
        Self { directory: Some(directory.clone()), ..self.clone() }
    }

    /// Reads the data as it is at some moment of this request. Callers who read their own data
    /// start from the header that they signed in with, which saves a query on a shared store.
    pub async fn native_reader(&self) -> Result<NativeReader> {
        let current = match &self.caller {
            Caller::User(own, _) if own.header.owner == self.owner => own.clone(),
            _ => self.latest().await?,
        };
        NativeReader::new(self.clone(), current).await
    }

    pub async fn reader(&self) -> Result<Reader> {
        match self.granted {
            Scope::Everything => self.native_reader().await.map(Reader),
            Scope::NativeDocuments => Err(not_yours()),
        }
    }

    pub fn writer(&self) -> Result<Writer> {
        match self.caller.role() {
            Role::Rls => Err(Error::Forbidden("the rls role only reads".into())),
            _ => self.account_writer(),
        }
    }

    /// For a new password or a sign-out, which every role may store.
    pub fn account_writer(&self) -> Result<Writer> {
        match self.granted {
            Scope::Everything => Ok(Writer { access: self.clone(), may_create: self.is_server() }),
            Scope::NativeDocuments => Err(not_yours()),
        }
    }

    /// The owner's header as it is now.
    pub(super) async fn latest(&self) -> Result<Current> {
        let current = self.gateway.cache.header(&self.owner, None).await?;
        if !self.is_server() {
            current.header.check_exists()?;
        }
        self.caller.confirm(&current.header)?;
        Ok(current)
    }

    /// Fails if a caller who acts on another owner's data has lost the rights that they signed in
    /// with. For their own data, each snapshot and each commit checks this.
    pub(super) async fn confirm_caller(&self) -> Result<()> {
        if self.caller.is(&self.owner) { Ok(()) } else { self.gateway.confirm(&self.caller).await }
    }
}

impl Admin {
    pub fn gateway(&self) -> &Arc<Gateway> {
        &self.0.gateway
    }

    pub fn access(&self, owner: &Owner) -> Access {
        Access { owner: owner.clone(), ..self.0.clone() }
    }

    /// A writer for an owner who need not exist yet.
    pub fn creator(&self, owner: &Owner) -> Writer {
        Writer { access: self.access(owner), may_create: true }
    }

    /// For work on the whole site: listing owners, backups and checks.
    pub fn store(&self) -> &Arc<dyn Store> {
        &self.0.gateway.store
    }

    pub fn cache_statistics(&self) -> CacheStatistics {
        self.0.gateway.cache.statistics()
    }
}

impl ListServer {
    pub fn gateway(&self) -> &Arc<Gateway> {
        &self.0.gateway
    }

    /// The claims that start with `prefix`, with their holders.
    pub async fn claims(&self, prefix: &str) -> Result<Vec<(String, Owner)>> {
        Ok(self.0.gateway.store.claims(prefix, "", usize::MAX).await?)
    }

    /// An owner who has been removed meanwhile has no documents.
    pub async fn reader(&self, owner: &Owner) -> Result<NativeReader> {
        self.0.gateway.as_server(owner).native_reader().await
    }
}
