//! The menus with which a person says what each column holds, and which country the numbers are from.

use crate::formats::contacts::csv::{ColumnChoice, Meaning};
use crate::formats::phone_number::Country;
use crate::http::pages::context::PageContext;
use crate::http::pages::tree::Choice;
use crate::http::problem::Problem;

/// A form has a limited number of fields.
pub const MAX_MENUS: usize = 150;
/// The field of each menu is named `column`, and its value is a choice such as `#2=phone`.
const FIELD: &str = "column";

pub fn columns(context: &PageContext<'_>) -> Result<Vec<ColumnChoice>, Problem> {
    context.form.all(FIELD).map(|choice| choice.parse().map_err(Problem::bad_request)).collect()
}

/// The country in the form, or else the gateway's.
pub fn country(context: &PageContext<'_>) -> Result<Option<Country>, Problem> {
    match context.form.get("country") {
        "" => Ok(context.request.gateway.settings.country),
        code => code.parse().map(Some).map_err(Problem::bad_request),
    }
}

/// A gateway that has a country offers no choice of none.
pub fn countries(context: &PageContext<'_>) -> Vec<Choice> {
    let none = Choice::new("", "None: keep them local");
    let none = context.request.gateway.settings.country.is_none().then_some(none);
    let choice =
        |country: Country| Choice::new(country, format!("{country} (+{})", country.calling_code()));
    none.into_iter().chain(Country::all().into_iter().map(choice)).collect()
}

/// The value of one line of a column's menu.
pub fn option(number: &usize, meaning: &Meaning) -> String {
    format!("#{number}={}", meaning.name())
}

/// What the menus say, in one text. A preview carries this, so that the confirmation can tell whether
/// they were changed after it.
pub fn summary(country: &str, columns: impl Iterator<Item = impl AsRef<str>>) -> String {
    columns.fold(country.into(), |text: String, choice| text + " " + choice.as_ref())
}

pub fn is_as_previewed(context: &PageContext<'_>) -> bool {
    let form = &context.form;
    form.get("previewed") == summary(form.get("country"), form.all(FIELD))
}
