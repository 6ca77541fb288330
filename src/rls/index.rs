//! `rls-services/global/index`: the union of every user's `index` (RFC 4826 §4.4.8).

use std::sync::Arc;

use super::flat;
use crate::gateway::claims::INDEX_CLAIMS;
use crate::gateway::{Caller, Error, ListServer, LocatedMember, Result, Tag};
use crate::lists::{
    Clock, Document, DocumentName, Editor, Kind, LISTS_NAMESPACE, Limits, Member, Owner, Proposal,
    SERVICES_NAMESPACE, Usage, native,
};
use crate::xml::selector::{Selector, Step};
use crate::xml::{Bounds, Name, Scope};

/// Those of the index's root, and of any services document that the server creates.
const BINDINGS: &[(&str, &str)] = &[("", SERVICES_NAMESPACE), ("rl", LISTS_NAMESPACE)];
const UNLIMITED: Limits =
    Limits { xml: Bounds::STORED, members: usize::MAX / 2, document_bytes: usize::MAX };
const CHUNK_BYTES: usize = 32 << 10;

/// The index, as a source of its text. It holds one user's services at a time.
pub struct GlobalIndex {
    server: ListServer,
    pub tag: Tag,
    owners: std::vec::IntoIter<Owner>,
    /// The text before the services, until it is sent; then `None` once the end tag is sent too.
    head: Option<String>,
    rest: Option<Rest>,
}

/// The services of one owner that are not sent yet.
struct Rest {
    owner: Owner,
    document: Arc<Document>,
    /// The one that was sent last.
    last: Option<Arc<Member>>,
}

impl Rest {
    /// The text of some services, and whether more may follow. Each may repeat the namespaces that
    /// its document declares, so all of them together can be far larger than that document.
    fn next_services(&mut self) -> Result<(String, bool)> {
        let Self { owner, document, last } = self;
        let after = last.take();
        let services: Box<dyn Iterator<Item = Arc<Member>>> = match &after {
            None => Box::new(document.children(None)),
            Some(after) => Box::new(document.siblings_after(after)),
        };
        let mut text = String::new();
        for service in services.filter(|service| !service.is_draft()) {
            if has_index_bindings(document) {
                text.extend(["\n  ", &document.render_member(&service)]);
            } else {
                let index = with_index_prefixes(owner, document, Some(&service))?;
                let lines = index.native_children(None).map(|only| index.render_member(&only));
                text.extend(lines.flat_map(|line| ["\n  ".into(), line]));
            }
            if text.len() >= CHUNK_BYTES {
                *last = Some(service);
                return Ok((text, true));
            }
        }
        Ok((text, false))
    }
}

impl GlobalIndex {
    pub async fn open(server: &ListServer) -> Result<Self> {
        let (names, owners): (String, Vec<_>) =
            server.claims(INDEX_CLAIMS).await?.into_iter().unzip();
        let head =
            format!(r#"<rls-services xmlns="{SERVICES_NAMESPACE}" xmlns:rl="{LISTS_NAMESPACE}">"#);
        let (tag, owners) = (Tag::of_content(names.as_bytes()), owners.into_iter());
        Ok(Self { server: server.clone(), tag, owners, head: Some(head), rest: None })
    }

    /// A node of the index other than its root element, with its entity tag.
    pub async fn select(
        server: &ListServer,
        mut selector: Selector,
    ) -> Result<Option<(Tag, String)>> {
        let (tag, found) = match selector.steps.get(1) {
            None => (Self::open(server).await?.tag, None),
            Some(step) if !step.accepts_name(&service_name()) => return Ok(None),
            Some(Step { position: None, test: Some((name, uri)), .. })
                if name.qualified() == "uri" =>
            {
                let service = match flat::service(server.gateway(), &Caller::Server, uri).await {
                    Err(Error::NotFound(_)) => return Ok(None),
                    service => service?,
                };
                let tag = service.located.document.head.native.into();
                (tag, Some((service.reader.owner().clone(), service.located)))
            }
            Some(step) => {
                let mut index = Self::open(server).await?;
                let Some(found) = index.search(step).await? else { return Ok(None) };
                (index.tag, Some(found))
            }
        };
        let bytes = found.as_ref().map_or(0, |(_, located)| located.document.native_length());
        let owner = found.as_ref().map_or(Owner::Global, |(owner, _)| owner.clone());
        let select = move || -> Result<_> {
            let document = match found {
                None => with_index_prefixes(&Owner::Global, &absent(), None)?,
                Some((owner, LocatedMember { document, member })) => {
                    let test =
                        member.key.as_deref().map(|key| (Name::new("", "uri", None), key.into()));
                    let exact = Step { name: Some(service_name()), position: None, test };
                    selector.steps.splice(1..2, [exact]);
                    with_index_prefixes(&owner, &document, Some(&member))?
                }
            };
            Ok(document.select(&selector)?)
        };
        Ok(server.gateway().workers.run(&owner, bytes, select).await??.map(|node| (tag, node)))
    }

    /// Whether `selector` selects the root element, which is all of the index.
    pub fn is_selected_by(selector: &Selector) -> bool {
        let root = native::element(SERVICES_NAMESPACE, "rls-services");
        selector.terminal.is_none()
            && matches!(&selector.steps[..], [only] if only.selects_only_child(&root))
    }

    /// The next part of the root element's text.
    pub async fn next_chunk(&mut self) -> Result<Option<String>> {
        let Some(mut chunk) = self.head.as_mut().map(std::mem::take) else { return Ok(None) };
        while chunk.len() < CHUNK_BYTES {
            let Some(mut rest) = self.rest.take() else {
                let Some((owner, document)) = self.next_document().await? else {
                    self.head = None;
                    return Ok(Some(chunk + "\n</rls-services>"));
                };
                self.rest = Some(Rest { owner, document, last: None });
                continue;
            };
            let (owner, bytes) = (rest.owner.clone(), rest.document.native_length());
            let render = move || (rest.next_services(), rest);
            let (services, rest) = self.server.gateway().workers.run(&owner, bytes, render).await?;
            let (services, has_more) = services?;
            self.rest = has_more.then_some(rest);
            chunk += &services;
        }
        Ok(Some(chunk))
    }

    async fn next_document(&mut self) -> Result<Option<(Owner, Arc<Document>)>> {
        let Some(owner) = self.owners.next() else { return Ok(None) };
        let document = self.server.reader(&owner).await?.document(absent().name()).await?;
        Ok(Some((owner, document)))
    }

    /// The service that a step selects, if it selects exactly one.
    async fn search(&mut self, step: &Step) -> Result<Option<(Owner, LocatedMember)>> {
        let (mut position, mut found) = (0, None);
        while let Some((owner, document)) = self.next_document().await? {
            for member in document.native_children(None) {
                position += 1;
                if step.position.is_none_or(|wanted| wanted == position)
                    && step.describes(&document.shell(&member)?)
                {
                    let located =
                        LocatedMember { document: document.clone(), member: member.clone() };
                    if found.replace((owner.clone(), located)).is_some() {
                        return Ok(None);
                    }
                }
            }
            if step.position.is_some_and(|wanted| wanted <= position) {
                break;
            }
        }
        Ok(found)
    }
}

fn service_name() -> Name {
    native::element(SERVICES_NAMESPACE, Kind::Service.name()).name
}

fn absent() -> Document {
    Document::absent(DocumentName::index(Usage::RlsServices))
}

fn has_index_bindings(document: &Document) -> bool {
    document.scope_in(None) == Scope::of(BINDINGS)
}

/// A document that has this `service` of `document`, at least, under the index's bindings.
fn with_index_prefixes(
    owner: &Owner,
    document: &Document,
    service: Option<&Member>,
) -> Result<Document> {
    if has_index_bindings(document) {
        return Ok(document.clone());
    }
    let absent = absent();
    let mut editor = Editor::new(&absent, owner, None, UNLIMITED, Clock::default());
    editor.ensure_document()?;
    if let Some(service) = service {
        editor.add(None, Proposal::new(document.element(service)?))?;
    }
    Ok(editor.finish()?.document)
}
