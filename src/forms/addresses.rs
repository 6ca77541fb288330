//! A contact's addresses in a form. Each row names the stored address that it showed, so a row that
//! was left alone changes nothing.

use super::fields::{Edited, Field, FieldError};
use crate::formats::contacts;
use crate::formats::phone_number::{self, Locale};
use crate::gateway::Result;
use crate::lists::Address;

/// An address as people write it.
pub fn shown(uri: &str) -> String {
    phone_number::display(uri).into_owned()
}

/// The URI that a field stands for, unless it is empty.
pub fn read(field: &Field, locale: Locale<'_>) -> std::result::Result<Option<String>, FieldError> {
    let typed = Some(field.text()).filter(|typed| !typed.is_empty());
    let uri = typed.map(|typed| contacts::typed_address(typed, locale)).transpose();
    uri.map_err(|cause| field.error(cause))
}

/// One row of the form.
pub struct AddressRow {
    /// The address that the row showed. `None` in a row for a new one.
    pub stored: Option<String>,
    pub edit: AddressEdit,
    pub label: Field,
    /// Whether the person has just chosen it as the main address.
    pub becomes_main: bool,
}

impl AddressRow {
    /// Whether it does more than change a label.
    pub fn changes_uris(&self) -> bool {
        self.becomes_main || !matches!(self.edit, AddressEdit::Keep)
    }
}

pub enum AddressEdit {
    Keep,
    Remove,
    /// A URI in place of the stored one, if there is one.
    Put(String),
}

/// The addresses that a contact has once the `rows` are applied to its `present` ones.
pub(super) fn apply(
    edited: &Edited,
    rows: &[AddressRow],
    present: &[Address],
) -> Result<Vec<Address>> {
    let mut slots: Vec<_> = present.iter().cloned().map(Some).collect();
    let mut main = None;
    for row in rows {
        let place = row.stored.as_ref().map(|uri| present.iter().position(|a| a.uri == *uri));
        let index = match (place, &row.edit) {
            (Some(Some(index)), _) => index,
            (None, AddressEdit::Put(uri)) => {
                slots.push(Some(Address { uri: uri.clone(), label: None }));
                slots.len() - 1
            }
            (None, _) | (_, AddressEdit::Remove) => continue,
            (_, AddressEdit::Keep) if !row.label.is_touched() && !row.becomes_main => continue,
            _ => return Err(edited.conflict()),
        };
        let Some(address) = &mut slots[index] else { continue };
        let label = address.label.as_deref().unwrap_or_default();
        if let Some(label) = edited.change(&row.label, label)? {
            address.label = Some(label.to_owned()).filter(|label| !label.is_empty());
        }
        match &row.edit {
            AddressEdit::Keep => {}
            AddressEdit::Remove => slots[index] = None,
            AddressEdit::Put(uri) => address.uri.clone_from(uri),
        }
        main = main.or(row.becomes_main.then_some(index));
    }
    if let Some(main) = main {
        slots[..=main].rotate_right(1);
    }
    Ok(slots.into_iter().flatten().collect())
}
