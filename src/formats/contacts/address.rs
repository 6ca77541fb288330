//! From an address as people write it to a URI.

use crate::formats::phone_number::{self, Locale, Number, Reach};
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
    pub fn read(written: &str, channel: Channel, locale: Locale<'_>) -> Result<Self, String> {
        let bracketed = written.strip_suffix('>').and_then(|rest| rest.split_once('<'));
        let (name, bare) = bracketed.unwrap_or(("", written));
        match to_uri(&uri::plain(&phone_number::without_invisible_marks(bare)), channel, locale) {
            Ok((uri, rank)) => Ok(Self { uri, rank, name: name.trim().trim_matches('"').into() }),
            Err(cause) => Err(format!("{:?} {cause}", excerpt(written))),
        }
    }
}

/// The URI for what a person typed into a field for one.
pub fn typed_address(written: &str, locale: Locale<'_>) -> Result<String, String> {
    Address::read(&super::normalize::tidy(written), Channel::Sip, locale).map(|address| address.uri)
}

fn to_uri(
    text: &str,
    channel: Channel,
    locale: Locale<'_>,
) -> Result<(String, Rank), &'static str> {
    let Some(scheme) = uri::scheme(text) else {
        return match text.split_once('@') {
            Some((user, _)) if user.contains([',', ';', '|']) => Err("has a separator in it"),
            Some((user, host)) => {
                let rank = if channel == Channel::Other { Rank::Email } else { Rank::Sip };
                let (host, rest) = host.split_at(host.find(';').unwrap_or(host.len()));
                Ok((checked(format!("sip:{user}@{}{rest}", host.to_lowercase()))?, rank))
            }
            None if channel == Channel::Other && !text.starts_with('+') => Err(NO_ADDRESS),
            None => number(text, locale),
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
            let (made, rank) = number(digits, locale)?;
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

fn number(written: &str, locale: Locale<'_>) -> Result<(String, Rank), &'static str> {
    let Number { uri, reach } = phone_number::parse(written, locale)?;
    Ok((uri, if reach == Reach::Local { Rank::LocalNumber } else { Rank::GlobalNumber }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(written: &str) -> Result<String, String> {
        typed_address(written, Locale { domain: "example.org", country: None })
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
