//! Checks for the parsers of short strings: URIs, subsets and Digest headers.

use crate::accounts::DigestResponse;
use crate::formats::subset::{Codes, Compact, read_uri_list};
use crate::lists::{CanonicalUri, MemberCode, UserId, uri};

/// A canonical URI is its own canonical form, and an account's name reads back as itself.
pub fn sip_uri(input: &[u8]) {
    let Ok(text) = str::from_utf8(input) else { return };
    let canonical = CanonicalUri::of(text).to_string();
    // Skips a value that is still no URI after one decoding, because a second pass would decode it
    // again.
    if uri::scheme(&canonical).is_some() {
        assert_eq!(CanonicalUri::of(&canonical).to_string(), canonical);
    }
    if let Ok(user) = UserId::parse(text, Some("example.com")) {
        assert_eq!(UserId::parse(&uri::encode_segment(user.as_str()), None).ok(), Some(user));
    }
    assert!(uri::contacts_in(text).all(uri::is_contact));
    assert!(!uri::is_safe_link(text) || !uri::has_scheme(text, &["javascript", "data"]));
    std::hint::black_box((uri::is_any_uri(text), uri::http(text)));
}

/// The codes that a body names survive being written in both compact types.
pub fn subset(input: &[u8]) {
    const CODES: std::ops::Range<u32> = 0..128;
    let selected = |codes: &Codes<'_>| {
        let selection = codes.selection();
        CODES.map(MemberCode).filter(|code| selection(*code)).collect()
    };
    std::hint::black_box(read_uri_list(input).ok());
    for format in Compact::ALL {
        let Some(subset) = format.read(input).ok().and_then(|mut all| all.pop()) else { continue };
        let codes = selected(&subset.codes);
        for format in Compact::ALL {
            let written = format.write(subset.service, &codes);
            let again = format.read(written.as_bytes()).expect("our own body").remove(0);
            assert_eq!((again.service, &selected(&again.codes)), (subset.service, &codes));
        }
    }
}

/// An empty list item changes nothing (RFC 9110 §5.6.1.2).
pub fn digest_header(input: &[u8]) {
    let Ok(text) = str::from_utf8(input) else { return };
    if let Ok(response) = DigestResponse::parse(text) {
        assert_eq!(DigestResponse::parse(&format!(", {text},")), Ok(response));
    }
}
