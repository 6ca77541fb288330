//! The simple types of XML Schema that the presence schemas use.

use chrono::NaiveDate;

use super::check_attributes;
use crate::lists::checks::{Verdict, invalid, text_only};
use crate::xml::Element;
use crate::xml::text::{self, excerpt};

pub const BOOLEANS: [&str; 4] = ["true", "false", "1", "0"];

/// Whether white space around a value counts. It does in a restriction of `xs:string`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Space {
    Ignored,
    Counts,
}

/// Checks an element that has text and no attributes.
pub fn plain(element: &Element) -> Verdict {
    check_attributes(element, &[], &[])?;
    text_only(element)
}

pub fn one_of(element: &Element, values: &[&str], space: Space) -> Verdict {
    let written = element.text();
    let value = if space == Space::Ignored { text::trim(&written) } else { &written };
    match values.contains(&value) {
        true => Ok(()),
        false => {
            let (value, values) = (excerpt(value), values.join(", "));
            Err(invalid(element, format!("has {value:?}, which is none of {values}")))
        }
    }
}

/// Checks an element that may hold nothing, not even white space.
pub fn empty(element: &Element) -> Verdict {
    match element.elements().next().is_none() && element.text().is_empty() {
        true => Ok(()),
        false => Err(invalid(element, "must be empty")),
    }
}

pub fn date_time(element: &Element) -> Verdict {
    plain(element)?;
    let value = element.text();
    check_date_time(text::trim(&value)).ok_or_else(|| {
        let value = excerpt(&value);
        invalid(element, format!("has {value:?}, which is not a time such as 2030-01-31T09:00:00Z"))
    })
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Reads `N` numbers of two digits each, with a `separator` between them.
fn pairs<const N: usize>(text: &str, separator: char) -> Option<[u32; N]> {
    let number = |pair: &str| pair.parse().ok().filter(|_| pair.len() == 2 && is_digits(pair));
    text.split(separator).map(number).collect::<Option<Vec<_>>>()?.try_into().ok()
}

// dateTime = [ "-" ] year "-" MM "-" DD "T" hh ":" mm ":" ss [ "." 1*DIGIT ] [ zone ]
fn check_date_time(value: &str) -> Option<()> {
    let (date, rest) = value.strip_prefix('-').unwrap_or(value).split_once('T')?;
    let (year, month_and_day) = date.split_once('-')?;
    let is_year = is_digits(year) && (year.len() == 4 || year.len() > 4 && !year.starts_with('0'));
    let year: u64 = year.parse().ok().filter(|year| is_year && *year > 0)?;
    let [month, day] = pairs(month_and_day, '-')?;
    // The calendar repeats after 400 years.
    NaiveDate::from_ymd_opt(2000 + (year % 400) as i32, month, day)?;

    let (time, zone) = rest.split_at(rest.find(['Z', '+', '-']).unwrap_or(rest.len()));
    let (time, fraction) = time.split_once('.').unwrap_or((time, "0"));
    let is_time = match pairs(time, ':')? {
        [24, 0, 0] => fraction.bytes().all(|digit| digit == b'0'),
        [hour, minute, second] => hour < 24 && minute < 60 && second < 60,
    };
    let is_zone = match zone.strip_prefix(['+', '-']) {
        Some(offset) => pairs(offset, ':').is_some_and(|[h, m]| m < 60 && h * 60 + m <= 14 * 60),
        None => matches!(zone, "" | "Z"),
    };
    (is_time && is_zone && !fraction.is_empty() && is_digits(fraction)).then_some(())
}

/// A number from 0 to 1, with at most three decimals (RFC 3863 §4.1.5).
pub fn is_priority(value: &str) -> bool {
    let value = text::trim(value);
    match value.split_once('.').unwrap_or((value, "")) {
        ("0", decimals) => decimals.len() <= 3 && is_digits(decimals),
        ("1", decimals) => "000".starts_with(decimals),
        _ => false,
    }
}
