//! The rows in which a contact's addresses are edited, and what a posted form says in them.

use super::context::{PageContext, Refusal};
use crate::forms::addresses::{self, AddressEdit, AddressRow};
use crate::forms::fields::Field;
use crate::lists::Address;

/// A contact may have more addresses. They are kept, but have no row.
pub const MAX_ROWS: usize = 24;

/// One row as the page shows it.
pub struct AddressFields {
    pub index: usize,
    /// Empty in a row for a new address.
    pub stored: String,
    pub address: Field,
    pub label: Field,
    pub is_main: bool,
    pub is_removed: bool,
}

impl AddressFields {
    /// Each with its label and its placeholder.
    pub fn inputs(&self) -> [(&Field, &'static str, &'static str); 2] {
        let example = if self.stored.is_empty() { "New address" } else { "" };
        [(&self.address, "Address or number", example), (&self.label, "Label", "Label")]
    }
}

/// The first row's fields have no number.
fn name(field: &str, index: usize) -> String {
    if index == 0 { field.into() } else { format!("{field}-{index}") }
}

/// The rows of the posted form.
fn posted(context: &PageContext<'_>) -> Vec<AddressFields> {
    let form = &context.form;
    let indexes = (0..=2 * MAX_ROWS).filter(|index| form.all(&name("address", *index)).count() > 0);
    let row = |index: usize| AddressFields {
        index,
        stored: form.get(&format!("uri-{index}")).into(),
        address: form.field(&name("address", index)),
        label: form.field(&name("label", index)),
        is_main: index > 0 && form.get("main") == index.to_string(),
        is_removed: form.has(&format!("remove-{index}")),
    };
    indexes.map(row).collect()
}

/// A row for each address and an empty one, with whatever a refused form changed in them.
pub fn shown(context: &PageContext<'_>, stored: &[Address]) -> Vec<AddressFields> {
    let mut posted = posted(context);
    let mut pairs = Vec::new();
    for address in stored.iter().take(MAX_ROWS) {
        let place = posted.iter().position(|row| row.stored == address.uri);
        pairs.push((Some(address), place.map(|place| posted.remove(place))));
    }
    posted.retain(|row| row.address.is_touched() && !row.address.text().is_empty());
    pairs.extend(posted.into_iter().take(MAX_ROWS).map(|row| (None, Some(row))));
    pairs.push((None, None));
    let row = |(index, (address, typed)): (usize, (Option<&Address>, Option<AddressFields>))| {
        let field = |field, was: String, typed: Option<&Field>| Field {
            name: name(field, index),
            typed: typed
                .filter(|typed| typed.is_touched())
                .map_or(was.clone(), |t| t.typed.clone()),
            was: Some(was),
        };
        let stored = address.map(|address| address.uri.clone()).unwrap_or_default();
        let label = address.and_then(|address| address.label.clone()).unwrap_or_default();
        AddressFields {
            index,
            address: field(
                "address",
                addresses::shown(&stored),
                typed.as_ref().map(|t| &t.address),
            ),
            label: field("label", label, typed.as_ref().map(|typed| &typed.label)),
            is_main: typed.as_ref().is_some_and(|typed| typed.is_main),
            is_removed: typed.as_ref().is_some_and(|typed| typed.is_removed),
            stored,
        }
    };
    let mut rows: Vec<_> = pairs.into_iter().enumerate().map(row).collect();
    rows[0].is_main = rows.iter().skip(1).all(|row| !row.is_main);
    rows
}

/// What the posted form does to the addresses. `main` is the contact's main address.
pub fn read(context: &PageContext<'_>, main: Option<&str>) -> Result<Vec<AddressRow>, Refusal> {
    let row = |row: AddressFields| {
        let address = row.address.checked("address")?;
        // A form that does not say what it showed edits the main address.
        let unsaid = main.filter(|_| address.was.is_none() && row.index == 0).map(Into::into);
        let stored = Some(row.stored).filter(|uri| !uri.is_empty()).or(unsaid);
        let edit = match address.is_touched() {
            _ if row.is_removed => AddressEdit::Remove,
            false => AddressEdit::Keep,
            true => context.read_address(&address)?.map_or(AddressEdit::Remove, AddressEdit::Put),
        };
        Ok(AddressRow {
            stored,
            edit,
            label: row.label.checked("label")?,
            becomes_main: row.is_main,
        })
    };
    posted(context).into_iter().map(row).collect()
}
