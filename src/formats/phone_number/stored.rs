//! A stored `tel:` URI as people read, dial and search for it.

use std::borrow::Cow;

use rlibphonenumber::{PHONE_NUMBER_UTIL as PLANS, PhoneNumberFormat};

use super::parse::{from_national, in_plain_characters};
use super::{Country, digits_of};
use crate::lists::uri;

/// Fewer digits would find too many numbers by chance.
const MIN_SHORTENED_DIGITS: usize = 3;
const MAX_DIGITS: usize = 32;

/// The parts of a `tel:` URI that a person needs.
struct Parts {
    /// Digits, `*` and `#`, after a plus sign if the number is global.
    keys: String,
    extension: Option<String>,
    /// Keys to press once the call is answered, with a comma for a pause.
    after_answer: String,
}

impl Parts {
    // telephone-uri = "tel:" ( global-number-digits / local-number-digits ) *( ";" parameter )
    fn of(uri: &str) -> Option<Self> {
        let mut parts = uri.get(4..).filter(|_| uri::has_scheme(uri, &["tel"]))?.split(';');
        let bare = |text| Some(uri::percent_decode(text)?.replace(['-', '.', '(', ')', ' '], ""));
        let keys = bare(parts.next()?)?;
        let pressed = keys.strip_prefix('+').unwrap_or(&keys);
        let is_key = |c: char| c.is_ascii_digit() || matches!(c, '*' | '#');
        if pressed.is_empty() || !pressed.chars().all(is_key) {
            return None;
        }
        let mut found = Self { keys, extension: None, after_answer: String::new() };
        for (name, value) in parts.filter_map(|part| part.split_once('=')) {
            match name.to_ascii_lowercase().as_str() {
                "ext" => found.extension = Some(digits_of(value)),
                "postd" => {
                    let keys = bare(value)?.replace('p', ",").replace('w', ";");
                    found.after_answer = keys.replace(|c| !is_key(c) && c != ',' && c != ';', "");
                }
                // A context that is a number holds the digits before a local one (RFC 3966 §5.1.5).
                "phone-context"
                    if value.starts_with('+') && found.keys.bytes().all(|b| b.is_ascii_digit()) =>
                {
                    found.keys = format!("+{}{}", digits_of(value), found.keys);
                }
                _ => {}
            }
        }
        Some(found)
    }
}

/// A number as people write it, such as `+44 20 7946 0102 ext. 7` or `2001`. Any other URI is
/// returned as it is.
pub fn display(uri: &str) -> Cow<'_, str> {
    let Some(Parts { keys, extension, after_answer }) = Parts::of(uri) else { return uri.into() };
    let grouped = || {
        let digits = keys.strip_prefix('+').filter(|digits| digits.len() <= MAX_DIGITS)?;
        let number = PLANS.parse(&keys, None).ok()?;
        let text = PLANS.format(&number, PhoneNumberFormat::International).into_owned();
        // The library would correct a number that is stored wrongly, and so hide the fault.
        (digits_of(&text) == digits).then_some(text)
    };
    let extension = extension.map(|digits| format!(" ext. {digits}")).unwrap_or_default();
    format!("{}{extension}{after_answer}", grouped().as_ref().unwrap_or(&keys)).into()
}

/// What a phone dials for a `tel:` URI, such as `+12025550100,204` or `*97`. A comma is a pause.
pub fn dial_string(uri: &str) -> Option<String> {
    let Parts { keys, extension, after_answer } = Parts::of(uri)?;
    let extension = extension.map(|digits| format!(",{digits}")).unwrap_or_default();
    Some(keys + &extension + &after_answer)
}

/// A number, or a part of one, that somebody searches for.
#[derive(Clone, Debug)]
pub struct NumberQuery {
    /// The digits as typed, and without what is dialled only from some places.
    spellings: Vec<String>,
}

impl NumberQuery {
    /// `None` unless the text is only digits and their punctuation.
    pub fn new(typed: &str, country: Option<Country>) -> Option<Self> {
        let text = in_plain_characters(typed);
        let digits = digits_of(&text);
        let is_number = text.chars().all(|c| c.is_ascii_digit() || "+ -.()/".contains(c));
        if !is_number || digits.is_empty() || digits.len() > MAX_DIGITS {
            return None;
        }
        let shortened = [
            digits_of(&text.replacen("(0", "", 1)),
            digits.trim_start_matches('0').to_owned(),
            from_national(&digits, country)
                .map(|(number, _)| digits_of(&number))
                .unwrap_or_default(),
        ];
        let shortened = shortened.into_iter().filter(|form| form.len() >= MIN_SHORTENED_DIGITS);
        let mut spellings: Vec<_> = std::iter::once(digits).chain(shortened).collect();
        spellings.dedup();
        Some(Self { spellings })
    }

    /// Whether a `tel:` URI has these digits, or a SIP address whose user is a number. This needs
    /// no numbering plan, so it is cheap enough for every contact of a document.
    pub fn matches(&self, uri: &str) -> bool {
        let rest = uri.split_once(':').map_or(uri, |(_, rest)| rest);
        let user = rest.split(['@', ';']).next().unwrap_or_default();
        if user.contains(|c: char| c.is_alphabetic()) {
            return false;
        }
        let digits = digits_of(&dial_string(uri).unwrap_or_else(|| user.into()));
        self.spellings.iter().any(|spelling| digits.contains(spelling))
    }
}
