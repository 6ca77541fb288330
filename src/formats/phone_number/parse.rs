//! From a number as a person wrote it to a `tel:` URI.

use rlibphonenumber::{
    NumberLengthType, PHONE_NUMBER_UTIL as PLANS, PhoneNumber, PhoneNumberFormat,
};
use unicode_normalization::UnicodeNormalization;

use super::{Country, Locale, digits_of};

/// E.164 allows 15 digits. A prefix for calls abroad may stand before them.
const MAX_DIGITS: usize = 15;
const MAX_PREFIX_DIGITS: usize = 4;
const MAX_BYTES: usize = 250;
/// A shorter number is an extension or a service code, even where a numbering plan has room for it.
const MIN_NATIONAL_DIGITS: usize = 6;
/// A shorter number without its trunk prefix may lack its area code too.
const MIN_DIGITS_WITHOUT_PREFIX: usize = 9;

/// No country code and area code together are longer.
const MAX_DIGITS_BEFORE_SLASH: usize = 7;

/// The words that stand before an extension.
const EXTENSION_WORDS: &str = "x ext extn extension extensión dw durchwahl app nst poste anexo \
                               int interno ramal tst toestel доб вн";
const NO_NUMBER: &str = "is neither an address such as bob@example.com nor a telephone number";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Number {
    pub uri: String,
    pub reach: Reach,
}

/// From where a number can be called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    International,
    /// It is taken for a national number, although it lacks the trunk prefix.
    Presumed,
    /// It has a plus sign, but no numbering plan has it.
    Unknown,
    /// An extension, a feature code, or a national number of a country that was not named.
    Local,
}

/// Reads one number. The error goes after the quoted text, as in `"12x" is neither …`.
pub fn parse(written: &str, locale: Locale<'_>) -> Result<Number, &'static str> {
    if written.len() > MAX_BYTES {
        return Err(NO_NUMBER);
    }
    let text = in_plain_characters(written);
    let text = without_decimals(text.trim())?;
    let is_global = text.trim_start_matches(['(', ' ']).starts_with('+');
    let is_key = |c: char| c.is_ascii_digit() || (!is_global && matches!(c, '*' | '#'));
    let end = text.find(|c| !is_key(c) && !"+ -.()/".contains(c)).unwrap_or(text.len());
    let (main, rest) = text.split_at(end);
    let keys: String = main.chars().filter(|c| is_key(*c)).collect();
    let digit_count = digits_of(&main.replacen("(0)", "", 1)).len();
    if digit_count == 0 {
        return Err(NO_NUMBER);
    }
    let parameter = after_the_number(rest).ok_or(NO_NUMBER)?;
    let is_code = keys.contains(['*', '#']);
    let max = MAX_DIGITS + if is_global { 0 } else { MAX_PREFIX_DIGITS };
    if !is_code && digit_count > max {
        return Err("has too many digits for one telephone number");
    }
    let before_slash = main.rsplit_once('/').map(|(before, _)| before.replacen("(0)", "", 1));
    let before_slash = digits_of(&before_slash.unwrap_or_default());
    if before_slash.trim_start_matches('0').len() > MAX_DIGITS_BEFORE_SLASH
        || several_extensions(text).is_some()
    {
        return Err("holds more than one telephone number");
    }
    if main.matches('+').count() > usize::from(is_global) {
        return Err(NO_NUMBER);
    }
    let international = match is_global {
        true => Some(with_country_code(main)),
        false if is_code => None,
        false => from_national(&keys, locale.country),
    };
    Ok(match international {
        Some((number, reach)) => Number { uri: format!("tel:{number}{parameter}"), reach },
        None => {
            let keys = keys.replace('#', "%23");
            let uri = format!("tel:{keys}{parameter};phone-context={}", locale.domain);
            Number { uri, reach: Reach::Local }
        }
    })
}

/// The parts of a text such as `205 / 206` or `201, 202`: short numbers of one length.
pub fn several_extensions(text: &str) -> Option<Vec<&str>> {
    let parts = Vec::from_iter(text.split(['/', ',', ';', '|']).map(str::trim));
    let is_extension = |part: &&str| {
        part.len() == parts[0].len()
            && (2..MIN_NATIONAL_DIGITS).contains(&part.len())
            && !part.starts_with('0')
            && part.bytes().all(|byte| byte.is_ascii_digit())
    };
    let has_thousands = text.as_bytes().get(3) == Some(&b',') && !text.contains(' ');
    (parts.len() > 1 && !has_thousands && parts.iter().all(is_extension)).then_some(parts)
}

/// The digits of an extension that is written on its own, such as `204`, `x204` or `-204`.
pub fn extension_digits(written: &str) -> Option<String> {
    let text = in_plain_characters(Some(written).filter(|text| text.len() <= MAX_BYTES)?);
    let parameter = after_the_number(without_decimals(text.trim()).ok()?)?;
    parameter.strip_prefix(";ext=").map(Into::into)
}

/// Drops the marks of writing direction, joiners and soft hyphens that come with copied text.
pub fn without_invisible_marks(text: &str) -> String {
    let is_mark = |c| {
        matches!(c, '\u{AD}' | '\u{61C}' | '\u{180E}' | '\u{200B}'..='\u{200F}' | '\u{FEFF}')
            || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2060}'..='\u{2069}' | '\u{FE0F}')
    };
    text.replace(is_mark, "")
}

/// The text in lower case, with the digits, dashes and spaces of every script as those of ASCII.
pub(super) fn in_plain_characters(written: &str) -> String {
    let plain = |c: char| match c {
        '\u{2010}'..='\u{2015}' | '\u{2212}' | '\u{30FC}' | '·' => '-',
        _ if c.is_whitespace() => ' ',
        _ if c.is_numeric() && !c.is_ascii() => {
            PLANS.normalize_digits_only(c.to_string()).chars().next().unwrap_or(c)
        }
        _ => c,
    };
    without_invisible_marks(written).nfkc().flat_map(char::to_lowercase).map(plain).collect()
}

/// A column of numbers that went through floating point gives 2001.0 for 2001. A spreadsheet's
/// other formats leave a doubt.
fn without_decimals(text: &str) -> Result<&str, &'static str> {
    if text.contains("e+") && text.replace(',', ".").parse::<f64>().is_ok() {
        return Err("is a number that a spreadsheet has rounded; format the column as text");
    }
    let is_group = |group: &str| group.len() <= 3 && group.parse::<u16>().is_ok();
    if text.split(',').all(is_group) && text.split(',').nth(1).is_some_and(|group| group.len() == 3)
    {
        return Err("may have commas between its thousands; format the column as text");
    }
    match text.split_once(['.', ',']) {
        Some((whole, "0"))
            if !whole.contains(' ') && (text.contains('.') || !text.starts_with('+')) =>
        {
            Ok(whole)
        }
        Some((_, "00")) => Err("may be a number with decimals; format the column as text"),
        _ => Ok(text),
    }
}

/// The parameter for what follows a number: `ext` for one group of digits, and RFC 2806's `postd`
/// for a longer sequence of keys and pauses.
fn after_the_number(rest: &str) -> Option<String> {
    if rest.is_empty() {
        return Some(String::new());
    }
    let (marker, digits) = rest.split_at(rest.find(|c: char| c.is_ascii_digit())?);
    let word = marker.trim_matches(|c| " ,;.:=#~-".contains(c));
    let is_marker = word.chars().all(|c| matches!(c, 'p' | 'w'))
        || EXTENSION_WORDS.split(' ').any(|known| known == word);
    let digits = digits.trim_end_matches(['#', ')']);
    if is_marker && digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some(format!(";ext={digits}"));
    }
    // After a comma and a space, a group of digits with spaces in it is a second number.
    let key = |c: char| match c {
        ',' | 'p' => Some("p".into()),
        ';' | 'w' => Some("w".into()),
        '#' => Some("%23".into()),
        '0'..='9' | '*' => Some(c.to_string()),
        _ => None,
    };
    Some(format!(";postd={}", rest.chars().map(key).collect::<Option<String>>()?))
}

fn has_full_length(number: &PhoneNumber) -> bool {
    PLANS.is_possible_number_with_reason(number) == Ok(NumberLengthType::IsPossible)
}

fn e164(number: &PhoneNumber) -> String {
    PLANS.format(number, PhoneNumberFormat::E164).into_owned()
}

/// The numbering plan says whether a zero after the country code is dialled from abroad.
fn with_country_code(written: &str) -> (String, Reach) {
    let parsed = PLANS.parse(format!("+{}", digits_of(written)), None).ok();
    match parsed.filter(has_full_length) {
        Some(number) if PLANS.is_valid_number(&number) => (e164(&number), Reach::International),
        // Its length is right for its country, and may be so only without the trunk prefix.
        Some(number) => (e164(&number), Reach::Unknown),
        _ => (format!("+{}", digits_of(&written.replacen("(0)", "", 1))), Reach::Unknown),
    }
}

/// The international form of digits that are dialled within `country`, if that is likely enough.
pub(super) fn from_national(digits: &str, country: Option<Country>) -> Option<(String, Reach)> {
    if digits.len() < MIN_NATIONAL_DIGITS {
        return None;
    }
    let within = |Country(region)| {
        let number = PLANS.parse(digits, Some(region)).ok().filter(has_full_length)?;
        let is_long = digits.len() >= MIN_DIGITS_WITHOUT_PREFIX;
        // A number that fits none of its country's patterns is formatted as bare digits.
        let is_as_usual = || {
            let usual = PLANS.format(&number, PhoneNumberFormat::National);
            usual != digits && digits_of(&usual) == digits
        };
        let is_sure = match PLANS.is_valid_number(&number) {
            true => is_long || is_as_usual(),
            false => is_long && !digits.starts_with("00") && is_as_usual(),
        };
        let international = is_sure.then(|| e164(&number))?;
        let is_completed =
            international.len() > digits.len() + 1 && international.ends_with(digits);
        if !is_completed || is_as_usual() {
            return Some((international, Reach::International));
        }
        // A spreadsheet drops a plus sign as readily as a zero.
        let with_plus = PLANS.parse(format!("+{digits}"), None);
        let is_foreign = with_plus.is_ok_and(|number| PLANS.is_valid_number(&number));
        (!is_foreign).then_some((international, Reach::Presumed))
    };
    // Most countries dial 00 for a call abroad, as ITU-T E.164 recommends.
    let abroad = || {
        let rest =
            digits.strip_prefix("00").filter(|rest| rest.len() >= MIN_DIGITS_WITHOUT_PREFIX)?;
        let number = PLANS.parse(format!("+{rest}"), None).ok().filter(has_full_length)?;
        (country.is_some() || PLANS.is_valid_number(&number))
            .then(|| (e164(&number), Reach::International))
    };
    country.and_then(within).or_else(abroad)
}
