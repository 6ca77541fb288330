//! Services: all of a document, and one with everybody whom it reaches.

use askama::Template;

use super::context::{Outcome, PageContext, Refusal};
use super::directories::{self, Readable};
use super::member::Subject;
use super::paging::Paged;
use super::rows::{self, Row};
use super::shell::{Section, sentence};
use super::targets::{self, Target};
use super::tree::{self, Choice};
use crate::documents::collections::{Collection, CollectionId};
use crate::formats::search::Query;
use crate::forms::{self, addresses, services::TypedService};
use crate::gateway::{Error, LocatedMember};
use crate::http::Answer;
use crate::http::problem::Problem;
use crate::lists::flatten::{self, Contact, DeadReference, Flat};
use crate::lists::{Document, DocumentName, MemberId};
use crate::rls::flat;
use crate::xml::text::excerpt;

/// The event packages that phones subscribe to lists for.
const PACKAGES: [(&str, &str); 4] = [
    ("presence", "Who is available"),
    ("dialog", "Who is on a call (busy lamps)"),
    ("message-summary", "Who has voicemail waiting"),
    ("reg", "Whose phone is online"),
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

    /// Whether the box of a package is ticked. One that a refused form left alone is as stored.
    fn is_ticked(&self, context: &PageContext<'_>, package: &str) -> bool {
        match self.form {
            "add-service" => context.ticked(self.form, "package", package, self.has(package)),
            _ => context.ticked_or_stored("package", package, self.has(package)),
        }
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
    let query = Query::new(&context.query("q"), context.request.gateway.settings.country);
    let search = move |d: &Document| d.children(None).filter(|s| query.finds(d, s)).collect();
    let Paged { items, pager } = Paged::of(context, context.inspect(document, search).await?, None);
    let items = rows::detailed(context, context.reader.owner(), document, &items).await?;
    let rows = Paged { items, pager };
    let list = context.query("list");
    let fields = Fields {
        form: "add-service",
        name: String::new(),
        address: String::new(),
        lists: choices(context, MemberId::parse(&list)).await?,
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
    let packages = stored_packages(context, located).await?;
    let found = match &subject.target {
        Some(Target::Found(id, row)) => Some((*id, row)),
        _ => None,
    };
    let list = found.map(|(id, _)| id.to_string()).unwrap_or_default();
    let mut lists = Vec::new();
    if !member.is_collection() {
        lists = choices(context, found.map(|(id, _)| id)).await?;
        if lists.iter().all(|choice| choice.value != list) {
            let label = found.map_or("(a list that is missing)", |(_, row)| &row.title);
            lists.insert(0, Choice::new(&list, label));
        }
    }
    let fields = Fields {
        form: "save-service",
        name: subject.name.into(),
        address: subject.address.clone(),
        lists,
        list,
        packages,
    };
    let inline = member.is_collection().then(|| context.list(member.id));
    let members = found.and_then(|(_, row)| row.href.clone()).or(inline);
    let flat = FlatList::of(context, located).await?;
    context.page(
        Section::Services,
        &member.title(),
        &Service { context, subject, fields, members, flat },
    )
}

/// The user's own lists, and then those of their directories.
async fn choices(context: &PageContext<'_>, first: Option<MemberId>) -> Result<Vec<Choice>, Error> {
    let mut lists = tree::all_choices(context, first).await?;
    lists.extend(Readable::of(context).await?.choices(context, false).await?);
    Ok(lists)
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
    cause: String,
}

impl Fault {
    async fn of(context: &PageContext<'_>, dead: &DeadReference) -> Result<Self, Error> {
        let Ok(LocatedMember { document, member }) = context.snapshot.member(dead.member) else {
            let cause = "It is in a directory or on another server.".into();
            return Ok(Self { title: "A reference".into(), href: None, cause });
        };
        let alone = std::slice::from_ref(&member);
        let mut targets = targets::of(context, context.reader.owner(), &document, alone).await?;
        let cause = match targets.remove(&member.id) {
            Some(Target::Dead(cause)) => cause,
            _ => sentence(&dead.cause),
        };
        Ok(Self { title: rows::title(&member), href: Some(context.member(member.id)), cause })
    }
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
            let uri = addresses::shown(&excerpt(&uri));
            match display_name {
                Some(name) => Row { title: excerpt(&name).into(), detail: uri, ..Row::default() },
                None => Row { title: uri, ..Row::default() },
            }
        };
        let mut faults = Vec::new();
        for dead in dead.iter().take(MAX_FAULTS) {
            faults.push(Fault::of(context, dead).await?);
        }
        let some = skipped.iter().take(MAX_FAULTS).map(|uri| addresses::shown(&excerpt(uri)));
        let some: Vec<_> = some.collect();
        let more = if skipped.len() > some.len() { ", …" } else { "" };
        Ok(Self {
            contacts: Paged::of(context, contacts, None).map(contact),
            faults,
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

/// `stored` has the packages of a service that exists.
async fn typed(context: &PageContext<'_>, stored: &[String]) -> Result<TypedService, Refusal> {
    let form = &context.form;
    let chosen = if form.has("suggestion") { "suggestion" } else { "address" };
    let address = form.field(chosen).checked("address")?;
    if address.is_touched() && !address.text().is_empty() {
        let uri = forms::services::typed_uri(address.text(), context.snapshot.domain());
        uri.map_err(|cause| address.error(cause))?;
    }
    let list = match form.list("list")?.filter(|_| form.field("list").is_touched()) {
        Some(id) => Some(directories::choose(context, id).await?),
        None => None,
    };
    Ok(TypedService {
        name: form.field("name").checked("name")?,
        address,
        list,
        packages: packages(context, stored)?,
        wants_draft: form.has("draft"),
        root: context.request.links().xcap_root(),
    })
}

/// The `stored` packages, less those that the form took away and with those that it added.
fn packages(context: &PageContext<'_>, stored: &[String]) -> Result<Vec<String>, Refusal> {
    let form = &context.form;
    let more = form.field("more-packages").checked("other kinds of status")?;
    let named = |boxes, text: &str| {
        let all = form.all(boxes).chain(text.split(',').map(str::trim));
        Vec::from_iter(all.filter(|name| !name.is_empty()).map(str::to_owned))
    };
    let wanted = named("package", &more.typed);
    let Some(was) = &more.was else { return Ok(wanted) };
    let had = named("had-package", was);
    let kept = stored.iter().filter(|name| wanted.contains(name) || !had.contains(name));
    Ok(kept.chain(wanted.iter().filter(|name| !had.contains(name))).cloned().collect())
}

fn refusal(error: Error) -> Refusal {
    match error {
        Error::Taken(_) => Refusal::from(error).in_field("address"),
        _ => error.into(),
    }
}

pub async fn add(context: &PageContext<'_>, to: &DocumentName) -> Outcome {
    let typed = typed(context, &[]).await?;
    let to = to.clone();
    let added = context.write(move |t| forms::services::add_service(t, &to, &typed));
    context.done(&context.member(added.await.map_err(refusal)?), "service")
}

pub async fn save(context: &PageContext<'_>, id: MemberId) -> Outcome {
    let mut stored = Vec::new();
    if let Ok(service) = context.snapshot.member(id) {
        stored = stored_packages(context, &service).await?;
    }
    let typed = typed(context, &stored).await?;
    let shown = context.form.shown();
    let saved = context.write(move |t| forms::services::save_service(t, id, shown, &typed));
    saved.await.map_err(refusal)?;
    context.done(&context.member(id), "saved")
}

async fn stored_packages(
    context: &PageContext<'_>,
    LocatedMember { document, member }: &LocatedMember,
) -> Result<Vec<String>, Error> {
    let service = member.clone();
    let read = move |document: &Document| document.shell(&service).map(|s| flatten::packages(&s));
    Ok(context.inspect(document, read).await??.unwrap_or_default())
}
