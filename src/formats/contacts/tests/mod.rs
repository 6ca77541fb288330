//! What the tests of the readers, the writers and the merge share.

mod csv;
mod encoding;
mod repair;
mod round_trip;
mod vcard;

use super::{Contents, Reading, Selection, read, rows};
use crate::formats::merge::{self, Plan};
use crate::formats::phone_number::Locale;
use crate::lists::{
    Clock, Document, DocumentName, Edited, Editor, Limits, Owner, Usage, UserId, Violation,
};
use crate::xml::Bounds;

pub const LIMITS: Limits = Limits {
    xml: Bounds { depth: 16, attributes: 32, nodes: 100_000 },
    members: 1000,
    document_bytes: 100_000,
};
pub const READING: Reading<'_> = Reading {
    encoding: None,
    list: &[],
    locale: Locale { domain: "example.org", country: None },
    columns: &[],
    limits: LIMITS,
};
pub const MERGE: Plan<'_> = Plan { replace: false, list: &[], limits: LIMITS };

pub fn contents(file: impl AsRef<[u8]>) -> Contents {
    read(file.as_ref(), READING).unwrap()
}

pub fn refusal(file: impl AsRef<[u8]>) -> String {
    read(file.as_ref(), READING).err().expect("the file was accepted").to_string()
}

pub fn try_apply(to: &Document, file: &Contents, plan: Plan<'_>) -> Result<Edited, Violation> {
    let owner = Owner::User(UserId::parse("alice@example.org", None).unwrap());
    let mut clock = Clock::default();
    clock.advance_to(to.members().map(|member| member.version).max().unwrap_or_default());
    let mut editor = Editor::new(to, &owner, None, LIMITS, clock);
    merge::apply(&mut editor, file, plan)?;
    editor.finish()
}

/// The document that a file makes when there is none yet.
pub fn stored(file: &Contents) -> Document {
    let absent = Document::absent(DocumentName::index(Usage::of(file.tree.root.name.local())));
    try_apply(&absent, file, MERGE).unwrap().document
}

/// Each member but the lists, as `list|name|key`.
pub fn listing(document: &Document) -> Vec<String> {
    let rows = rows::rows(document, &Selection::default()).unwrap();
    let members = rows.iter().filter(|row| row.kind != rows::RowKind::List);
    members.map(|row| [&*row.path.to_string(), &row.name, &row.key].join("|")).collect()
}

pub fn found(file: impl AsRef<[u8]>) -> Vec<String> {
    listing(&stored(&contents(file)))
}

pub fn texts(remarks: &[super::Remark]) -> Vec<String> {
    remarks.iter().map(ToString::to_string).collect()
}

pub fn lists(inner: &str) -> String {
    format!(
        r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">{inner}</resource-lists>"#
    )
}
