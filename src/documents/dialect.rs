//! Reads and writes a `resource-lists` document, with its services, in the 2004 dialect.

use std::sync::Arc;

use bytes::Bytes;

use crate::formats::dialect::{Subscriptions, View};
use crate::gateway::{
    Error, Gateway, Header, Load, Precondition, Result, Tag, Transaction, UserSnapshot, Writer,
    claims,
};
use crate::lists::{Document, DocumentName, Member, Owner, Usage};
use crate::xml;

/// The two native documents that one dialect document shows.
pub struct Dialect {
    owner: Owner,
    lists: Arc<Document>,
    index: Arc<Document>,
    pub tag: Option<Tag>,
}

fn index() -> DocumentName {
    DocumentName::index(Usage::RlsServices)
}

/// The entity tag of a dialect document. It fails if the document does not exist.
pub fn tag(header: &Header, name: &DocumentName) -> Result<Tag> {
    let services = header.summary(&index()).map(|index| index.native).unwrap_or_default();
    let stamps = [header.existing_summary(name)?.changed, services];
    Ok(Tag::of_content(stamps.map(|stamp| stamp.0.to_be_bytes()).as_flattened()))
}

impl Dialect {
    /// The snapshot must have [`Load::with_services_index`].
    pub fn of(snapshot: &UserSnapshot, name: &DocumentName) -> Self {
        Self {
            owner: snapshot.owner.clone(),
            lists: snapshot.document_or_absent(name),
            index: snapshot.document_or_absent(&index()),
            tag: tag(snapshot, name).ok(),
        }
    }

    /// `root` is the URL of the XCAP root, which the dialect's absolute references begin with.
    pub fn tree(&self, root: &str) -> Result<xml::Document> {
        let missing = || Error::NotFound(format!("there is no document {}", self.lists.name()));
        self.view(root).tree()?.ok_or_else(missing)
    }

    pub async fn render(self, gateway: &Gateway, root: String) -> Result<String> {
        let bytes = self.lists.native_length() + self.index.native_length();
        let owner = self.owner.clone();
        let _permit = gateway.workers.tree_permit(&owner, bytes).await;
        gateway.workers.run(&owner, bytes, move || Ok(self.tree(&root)?.to_string())).await?
    }

    fn view(&self, root: &str) -> View<'_> {
        View::new(&self.owner, &self.lists, &self.index, root)
    }
}

/// Replaces a `resource-lists` document, and makes the owner's services agree with it.
pub fn put_tree(
    transaction: &mut Transaction<'_>,
    name: &DocumentName,
    new: xml::Document,
    root: &str,
) -> Result<()> {
    let before = Dialect::of(transaction.snapshot(), name);
    let view = before.view(root);
    let allocate = |list: &Member| {
        let hint = list.key.as_deref().unwrap_or_default();
        before.owner.user().map(|user| claims::random_service_uri(user.domain(), hint))
    };
    let new = view.translate(new)?;
    let subscriptions =
        transaction.edit(name, |editor| Ok(view.put_lists(editor, new, &allocate)?))?;
    let max = transaction.settings.max_document_bytes;
    match transaction.edit(&index(), |editor| Ok(view.put_services(editor, &subscriptions, max)?)) {
        Err(Error::Taken(mut clashes)) => {
            for clash in &mut clashes {
                subscriptions.field_of(&clash.uri).inspect(|field| clash.field.clone_from(field));
            }
            Err(Error::Taken(clashes))
        }
        Err(error) => Err(error),
        Ok(()) => claims::reserve_kept_uris(transaction, name),
    }
}

/// Gives the document as it is stored, and says whether it is new.
pub async fn put(
    writer: &Writer,
    name: DocumentName,
    body: Bytes,
    root: String,
    condition: Precondition,
) -> Result<(Dialect, bool)> {
    let load = Load::with_services_index(&name);
    let bytes = body.len().max(writer.reader().await?.size_of(&load));
    let _permit = writer.gateway().workers.tree_permit(writer.owner(), bytes).await;
    let written = writer.write_sized(load, bytes, move |transaction| {
        let had = tag(transaction.snapshot(), &name).ok();
        condition.check(had)?;
        let tree = xml::parse_document(xml::decode(&body)?, transaction.settings.bounds())?;
        put_tree(transaction, &name, tree, &root)?;
        Ok((Dialect::of(transaction.snapshot(), &name), had.is_none()))
    });
    written.await
}

/// Deletes a document together with the services that point at its lists.
pub async fn delete(writer: &Writer, name: DocumentName, condition: Precondition) -> Result<()> {
    let load = Load::with_services_index(&name);
    let bytes = writer.reader().await?.size_of(&load);
    let deleted = writer.write_sized(load, bytes, move |transaction| {
        condition.check(Some(tag(transaction.snapshot(), &name)?))?;
        let before = Dialect::of(transaction.snapshot(), &name);
        let (view, none) = (before.view(""), Subscriptions::none(&before.lists));
        transaction.edit(&index(), |editor| Ok(view.put_services(editor, &none, 0)?))?;
        transaction.edit(&name, |editor| {
            editor.delete_document();
            Ok(())
        })
    });
    deleted.await
}
