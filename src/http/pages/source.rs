//! The native XML of a document or a member, to read or to save.

use actix_web::http::header::{ContentDisposition, DispositionParam, DispositionType};
use actix_web::{HttpResponse, HttpResponseBuilder};
use askama::Template;

use super::context::PageContext;
use super::rows::{self, Crumb};
use super::shell::Section;
use crate::documents::members;
use crate::gateway::Load;
use crate::http::problem::Problem;
use crate::http::{Answer, links};
use crate::lists::{DocumentName, MemberId, Usage};

/// A page holds this many bytes of XML; the download has all.
const MAX_SHOWN_BYTES: usize = 100_000;

#[derive(Template)]
#[template(path = "source.html")]
struct Source<'a> {
    context: &'a PageContext<'a>,
    /// The list that is shown, if it is one.
    list: Option<MemberId>,
    crumbs: Vec<Crumb>,
    xml: Excerpt<'a>,
    /// `None` for a draft, which XCAP cannot reach.
    url: Option<String>,
    download: String,
}

pub struct Excerpt<'a> {
    pub text: &'a str,
    pub is_cut: bool,
}

impl<'a> Excerpt<'a> {
    pub fn of(xml: &'a str) -> Self {
        Self {
            text: &xml[..xml.floor_char_boundary(MAX_SHOWN_BYTES)],
            is_cut: xml.len() > MAX_SHOWN_BYTES,
        }
    }
}

pub async fn show(context: &PageContext<'_>) -> Answer {
    let reader = &context.reader;
    context.request.wait_for_turn(reader, &Load::ALL).await;
    let member = match MemberId::parse(&context.query("member")) {
        Some(id) => Some(members::get(reader, id).await?),
        None => None,
    };
    let name = match &member {
        Some(located) => Some(located.document.name().clone()),
        None => DocumentName::new(Usage::of(&context.query("usage")), &context.query("name")),
    };
    let name = name.ok_or_else(|| Problem::not_found("there is no such document"))?;
    let document = &match &member {
        Some(located) => located.document.clone(),
        None => reader.snapshot(&Load::one(&name)).await?.existing_document(&name)?.clone(),
    };
    let render = || context.inspect(document, |document| document.render().unwrap_or_default());
    if context.request.query("download").is_some() {
        let file_name = format!("{}.xml", name.usage.auid());
        return Ok(download(&file_name, "application/xml").body(render().await?));
    }
    let url = context.request.links().native(&context.snapshot.owner, &name);
    let list = member.as_ref().filter(|m| m.member.is_collection()).map(|m| m.member.id);
    let (xml, url, parent) = match member.map(|located| located.member) {
        None => (render().await?, Some(url), None),
        Some(member) => {
            let is_native = document.lineage(Some(member.id)).all(|around| !around.is_draft());
            let url = format!("{url}/~~/{}", document.node_selector(Some(member.id), None));
            let indent = member.lead.rsplit('\n').next().filter(|line| line.trim().is_empty());
            let (indent, shown) = (indent.unwrap_or_default().to_owned(), member.clone());
            let xml = context.inspect(document, move |d| indent + &d.render_member(&shown)).await?;
            let list = if member.is_collection() { Some(member.id) } else { member.parent };
            (xml, is_native.then_some(url), list)
        }
    };
    let crumbs = rows::crumbs(context, document, parent);
    let download = links::with(&context.source(&name), "download", "");
    let body = Source { context, list, crumbs, xml: Excerpt::of(&xml), url, download };
    context.page(Section::of(&name.usage), "For integrators", &body)
}

/// The head of an answer that a browser saves as a file.
pub fn download(file_name: &str, media_type: &str) -> HttpResponseBuilder {
    let parameters = vec![DispositionParam::Filename(file_name.into())];
    let disposition = ContentDisposition { disposition: DispositionType::Attachment, parameters };
    HttpResponse::Ok().content_type(media_type).insert_header(disposition).take()
}
