//! URIs as they stand in lists: decoding, checks and canonical forms.

use std::borrow::Cow;
use std::fmt::{self, Write};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use url::Url;

use crate::xml::text;

/// The schemes by which a person can be reached.
const CONTACT_SCHEMES: [&str; 7] = ["sip", "sips", "tel", "pres", "im", "xmpp", "mailto"];

const UNRESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const SEGMENT: &AsciiSet = &UNRESERVED.remove(b'@').remove(b':').remove(b'=').remove(b'+');

pub fn percent_decode(text: &str) -> Option<Cow<'_, str>> {
    percent_decode_str(text).decode_utf8().ok()
}

pub fn encode_segment(text: &str) -> Cow<'_, str> {
    utf8_percent_encode(text, SEGMENT).into()
}

pub fn encode_query_value(text: &str) -> Cow<'_, str> {
    utf8_percent_encode(text, UNRESERVED).into()
}

// scheme = ALPHA *( ALPHA / DIGIT / "+" / "-" / "." )
pub fn scheme(uri: &str) -> Option<&str> {
    let (scheme, _) = uri.split_once(':')?;
    let fits = |c: char| c.is_ascii_alphanumeric() || "+-.".contains(c);
    (scheme.starts_with(|c: char| c.is_ascii_alphabetic()) && scheme.chars().all(fits))
        .then_some(scheme)
}

pub fn has_scheme(uri: &str, schemes: &[&str]) -> bool {
    scheme(uri).is_some_and(|found| schemes.iter().any(|s| found.eq_ignore_ascii_case(s)))
}

pub fn is_contact(uri: &str) -> bool {
    has_scheme(uri, &CONTACT_SCHEMES) && !uri.ends_with(':')
}

/// Whether a page or a feed may offer this URI as a link.
pub fn is_safe_link(uri: &str) -> bool {
    is_contact(uri) || has_scheme(uri, &["http", "https"])
}

/// The URI that a stored value stands for. Some clients percent-encode a URI whole, as in
/// `sip%3Abob%40example.com`; that is undone once.
pub fn plain(stored: &str) -> Cow<'_, str> {
    let stored = text::trim(stored);
    if scheme(stored).is_some() || stored.contains(['@', ':']) {
        return stored.into();
    }
    let is_printable =
        |decoded: &Cow<'_, str>| decoded.chars().all(|c| text::is_char(c) && !c.is_control());
    percent_decode(stored).filter(is_printable).unwrap_or(stored.into())
}

/// The plus sign and the digits of a global `tel:` number without parameters (RFC 3966 §5.1.4).
pub fn global_number(uri: &str) -> Option<String> {
    let number = uri.get(4..).filter(|_| has_scheme(uri, &["tel"]))?.strip_prefix('+')?;
    let digits = number.replace(['-', '.', '(', ')'], "");
    (!digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit())).then(|| format!("+{digits}"))
}

/// The URI as an IRI reference (RFC 3987), which a link in Atom must be. SIP allows brackets where
/// the generic syntax does not, so an IPv6 host is escaped like any other forbidden character.
pub fn to_href(uri: &str) -> Cow<'_, str> {
    if fluent_uri::IriRef::parse(uri).is_ok() {
        return uri.into();
    }
    let mut href = String::with_capacity(uri.len() + 8);
    for (at, c) in uri.char_indices() {
        let fits = match c {
            '%' => uri.get(at + 1..at + 3).is_some_and(|hex| hex::decode(hex).is_ok()),
            _ => c.is_ascii_alphanumeric() || "-._~!$&'()*+,;=:@/?".contains(c),
        };
        match fits {
            true => href.push(c),
            false => href.extend(utf8_percent_encode(&uri[at..at + c.len_utf8()], UNRESERVED)),
        }
    }
    href.into()
}

/// The contact URI that a link stands for. This gives an IPv6 host its brackets back.
pub fn from_href(href: &str) -> Cow<'_, str> {
    let unescape = || {
        let upper = href.to_ascii_uppercase();
        let open = upper.find("%5B")?;
        let close = open + upper[open..].find("%5D")?;
        let host = &href[open + 3..close];
        host.parse::<std::net::Ipv6Addr>().ok()?;
        Some(format!("{}[{host}]{}", &href[..open], &href[close + 3..]))
    };
    unescape().map_or(href.into(), Cow::Owned)
}

/// Finds the contact URIs in free text, in order.
pub fn contacts_in(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_whitespace() || "<>\"".contains(c))
        .map(|word| word.trim_start_matches(['(', '[', '\'']))
        .map(|word| word.trim_end_matches(['.', ',', ';', '!', '?', ')', '\'']))
        .map(|word| if word.contains('[') { word } else { word.trim_end_matches(']') })
        .filter(|word| is_contact(word) && is_any_uri(word))
}

/// XML Schema's `anyURI`: a URI reference, once the characters that XLink escapes are set aside.
/// An IPv6 host, as in `sip:bob@[2001:db8::1]`, is allowed without `//`, as RFC 2732 allows it.
pub fn is_any_uri(value: &str) -> bool {
    let value = text::trim(value);
    if fluent_uri::UriRef::parse(value).is_ok() {
        return true;
    }
    let is_escaped = |c: char| !c.is_ascii_graphic() || "<>\"{}|\\^`'".contains(c);
    let mut value = value.replace(is_escaped, "_");
    if let (Some(open), Some(close)) = (value.find('['), value.find(']'))
        && has_scheme(&value, &CONTACT_SCHEMES)
        && value.get(open + 1..close).is_some_and(|host| host.parse::<std::net::Ipv6Addr>().is_ok())
    {
        value.replace_range(open..=close, "_");
    }
    fluent_uri::UriRef::parse(value.as_str()).is_ok()
}

/// Reads an absolute HTTP or HTTPS URI.
pub fn http(uri: &str) -> Option<Url> {
    let (_, rest) = uri.split_once("://").filter(|_| has_scheme(uri, &["http", "https"]))?;
    Url::parse(uri).ok().filter(|_| !rest.starts_with('/'))
}

/// Decodes the escapes of characters that may stand unescaped, which are the letters, the digits
/// and `allowed`, and writes every other character as an upper-case escape.
pub fn normalize_escapes(part: &str, allowed: &str) -> String {
    let mut normal = String::with_capacity(part.len());
    for byte in percent_decode_str(part) {
        if byte.is_ascii_alphanumeric() || allowed.as_bytes().contains(&byte) {
            normal.push(byte.into());
        } else {
            let _ = write!(normal, "%{byte:02X}");
        }
    }
    normal
}

/// A URI in the form in which service URIs are compared (RFC 4826 §5).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct CanonicalUri(String);

impl CanonicalUri {
    pub fn of(stored: &str) -> Self {
        let uri = plain(stored);
        let Some((scheme, rest)) = scheme(&uri).map(|s| (s, &uri[s.len() + 1..])) else {
            return Self(uri.into_owned());
        };
        let mut canonical = scheme.to_ascii_lowercase() + ":";
        if !has_scheme(&uri, &["sip", "sips", "pres", "im"]) {
            return Self(canonical + rest);
        }
        // SIP-URI = "sip:" [ user [ ":" password ] "@" ] hostport uri-parameters [ headers ]
        let rest = match rest.split_once('@') {
            None => rest,
            Some((user_info, rest)) => {
                let (user, password) = split_off(user_info, ':');
                canonical += &normalize_escapes(user, "-_.!~*'()&=+$,;?/");
                if let Some(password) = password {
                    canonical += ":";
                    canonical += &normalize_escapes(password, "-_.!~*'()&=+$,");
                }
                canonical += "@";
                rest
            }
        };
        let token = |part: &str| {
            let lower: Vec<u8> = percent_decode_str(part).map(|b| b.to_ascii_lowercase()).collect();
            let escaped = percent_encoding::percent_encode(&lower, NON_ALPHANUMERIC).to_string();
            normalize_escapes(&escaped, "-_.!~*'()[]/:&+$")
        };
        let mut parts = split_off(rest, '?').0.split(';');
        canonical += &token(parts.next().unwrap_or_default());
        let mut parameters: Vec<_> =
            parts.map(|p| split_off(p, '=')).map(|(n, v)| (token(n), v.map(token))).collect();
        parameters.sort();
        for (name, value) in parameters {
            canonical.extend([";", &name]);
            canonical.extend(value.iter().flat_map(|value| ["=", value]));
        }
        Self(canonical)
    }
}

impl fmt::Display for CanonicalUri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

fn split_off(text: &str, separator: char) -> (&str, Option<&str>) {
    text.split_once(separator).map_or((text, None), |(head, tail)| (head, Some(tail)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sip_uris_are_canonicalized_step_by_step() {
        for (written, canonical) in [
            ("sip:%61da%20quill@example.com", "sip:ada%20quill@example.com"),
            ("SIP:Ada@EXAMPLE.com:5060", "sip:Ada@example.com:5060"),
            ("sip:a@h;User=Phone;lr;Transport=UDP", "sip:a@h;lr;transport=udp;user=phone"),
            ("sip:a@h;x=%41%3b?subject=hi", "sip:a@h;x=a%3B"),
            ("sip:%2b1%3a;a?b@h", "sip:+1%3A;a?b@h"),
            ("sip%3Aada%2Bp%40Example.com", "sip:ada+p@example.com"),
            ("sip:zoë@[2001:DB8::1]", "sip:zo%C3%AB@[2001:db8::1]"),
            ("TEL:+1-555", "tel:+1-555"),
        ] {
            assert_eq!(CanonicalUri::of(written).to_string(), canonical);
            assert_eq!(CanonicalUri::of(canonical).to_string(), canonical);
        }
    }

    #[test]
    fn a_uri_encoded_whole_is_decoded_once() {
        assert_eq!(plain("sip%3Aa%2520b%40h"), "sip:a%20b@h");
        assert_eq!(plain("sip:a%20b@h"), "sip:a%20b@h");
        assert_eq!(plain("a%00b"), "a%00b");
    }

    #[test]
    fn contact_uris_are_found_in_prose() {
        let text = "Call (sip:ada@example.com), or <tel:+15550100>. Her sip: is im:a@[::1]!";
        let found: Vec<_> = contacts_in(text).collect();
        assert_eq!(found, ["sip:ada@example.com", "tel:+15550100", "im:a@[::1]"]);
    }
}
