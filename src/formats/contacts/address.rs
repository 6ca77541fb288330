//! From an address as people write it to a URI.

use crate::lists::uri;
use crate::xml::text::excerpt;

/// What a column or a vCard property says that it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Channel {
    Sip,
    Phone,
    /// E-mail, or anything else that may happen to hold an address.
    Other,
}

/// How likely an address is to reach the contact over SIP, the most likely first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Sip,
    GlobalNumber,
    /// An e-mail address, taken for a SIP address.
    Email,
    LocalNumber,
    /// A URI that a list server does not subscribe to.
    OtherScheme,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    pub uri: String,
    pub rank: Rank,
    /// The name in `Ada Quill <sip:ada@example.com>`.
    pub name: String,
}

impl Address {
    /// A number without a country code gets `domain` as its context (RFC 3966 §5.1.5).
    pub fn read(written: &str, channel: Channel, domain: &str) -> Result<Self, String> {
        let bracketed = written.strip_suffix('>').and_then(|rest| rest.split_once('<'));
        let (name, bare) = bracketed.unwrap_or(("", written));
        // Phones and browsers put marks of writing direction around what is copied from them.
        let is_mark = |c| matches!(c, '\u{200E}' | '\u{200F}' | '\u{202A}'..='\u{202E}');
        match to_uri(&uri::plain(&bare.replace(is_mark, "")), channel, domain) {
            Ok((uri, rank)) => Ok(Self { uri, rank, name: name.trim().trim_matches('"').into() }),
            Err(cause) => Err(format!("{:?} {cause}", excerpt(written))),
        }
    }
}

/// The URI for what a person typed into a field for one.
pub fn typed_address(written: &str, domain: &str) -> Result<String, String> {
    Address::read(&super::normalize::tidy(written), Channel::Sip, domain).map(|address| address.uri)
}

fn to_uri(text: &str, channel: Channel, domain: &str) -> Result<(String, Rank), &'static str> {
    let Some(scheme) = uri::scheme(text) else {
        return match text.split_once('@') {
            Some((user, _)) if user.contains([',', ';', '|']) => Err("has a separator in it"),
            Some((user, host)) => {
                let rank = if channel == Channel::Other { Rank::Email } else { Rank::Sip };
                let (host, rest) = host.split_at(host.find(';').unwrap_or(host.len()));
                Ok((checked(format!("sip:{user}@{}{rest}", host.to_lowercase()))?, rank))
            }
            None if channel == Channel::Other && !text.starts_with('+') => Err(NO_ADDRESS),
            None => number(text, domain),
        };
    };
    if !uri::is_contact(text) {
        return Err("is not a sip, sips, tel, pres, im, xmpp or mailto address");
    }
    let rest = text[scheme.len() + 1..].trim_start();
    let scheme = scheme.to_ascii_lowercase();
    let rank = match scheme.as_str() {
        "tel" => {
            let (digits, parameters) = rest.split_once(';').unwrap_or((rest, ""));
            let (made, rank) = number(digits, domain)?;
            if rest.contains(' ') && parameters.is_empty() {
                return Ok((made, rank));
            }
            if rank == Rank::GlobalNumber { rank } else { Rank::Sip }
        }
        "sip" | "sips" | "pres" => Rank::Sip,
        _ => Rank::OtherScheme,
    };
    Ok((checked(format!("{scheme}:{rest}"))?, rank))
}

const NO_ADDRESS: &str = "is neither an address such as bob@example.com nor a telephone number";

fn checked(uri: String) -> Result<String, &'static str> {
    let rest = uri.split_once(':').map_or("", |(_, rest)| rest);
    let rest = rest.split('?').next().unwrap_or_default();
    let host = rest.rsplit('@').next().and_then(|host| host.split(';').next()).unwrap_or_default();
    let fits = |c: char| c.is_alphanumeric() || "-._:[]".contains(c);
    if rest.matches('@').count() > 1 {
        Err("holds more than one address")
    } else if uri.contains(char::is_whitespace) {
        Err("has a space in it")
    } else if rest.starts_with('@') || host.is_empty() {
        Err("lacks the part before or after the @")
    } else if !uri::is_any_uri(&uri)
        || uri.contains(['<', '>', '"'])
        || !(uri.starts_with("tel:") || host.chars().all(fits))
    {
        Err("has characters that an address cannot have")
    } else {
        Ok(uri)
    }
}

fn number(written: &str, domain: &str) -> Result<(String, Rank), &'static str> {
    let lower = super::normalize::fold(written);
    if lower.contains("e+") && lower.replace(',', ".").parse::<f64>().is_ok() {
        return Err("is a number that a spreadsheet has rounded; format the column as text");
    }
    // A column of numbers that went through floating point gives 2001.0 for 2001.
    let lower = match lower.split_once('.') {
        Some((whole, "0")) => whole,
        Some((_, "00")) => return Err("may be a number with decimals; format the column as text"),
        _ => &lower,
    };
    let marks = [";ext=", "extension", "ext.", "ext", "x"];
    let extended = marks.iter().find_map(|mark| lower.split_once(mark));
    let (main, extension) = extended.map_or((lower, None), |(main, e)| (main, Some(e.trim())));
    let main = main.trim_end_matches([',', ' ']);
    let global = main.trim_start_matches('(').strip_prefix('+');
    // In "+44 (0)20 …" the zero is dialled only from within the country.
    let main = global.map_or(main.to_owned(), |rest| rest.replacen("(0)", "", 1));
    let is_separator = |c| matches!(c, ' ' | '-' | '.' | '(' | ')' | '/' | '\u{2010}'..='\u{2015}');
    let digits = main.replace(is_separator, "");
    let is_number = |digits: &str| !digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit());
    if !is_number(&digits) || !extension.is_none_or(is_number) {
        return Err(NO_ADDRESS);
    }
    if digits.len() > 15 + if global.is_some() { 0 } else { 3 } {
        return Err("has too many digits for one telephone number");
    }
    let extension = extension.map(|digits| format!(";ext={digits}")).unwrap_or_default();
    Ok(match global {
        Some(_) => (format!("tel:+{digits}{extension}"), Rank::GlobalNumber),
        None => (format!("tel:{digits}{extension};phone-context={domain}"), Rank::LocalNumber),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(written: &str) -> Result<String, String> {
        typed_address(written, "example.org")
    }

    #[test]
    fn addresses_as_people_write_them_become_uris() {
        for (written, uri) in [
            ("bob@Example.com", "sip:bob@example.com"),
            ("SIP: Bob@example.com;transport=tls", "sip:Bob@example.com;transport=tls"),
            ("\"Bob\" <sips:bob@[2001:db8::1]:5061>", "sips:bob@[2001:db8::1]:5061"),
            ("sip%3Abob%40example.com", "sip:bob@example.com"),
            ("+1 (555) 010-0100", "tel:+15550100100"),
            ("\u{202A}+1 555\u{2011}010\u{2011}0100\u{202C}", "tel:+15550100100"),
            ("(+44) (0)20 7946 0018", "tel:+442079460018"),
            ("+1.555.010.0100, Ext. 12", "tel:+15550100100;ext=12"),
            ("tel:+1 555 0100", "tel:+15550100"),
            ("tel:+1-555-0100;ext=7", "tel:+1-555-0100;ext=7"),
            ("2001.0", "tel:2001;phone-context=example.org"),
            ("555.0000", "tel:5550000;phone-context=example.org"),
            ("030/123 45", "tel:03012345;phone-context=example.org"),
        ] {
            assert_eq!(read(written).as_deref(), Ok(uri));
        }
    }

    #[test]
    fn what_is_no_address_is_refused_with_the_cause() {
        for (written, cause) in [
            ("bob", "neither an address"),
            ("1-800-FLOWERS", "neither an address"),
            ("1,55501E+10", "spreadsheet has rounded"),
            ("+1 555 010 0100 / 555 010 0101", "too many digits"),
            ("a@example.com; b@example.com", "more than one address"),
            ("A <a@example.com>, B <b@example.com>", "more than one address"),
            ("bob smith@example.com", "a space"),
            ("2001.00", "decimals"),
            ("bob@", "lacks the part"),
            ("bob@example,com", "characters"),
            ("javascript:alert(1)", "is not a sip"),
        ] {
            let message = read(written).unwrap_err();
            assert!(message.contains(cause) && message.contains(written), "{message}");
        }
    }
}
