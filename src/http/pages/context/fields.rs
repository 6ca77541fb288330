//! Reads the fields of a posted form, and says what they show when it is refused.

use std::fmt::Display;

use super::{PageContext, Refusal};
use crate::forms::addresses;
use crate::forms::fields::{Field, FieldError};
use crate::http::pages::shell;
use crate::http::problem::Problem;
use crate::lists::MemberId;

impl PageContext<'_> {
    /// The URI that a field for an address or a number stands for, unless it is empty.
    pub fn read_address(&self, field: &Field) -> Result<Option<String>, FieldError> {
        addresses::read(field, self.request.gateway.settings.locale(self.snapshot.domain()))
    }

    /// The list in a menu that needs one.
    pub fn chosen_list(&self, name: &str) -> Result<MemberId, Refusal> {
        let none = || Refusal::from(Problem::bad_request("choose a list")).in_field(name);
        self.form.list(name)?.ok_or_else(none)
    }

    /// Why the form was refused, if this field is at fault.
    pub fn fault_in(&self, name: &str) -> Option<String> {
        let refusal =
            self.refusal.as_ref().filter(|refusal| refusal.field.as_deref() == Some(name));
        refusal.map(|refusal| shell::sentence(refusal.problem.detail()))
    }

    /// Whether a contact has just been added, so that the next can be typed at once.
    pub fn is_adding(&self) -> bool {
        matches!(self.query("done").as_str(), "contact" | "drafted")
    }

    pub fn suggestions(&self) -> &[String] {
        self.refusal.as_ref().map_or(&[], |refusal| &refusal.suggestions)
    }

    /// Whether this is the form that was just refused.
    pub fn sent(&self, form: &str) -> bool {
        self.form.get("do") == form
    }

    /// What a field shows: what was typed into it, or else what is `stored`.
    pub fn typed(&self, name: &str, stored: impl Display) -> String {
        let field = self.form.field(name);
        if field.is_touched() { field.typed } else { stored.to_string() }
    }

    /// Like [`typed`](Self::typed), for a checkbox. Browsers do not send a checkbox that is off.
    pub fn ticked(&self, form: &str, name: &str, value: &str, stored: bool) -> bool {
        if self.sent(form) { self.form.all(name).any(|sent| sent == value) } else { stored }
    }

    /// The same for a form that says in `had-…` which boxes it showed ticked. A box that was left
    /// alone is as `stored`.
    pub fn ticked_or_stored(&self, name: &str, value: &str, stored: bool) -> bool {
        let sent = |name: &str| self.form.all(name).any(|sent| sent == value);
        if sent(name) == sent(&format!("had-{name}")) { stored } else { sent(name) }
    }
}
