//! From an address as people write it to a URI.

use super::normalize::tidy;
use super::remarks::Assumption;
use super::vocabulary::{self, Word, Words};
use crate::formats::phone_number::{self, Locale, Number, Reach};
use crate::lists::uri;
use crate::xml::text::excerpt;

/// What a column or a vCard property says that it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    Sip,
    Phone,
    Fax,
    Email,
    /// An account at some service for chat.
    Messenger,
}

impl Channel {
    /// A label can say that a number is a fax, or that a chat address is a SIP address.
    pub fn labelled(self, label: &str) -> Self {
        match self {
            Self::Phone if vocabulary::is_fax(label) => Self::Fax,
            Self::Messenger if Words::of(label).has(Word::Sip) => Self::Sip,
            other => other,
        }
    }
}

/// How likely an address is to reach the contact over SIP, the most likely first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Sip,
    GlobalNumber,
    /// An e-mail address in the user's own domain, where it is often a SIP address too.
    OwnEmail,
    LocalNumber,
    Email,
    /// A URI that a list server does not subscribe to.
    OtherScheme,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParsedAddress {
    /// An e-mail address is a `mailto:` URI here.
    pub uri: String,
    pub rank: Rank,
    /// What is in doubt about a number.
    pub assumption: Option<Assumption>,
    /// The name in `Ada Quill <sip:ada@example.com>`.
    pub name: String,
}

impl ParsedAddress {
    pub fn read(written: &str, channel: Channel, locale: Locale<'_>) -> Result<Self, String> {
        let bracketed = written.strip_suffix('>').and_then(|rest| rest.split_once('<'));
        let (name, bare) = bracketed.unwrap_or(("", written));
        match parse(&uri::plain(&phone_number::without_invisible_marks(bare)), channel, locale) {
            Ok(address) => Ok(Self { name: name.trim().trim_matches('"').into(), ..address }),
            Err(cause) => Err(format!("{:?} {cause}", excerpt(written))),
        }
    }

    pub fn new(uri: String, rank: Rank) -> Self {
        Self { uri, rank, assumption: None, name: String::new() }
    }

    /// The SIP address that an e-mail address is taken for when a contact has no better one.
    pub fn as_sip(&self) -> Option<String> {
        let is_email = matches!(self.rank, Rank::OwnEmail | Rank::Email);
        self.uri.strip_prefix("mailto:").filter(|_| is_email).map(|rest| format!("sip:{rest}"))
    }
}

/// The URI for what a person typed into a field for one.
pub fn typed_address(written: &str, locale: Locale<'_>) -> Result<String, String> {
    ParsedAddress::read(&tidy(written), Channel::Sip, locale).map(|address| address.uri)
}

/// Whether [`typed_address`] gives this URI back as it is, in any locale.
pub fn is_stable(stored: &str) -> bool {
    let locale = Locale { domain: "", country: None };
    uri::is_contact(stored) && typed_address(stored, locale).is_ok_and(|uri| uri == stored)
}

fn parse(text: &str, channel: Channel, locale: Locale<'_>) -> Result<ParsedAddress, &'static str> {
    let Some(scheme) = uri::scheme(text) else { return without_scheme(text, channel, locale) };
    let rest = text[scheme.len() + 1..].trim_start();
    let scheme = scheme.to_ascii_lowercase();
    let rank = match scheme.as_str() {
        "tel" => return tel_uri(rest, channel, locale),
        "callto" if !rest.contains('@') => return number(rest, locale),
        _ if !uri::is_contact(text) => {
            return Err("is not a sip, sips, tel, pres, im, xmpp or mailto address");
        }
        "mailto" if channel == Channel::Email => return without_scheme(rest, channel, locale),
        "sip" | "sips" | "pres" => Rank::Sip,
        _ => Rank::OtherScheme,
    };
    Ok(ParsedAddress::new(checked(format!("{scheme}:{rest}"))?, rank))
}

fn without_scheme(
    text: &str,
    channel: Channel,
    locale: Locale<'_>,
) -> Result<ParsedAddress, &'static str> {
    let Some((user, host)) = text.split_once('@') else {
        return match channel {
            Channel::Email if !text.starts_with('+') => Err("is not an e-mail address"),
            Channel::Messenger => Err("is an account at a service that a SIP phone cannot call"),
            _ => number(text, locale),
        };
    };
    if user.contains([',', ';', '|']) {
        return Err("has a separator in it");
    }
    let (host, rest) = host.split_at(host.find(';').unwrap_or(host.len()));
    let host = host.to_lowercase();
    let (scheme, rank) = match channel {
        Channel::Email if host.eq_ignore_ascii_case(locale.domain) => ("mailto", Rank::OwnEmail),
        Channel::Email => ("mailto", Rank::Email),
        Channel::Messenger => ("im", Rank::OtherScheme),
        _ => ("sip", Rank::Sip),
    };
    Ok(ParsedAddress::new(checked(format!("{scheme}:{user}@{host}{rest}"))?, rank))
}

/// A complete `tel:` URI is kept as written where a URI is expected, or if it has parameters that
/// only a URI can have. Anything else after `tel:` is read as a number.
fn tel_uri(
    rest: &str,
    channel: Channel,
    locale: Locale<'_>,
) -> Result<ParsedAddress, &'static str> {
    let uri = format!("tel:{rest}");
    let parameters = rest.split(';').skip(1);
    let has_more = parameters.into_iter().any(|p| p.contains('=') && !p.starts_with("ext="));
    let dialled = phone_number::dial_string(&uri).filter(|_| !rest.contains(' '));
    match dialled.map(|keys| keys.starts_with('+')) {
        Some(is_global) if has_more || (is_global && channel == Channel::Sip) => {
            let rank = if is_global { Rank::GlobalNumber } else { Rank::LocalNumber };
            Ok(ParsedAddress::new(checked(uri)?, rank))
        }
        _ => number(&uri::percent_decode(rest).unwrap_or(rest.into()), locale),
    }
}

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

fn number(written: &str, locale: Locale<'_>) -> Result<ParsedAddress, &'static str> {
    let Number { uri, reach } = phone_number::parse(written, locale)?;
    let rank = if reach == Reach::Local { Rank::LocalNumber } else { Rank::GlobalNumber };
    let assumption = match reach {
        Reach::Unknown => Some(Assumption::UnknownNumber),
        Reach::Presumed => Some(Assumption::NoTrunkPrefix),
        Reach::International | Reach::Local => None,
    };
    Ok(ParsedAddress { assumption, ..ParsedAddress::new(uri, rank) })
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
