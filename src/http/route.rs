//! Parses a request's path into a [`Route`]. `table` says what each route does.
//!
//! A path is split before it is decoded, so an escaped slash stays in its segment.

use std::borrow::Cow;

use uuid::Uuid;

use super::problem::Problem;
use crate::documents::collections::CollectionId;
use crate::gateway::{Settings, UsageSpec};
use crate::lists::{DocumentName, MemberId, Owner, Revision, Usage, UserId, uri};

pub enum Route<'a> {
    /// The service or the introspection document, by `Accept`.
    Root,
    /// Without an owner, the signed-in user's.
    Service(Option<Owner>),
    Introspection(Option<Owner>),
    Categories,
    /// A `resource-lists` document, or one list.
    Lists(Owner, CollectionId),
    /// An `rls-services` document.
    Services(Owner, DocumentName),
    Member(Owner, MemberId),
    /// Of the global owner: the changes to all the directories that the caller may read.
    Changes(Owner),
    DirectoryChanges(DocumentName),
    History(Owner, DocumentName, Revision),
    Undo(Owner, Revision),
    Watches(Owner),
    Watch(Owner, Uuid),
    WatchFilters(Owner, Uuid),
    /// With the segments after `feed`, which name an enclosure.
    WatchFeed(Owner, Uuid, Vec<&'a str>),
    /// With the token, and the segments after it, which name an enclosure.
    SecretFeed(&'a str, Vec<&'a str>),
    /// With the token.
    Phonebook(&'a str),
    /// A stored document, or an element or attribute in one.
    Xcap(XcapUri<'a>, &'a UsageSpec),
    /// The namespace bindings at an element of a stored document.
    XcapBindings(XcapUri<'a>, &'a UsageSpec),
    /// A usage that stores no documents. The server computes those of two such usages.
    XcapComputed(XcapUri<'a>),
    GlobalIndex(XcapUri<'a>),
    XcapDraft(XcapUri<'a>),
    Flat,
    Subset,
    Hub,
    Health,
    Ready,
    Metrics,
    Asset(&'a str),
    SignIn,
    /// A path under `/ui`, with the route whose page and forms it stands for.
    Ui(Box<Route<'a>>),
    // These exist only inside `Ui`.
    Search(Owner),
    Contacts(Owner),
    Selection(Owner),
    Phone(Owner),
    Directories,
    Source(Owner),
    Import(Owner),
    Export(Owner),
    Account(Owner),
    Accounts,
    SignOut,
    /// No such path. Under a user's path, the caller must sign in to learn that.
    Unknown(Option<Owner>),
    /// What follows `watches/` is one segment, but not an id.
    BadWatchId(Owner),
    /// What follows `watches/` is several segments that name nothing.
    BadWatchPath(Owner),
}

/// What follows an XCAP root (RFC 4825 §6).
pub struct XcapUri<'a> {
    pub auid: Cow<'a, str>,
    pub owner: Owner,
    /// The rest of the document selector, not yet decoded.
    pub path: &'a str,
    /// The node selector, not yet decoded.
    pub node: Option<&'a str>,
}

impl<'a> Route<'a> {
    pub fn of(path: &'a str, xcap_root: &str, settings: &'a Settings) -> Self {
        if let Some(route) = Self::of_xcap(path, xcap_root, settings) {
            return route;
        }
        let segments: Vec<_> = path.split_terminator('/').skip(1).collect();
        match segments[..] {
            ["static", name] => Self::Asset(name),
            ["favicon.ico"] => Self::Asset("icon.svg"),
            ["static" | "favicon.ico", ..] => Self::Ui(Box::new(Self::Unknown(None))),
            ["ui", "sign-in"] => Self::SignIn,
            ["ui", ref rest @ ..] => {
                let inner_path = path.strip_prefix("/ui").unwrap_or_default();
                let inner = Self::of_xcap(inner_path, xcap_root, settings);
                Self::Ui(Box::new(inner.unwrap_or_else(|| Self::of_ui(rest, settings))))
            }
            _ => Self::of_api(&segments, settings),
        }
    }

    /// `None` if the path is no XCAP URI under either root. Another route may then have it, since
    /// the XCAP root may be `/global`, `/phonebooks` or `/websub`.
    fn of_xcap(path: &'a str, xcap_root: &str, settings: &'a Settings) -> Option<Self> {
        match under_root(path, xcap_root) {
            Some(rest) => XcapUri::of(rest, settings).map(|at| match settings.usage(&at.auid) {
                _ if at.owner == Owner::Global && at.auid == "rls-services" => {
                    Self::GlobalIndex(at)
                }
                Some(usage) if at.selects_bindings() => Self::XcapBindings(at, usage),
                Some(usage) => Self::Xcap(at, usage),
                None => Self::XcapComputed(at),
            }),
            None => XcapUri::of(under_root(path, "/xcap-draft")?, settings).map(Self::XcapDraft),
        }
    }

    fn of_ui(segments: &[&'a str], settings: &Settings) -> Self {
        let page = match (segments, Self::of_api(segments, settings)) {
            (["accounts"], _) => Some(Self::Accounts),
            (["directories"], _) => Some(Self::Directories),
            (["sign-out"], _) => Some(Self::SignOut),
            (["users", _, "phone"], Self::Unknown(Some(owner))) => Some(Self::Phone(owner)),
            (["users", _, "account"], Self::Unknown(Some(owner))) => Some(Self::Account(owner)),
            (["users", _, page], Self::Unknown(Some(owner))) => {
                Some(Self::of_lists_page(owner.clone(), page).unwrap_or(Self::Unknown(Some(owner))))
            }
            (["global", page], Self::Unknown(_)) => Self::of_lists_page(Owner::Global, page),
            (_, route) => Some(route),
        };
        page.unwrap_or(Self::Unknown(None))
    }

    /// The pages that users and directories both have, and that the API has no route for.
    fn of_lists_page(owner: Owner, page: &str) -> Option<Self> {
        Some(match page {
            "contacts" => Self::Contacts(owner),
            "selection" => Self::Selection(owner),
            "search" => Self::Search(owner),
            "xml" => Self::Source(owner),
            "import" => Self::Import(owner),
            "export" => Self::Export(owner),
            _ => return None,
        })
    }

    fn of_api(segments: &[&'a str], settings: &Settings) -> Self {
        match *segments {
            [] => Self::Root,
            ["service"] => Self::Service(None),
            ["introspection"] => Self::Introspection(None),
            ["categories"] => Self::Categories,
            ["users", user, ref rest @ ..] => {
                let Ok(owner) = settings.user(user).map(Owner::User) else {
                    return Self::Unknown(None);
                };
                Self::of_user(owner.clone(), rest).unwrap_or(Self::Unknown(Some(owner)))
            }
            ["global", ref rest @ ..] => Self::of_global(rest).unwrap_or(Self::Unknown(None)),
            ["phonebooks", token] | ["phonebooks", token, _] => Self::Phonebook(token),
            ["feeds", token, ref rest @ ..] => Self::SecretFeed(token, rest.into()),
            ["rls", "flat"] => Self::Flat,
            ["rls", "subset"] => Self::Subset,
            ["websub"] => Self::Hub,
            ["healthz"] => Self::Health,
            ["readyz"] => Self::Ready,
            ["metrics"] => Self::Metrics,
            _ => Self::Unknown(None),
        }
    }

    fn of_global(segments: &[&'a str]) -> Option<Self> {
        match *segments {
            ["changes", name] => document_name("resource-lists", name).map(Self::DirectoryChanges),
            ["resource-lists" | "lists" | "members" | "changes" | "history" | "undo", ..] => {
                Self::of_user(Owner::Global, segments)
            }
            _ => None,
        }
    }

    fn of_user(owner: Owner, segments: &[&'a str]) -> Option<Self> {
        Some(match *segments {
            ["service"] => Self::Service(Some(owner)),
            ["introspection"] => Self::Introspection(Some(owner)),
            [auid @ "resource-lists", name] => {
                Self::Lists(owner, CollectionId::Document(document_name(auid, name)?))
            }
            [auid @ "rls-services", name] => Self::Services(owner, document_name(auid, name)?),
            ["lists", id] => Self::Lists(owner, CollectionId::List(MemberId::parse(id)?)),
            ["members", id] => Self::Member(owner, MemberId::parse(id)?),
            ["changes"] => Self::Changes(owner),
            ["undo", revision] => Self::Undo(owner, Revision(revision.parse().ok()?)),
            ["watches"] => Self::Watches(owner),
            ["watches", id, ref rest @ ..] => match (Uuid::try_parse(id), rest) {
                (Ok(id), []) => Self::Watch(owner, id),
                (Ok(id), ["filters"]) => Self::WatchFilters(owner, id),
                (Ok(id), ["feed", rest @ ..]) => Self::WatchFeed(owner, id, rest.into()),
                (Err(_), []) => Self::BadWatchId(owner),
                _ => Self::BadWatchPath(owner),
            },
            ["history", auid, name, revision] => {
                Self::History(owner, document_name(auid, name)?, Revision(revision.parse().ok()?))
            }
            _ => return None,
        })
    }

    /// Whose data the path names.
    pub fn owner(&self) -> Option<&Owner> {
        match self {
            Self::Service(owner) | Self::Introspection(owner) | Self::Unknown(owner) => {
                owner.as_ref()
            }
            Self::Lists(owner, _)
            | Self::Services(owner, _)
            | Self::Member(owner, _)
            | Self::Changes(owner)
            | Self::History(owner, ..)
            | Self::Undo(owner, _)
            | Self::Watches(owner)
            | Self::Watch(owner, _)
            | Self::WatchFilters(owner, _)
            | Self::WatchFeed(owner, ..)
            | Self::Search(owner)
            | Self::Contacts(owner)
            | Self::Selection(owner)
            | Self::Phone(owner)
            | Self::Source(owner)
            | Self::Import(owner)
            | Self::Export(owner)
            | Self::Account(owner)
            | Self::BadWatchId(owner)
            | Self::BadWatchPath(owner) => Some(owner),
            Self::DirectoryChanges(_) => Some(&Owner::Global),
            _ => self.xcap_uri().map(|at| &at.owner),
        }
    }

    /// The directory that the path names, if it names one and not only something in it.
    pub fn directory(&self) -> Option<&DocumentName> {
        match self {
            Self::DirectoryChanges(name)
            | Self::History(Owner::Global, name, _)
            | Self::Lists(Owner::Global, CollectionId::Document(name)) => Some(name),
            _ => None,
        }
    }

    /// Whether another query could make a request read or change what its path does not name.
    pub fn is_chosen_by_query(&self, method: &str) -> bool {
        match self {
            Self::Flat | Self::Ui(_) => true,
            // The query binds the prefixes of a node selector.
            _ => method != "GET" && self.xcap_uri().is_some_and(|at| at.node.is_some()),
        }
    }

    pub fn xcap_uri(&self) -> Option<&XcapUri<'a>> {
        match self {
            Self::Xcap(at, _)
            | Self::XcapBindings(at, _)
            | Self::XcapComputed(at)
            | Self::GlobalIndex(at)
            | Self::XcapDraft(at) => Some(at),
            _ => None,
        }
    }
}

/// Splits a path under an XCAP root into the root's domain, if it has one, and what follows it.
// root [ "@" domain ] "/" rest
pub fn under_root<'a>(path: &'a str, root: &str) -> Option<(Option<&'a str>, &'a str)> {
    match path.strip_prefix(root)?.split_once('/')? {
        ("", rest) => Some((None, rest)),
        (suffix, rest) => {
            let domain = suffix.strip_prefix('@').or_else(|| suffix.strip_prefix("%40"))?;
            UserId::is_domain(domain).then_some((Some(domain), rest))
        }
    }
}

fn document_name(auid: &str, name: &str) -> Option<DocumentName> {
    DocumentName::new(Usage::of(&uri::percent_decode(auid)?), &uri::percent_decode(name)?)
}

impl<'a> XcapUri<'a> {
    // auid "/" ( "global" / "users" "/" xui ) "/" path [ "/~~/" node-selector ]
    fn of((domain, rest): (Option<&str>, &'a str), settings: &Settings) -> Option<Self> {
        let (auid, rest) = rest.split_once('/')?;
        let (owner, rest) = match rest.split_once('/')? {
            ("global", rest) => (Owner::Global, rest),
            ("users", rest) => {
                let (user, rest) = rest.split_once('/')?;
                let domain = domain.or(settings.domain.as_deref());
                (Owner::User(UserId::parse(user, domain).ok()?), rest)
            }
            _ => return None,
        };
        let mut path = rest;
        let mut node = None;
        let mut offset = 0_usize;
        for segment in rest.split('/') {
            if segment.len() <= 6 && uri::percent_decode(segment).is_some_and(|found| found == "~~")
            {
                let after = rest.get(offset + segment.len() + 1..).unwrap_or_default();
                (path, node) = (&rest[..offset.saturating_sub(1)], Some(after));
                break;
            }
            offset += segment.len() + 1;
        }
        Some(Self { auid: uri::percent_decode(auid)?, owner, path, node })
    }

    /// The last character is tested first, so that other selectors are not decoded twice.
    fn selects_bindings(&self) -> bool {
        let has_star = |node: &&str| ["*", "%2A", "%2a"].iter().any(|star| node.ends_with(star));
        let decoded = self.node.filter(has_star).and_then(uri::percent_decode);
        decoded.is_some_and(|node| node.ends_with("/namespace::*"))
    }

    pub fn name(&self) -> Result<DocumentName, Problem> {
        let name = uri::percent_decode(self.path);
        let name = name.and_then(|name| DocumentName::new(Usage::of(&self.auid), &name));
        name.ok_or_else(|| Problem::not_found("no document can have this name"))
    }
}
