//! Writes to native documents, whole or by node selector.

use bytes::Bytes;

use crate::gateway::{Header, Load, Precondition, Result, Tag, Writer};
use crate::lists::DocumentName;
use crate::xml::{self, selector::Selector};

pub struct Written {
    pub is_new: bool,
    /// The document's tag after the write.
    pub tag: Tag,
}

impl Written {
    pub fn of(after: &Header, name: &DocumentName, is_new: bool) -> Result<Self> {
        Ok(Self { is_new, tag: after.existing_summary(name)?.native.into() })
    }
}

pub async fn put(
    writer: &Writer,
    name: DocumentName,
    body: Bytes,
    condition: Precondition,
) -> Result<Written> {
    let _permit = writer.gateway().workers.tree_permit(writer.owner(), body.len()).await;
    let written = writer.write_sized(Load::with_alias(&name), body.len(), move |transaction| {
        let name = transaction.snapshot().stored_name(name.clone());
        let had = transaction.snapshot().document_tag(&name);
        condition.check(had)?;
        transaction.edit(&name, |editor| Ok(editor.put_source(xml::decode(&body)?)?))?;
        Written::of(transaction.snapshot(), &name, had.is_none())
    });
    written.await
}

pub async fn delete(writer: &Writer, name: DocumentName, condition: Precondition) -> Result<()> {
    let load = Load::with_alias(&name);
    let bytes = writer.reader().await?.size_of(&load);
    let deleted = writer.write_sized(load, bytes, move |transaction| {
        let name = transaction.snapshot().stored_name(name.clone());
        condition.check(Some(transaction.snapshot().existing_summary(&name)?.native.into()))?;
        transaction.edit(&name, |editor| {
            editor.delete_document();
            Ok(())
        })
    });
    deleted.await
}

/// Puts `body` at the selected node or, without one, deletes that node.
pub async fn edit_node(
    writer: &Writer,
    name: DocumentName,
    selector: Selector,
    body: Option<Bytes>,
    condition: Precondition,
) -> Result<Written> {
    let mut bytes = body.as_ref().map_or(0, Bytes::len);
    if !name.usage.has_members() {
        // Such a document is parsed whole for every edit.
        bytes += writer.reader().await?.size_of(&Load::with_alias(&name));
    }
    let _permit = writer.gateway().workers.tree_permit(writer.owner(), bytes).await;
    let written = writer.write_sized(Load::with_alias(&name), bytes, move |transaction| {
        let name = transaction.snapshot().stored_name(name.clone());
        if body.is_none() {
            transaction.snapshot().existing_summary(&name)?;
        }
        condition.check(transaction.snapshot().document_tag(&name))?;
        let is_new = transaction.edit(&name, |editor| match &body {
            Some(body) => Ok(editor.put_node(&selector, body)?),
            None => Ok(editor.delete_node(&selector).map(|()| false)?),
        })?;
        Written::of(transaction.snapshot(), &name, is_new)
    });
    written.await
}
