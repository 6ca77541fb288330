//! Services: all of a document, and one with its flat list.

use std::sync::Arc;

use askama::Template;

use super::context::{Outcome, PageContext};
use super::member::Subject;
use super::paging::Paged;
use super::rows::{self, Row};
use super::shell::{Section, sentence};
use super::tree::{self, Choice};
use crate::documents::collections::{Collection, CollectionId};
use crate::forms::{self, services::TypedService};
use crate::gateway::{LocatedMember, UserSnapshot};
use crate::http::Answer;
use crate::http::problem::Problem;
use crate::lists::flatten::{self, Contact, DeadReference, Flat};
use crate::lists::{Document, DocumentName, Member, MemberId};
use crate::rls::flat;
use crate::xml::XmlError;
use crate::xml::text::excerpt;

/// The event packages that phones subscribe to lists for.
const PACKAGES: [(&str, &str); 4] = [
    ("presence", "who is available"),
    ("dialog", "who is on a call"),
    ("message-summary", "waiting voicemail"),
    ("reg", "who is registered"),
];
const MAX_FAULTS: usize = 20;

/// The fields that a new service and a stored one share.
struct Fields {
    /// The value of `do`.
    form: &'static str,
    name: String,
    address: String,
    /// Empty for a service that has its list inside.
    lists: Vec<Choice>,
    list: String,
    packages: Vec<String>,
}

impl Fields {
    fn has(&self, package: &str) -> bool {
        self.packages.iter().any(|name| name == package)
    }

    fn more_packages(&self) -> String {
        let is_listed = |name: &&str| PACKAGES.iter().any(|(listed, _)| listed == name);
        let more = self.packages.iter().map(String::as_str).filter(|name| !is_listed(name));
        more.collect::<Vec<_>>().join(", ")
    }
}

#[derive(Template)]
#[template(path = "services.html")]
struct Services<'a> {
    context: &'a PageContext<'a>,
    collection: &'a Collection,
    rows: Paged<Row>,
    fields: Fields,
}

#[derive(Template)]
#[template(path = "service.html")]
struct Service<'a> {
    context: &'a PageContext<'a>,
    subject: Subject<'a>,
    fields: Fields,
    /// The page on which its members are edited.
    members: Option<String>,
    flat: FlatList,
}

pub async fn show_all(context: &PageContext<'_>, name: &DocumentName) -> Answer {
    let collection = Collection::of(&context.snapshot, &CollectionId::Document(name.clone()))?;
    let document = &collection.document;
    let words = context.query("q").to_lowercase();
    let search = move |document: &Document| {
        document.children(None).filter(|s| words.is_empty() || s.mentions(&words)).collect()
    };
    let Paged { items, pager } = Paged::of(context, context.inspect(document, search).await?, None);
    let holder = document.clone();
    let follow = move |snapshot: &UserSnapshot| {
        let with_list = |service: Arc<Member>| {
            let shell = holder.shell(&service).ok();
            (service, shell.and_then(|shell| forms::services::list_of_service(snapshot, &shell)))
        };
        items.into_iter().map(with_list).collect()
    };
    let rows = Paged { items: context.inspect_all(follow).await?, pager }.map(|(service, list)| {
        let mut row = Row::of(context, document, &service);
        match list {
            _ if service.is_collection() => row.aside = rows::size(document, Some(service.id)),
            Some(list) => row.aside = tree::path(&list.document, Some(list.member.id)),
            None => row.warning = row.warning.or(Some("Its list is missing")),
        }
        row
    });
    let list = context.query("list");
    let fields = Fields {
        form: "add-service",
        name: String::new(),
        address: String::new(),
        lists: tree::all_choices(context, MemberId::parse(&list)).await?,
        list,
        packages: vec!["presence".into()],
    };
    let body = Services { context, collection: &collection, rows, fields };
    context.page(Section::Services, &collection.title(), &body)
}

pub async fn show(
    context: &PageContext<'_>,
    located: &LocatedMember,
    subject: Subject<'_>,
) -> Answer {
    let member = &located.member;
    let service = located.clone();
    let read = move |snapshot: &UserSnapshot| {
        let element = service.document.shell(&service.member)?;
        let list = forms::services::list_of_service(snapshot, &element).map(|list| list.member.id);
        Ok::<_, XmlError>((list, flatten::packages(&element).unwrap_or_default()))
    };
    let (list, packages) = context.inspect_all(read).await??;
    let lists = match (member.is_collection(), list) {
        (true, _) => Vec::new(),
        (false, Some(_)) => tree::all_choices(context, list).await?,
        (false, None) => {
            let missing = Choice::new("", "(a list that is missing)");
            [missing].into_iter().chain(tree::all_choices(context, None).await?).collect()
        }
    };
    let fields = Fields {
        form: "save-service",
        name: subject.name.into(),
        address: subject.address.clone(),
        lists,
        list: list.map(|id| id.to_string()).unwrap_or_default(),
        packages,
    };
    let members = list.or(member.is_collection().then_some(member.id)).map(|id| context.list(id));
    let flat = FlatList::of(context, located).await?;
    context.page(
        Section::Services,
        &member.title(),
        &Service { context, subject, fields, members, flat },
    )
}

/// The addresses that a list server subscribes to, and the faults that prevent it.
pub struct FlatList {
    contacts: Paged<Row>,
    faults: Vec<Fault>,
    more_faults: usize,
    /// The addresses that cannot be subscribed to.
    skipped: Option<String>,
    overflow: Option<String>,
}

struct Fault {
    title: String,
    /// `None` for a reference in a list that is not the owner's.
    href: Option<String>,
    reference: String,
    cause: String,
}

async fn flatten(context: &PageContext<'_>, start: &LocatedMember) -> Result<Flat, Problem> {
    let request = context.request;
    Ok(flat::flatten(&context.reader, start, &request.links().base, |_| {}, Some(&request.turn))
        .await?)
}

impl FlatList {
    async fn of(context: &PageContext<'_>, service: &LocatedMember) -> Result<Self, Problem> {
        let Flat { contacts, dead, skipped, overflow, .. } = flatten(context, service).await?;
        let contact = |Contact { uri, display_name, .. }| {
            let uri = excerpt(&uri).into_owned();
            match display_name {
                Some(name) => Row { title: excerpt(&name).into(), detail: uri, ..Row::default() },
                None => Row { title: uri, ..Row::default() },
            }
        };
        let fault = |dead: &DeadReference| {
            let member = context.snapshot.member(dead.member).ok().map(|located| located.member);
            let title = member.as_ref().and_then(|member| member.given_title());
            Fault {
                title: excerpt(title.unwrap_or("A reference")).into(),
                href: member.as_ref().map(|member| context.member(member.id)),
                reference: dead.reference.clone(),
                cause: sentence(&dead.cause),
            }
        };
        let some: Vec<_> = skipped.iter().take(MAX_FAULTS).map(|uri| excerpt(uri)).collect();
        let more = if skipped.len() > some.len() { ", …" } else { "" };
        Ok(Self {
            contacts: Paged::of(context, contacts, None).map(contact),
            faults: dead.iter().take(MAX_FAULTS).map(fault).collect(),
            more_faults: dead.len().saturating_sub(MAX_FAULTS),
            skipped: (!some.is_empty()).then(|| some.join(", ") + more),
            overflow: overflow.as_deref().map(sentence),
        })
    }

    /// Why a reference in `list` cannot be followed, if it cannot.
    pub async fn fault_of(
        context: &PageContext<'_>,
        list: &LocatedMember,
        reference: MemberId,
    ) -> Result<Option<String>, Problem> {
        let dead = flatten(context, list).await?.dead;
        Ok(dead.iter().find(|dead| dead.member == reference).map(|dead| sentence(&dead.cause)))
    }
}

fn typed(context: &PageContext<'_>) -> Result<TypedService, Problem> {
    let form = &context.form;
    let more = form.get("more-packages").split(',').map(str::trim);
    let packages = form.all("package").chain(more).filter(|name| !name.is_empty());
    Ok(TypedService {
        name: form.get("name").into(),
        address: form.get(if form.has("suggestion") { "suggestion" } else { "address" }).into(),
        list: form.list("list")?,
        packages: packages.map(Into::into).collect(),
        wants_draft: form.has("draft"),
        root: context.request.links().xcap_root(),
    })
}

pub async fn add(context: &PageContext<'_>, to: &DocumentName) -> Outcome {
    let typed = typed(context)?;
    let to = to.clone();
    let id = context
        .write(move |transaction| forms::services::add_service(transaction, &to, &typed))
        .await?;
    context.done(&context.member(id), "service")
}

pub async fn save(context: &PageContext<'_>, id: MemberId) -> Outcome {
    let typed = typed(context)?;
    let shown = context.form.shown();
    context
        .write(move |transaction| forms::services::save_service(transaction, id, shown, &typed))
        .await?;
    context.done(&context.member(id), "saved")
}
