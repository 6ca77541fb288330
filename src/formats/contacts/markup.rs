//! Reads XML files, and tolerates what text editors do to them.

use std::ops::Range;

use super::normalize::is_padding;
use crate::xml::{self, Bounds, XmlError};

/// Whether a text starts with markup. `<sip:ada@example.com>` starts a list of addresses.
pub fn is_xml(body: &str) -> bool {
    let Some(tag) = body.strip_prefix('<') else { return false };
    !tag.split(['>', ' ', '\t', '\r', '\n']).next().unwrap_or_default().contains(['@', '+'])
}

/// The XML declaration that `text` starts with.
fn declaration(text: &str) -> Option<&str> {
    let is_one = text.strip_prefix("<?xml")?.starts_with(xml::text::is_space);
    text.split_inclusive("?>").next().filter(|_| is_one)
}

fn encoding_in(declaration: &str) -> Option<Range<usize>> {
    let key = declaration.find("encoding")?;
    let start = key + declaration[key..].find(['"', '\''])? + 1;
    Some(start..start + declaration[start..].find(['"', '\''])?)
}

pub fn declared_encoding(text: &str) -> Option<&str> {
    let declaration = declaration(text.trim_start_matches(is_padding))?;
    declaration.get(encoding_in(declaration)?)
}

/// Reads decoded XML. Only what keeps it from being a UTF-8 document is changed: the declared
/// encoding, and blank lines before the declaration.
pub fn parse(text: &str, bounds: Bounds) -> Result<xml::Document, XmlError> {
    let body = text.trim_start_matches(is_padding);
    let Some(written) = declaration(body) else { return xml::parse_document(text, bounds) };
    let before = &text[..text.len() - body.len()];
    let mut head = written.to_owned();
    if let Some(label) = encoding_in(written)
        && !written[label.clone()].eq_ignore_ascii_case("UTF-8")
    {
        head.replace_range(label, "UTF-8");
    }
    if before == "\u{FEFF}" {
        head.insert_str(0, before);
    }
    // The blank lines stand after the declaration during the parse, so that errors name the
    // lines of the file.
    let blank = "\n".repeat(before.matches('\n').count());
    let source = [&head, &blank, &body[written.len()..]].concat();
    let mut document = xml::parse_document(&source, bounds)?;
    document.prolog.replace_range(head.len()..head.len() + blank.len(), "");
    Ok(document)
}
