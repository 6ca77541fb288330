//! Telephone numbers, between the way people write them and `tel:` URIs (RFC 3966).
//!
//! [`parse`] reads what a person wrote, in a [`Locale`]. [`display`] shows a stored URI,
//! [`dial_string`] gives the keys to press, and a [`NumberQuery`] finds it by its digits.
//!
//! The numbering plans are libphonenumber's. They are decoded on first use, and each of their
//! patterns is compiled only when a number needs it.

mod country;
mod parse;
mod stored;

pub use country::Country;
pub use parse::{
    Number, Reach, extension_digits, parse, several_extensions, without_invisible_marks,
};
pub use stored::{NumberQuery, dial_string, display};

/// What completes a number that was written without a country code.
#[derive(Clone, Copy, Debug)]
pub struct Locale<'a> {
    /// The `phone-context` of a number that stays local (RFC 3966 §5.1.5).
    pub domain: &'a str,
    /// The country whose national numbers become international.
    pub country: Option<Country>,
}

fn digits_of(text: &str) -> String {
    text.chars().filter(char::is_ascii_digit).collect()
}
