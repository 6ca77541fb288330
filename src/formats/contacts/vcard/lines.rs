//! Content lines: unfolding, parameters, quoted-printable and escapes.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD as BASE64;
use encoding_rs::{UTF_8, WINDOWS_1252};

use crate::formats::contacts::{encoding, normalize};

/// How much of a long value is looked at again for each line that continues it.
const RECENT_BYTES: usize = 200;

/// Whether a line is `BEGIN:VCARD` or `END:VCARD`.
pub fn is_boundary(line: &str, which: &str) -> bool {
    let is = |part: &str, word| part.trim_matches(normalize::is_padding).eq_ignore_ascii_case(word);
    line.split_once(':').is_some_and(|(name, value)| is(name, which) && is(value, "VCARD"))
}

/// The names and values of the parameters in the part of a line before its colon.
fn parameter_words(head: &str) -> impl Iterator<Item = &str> {
    head.split([';', '=', ',', '"']).skip(1).map(str::trim).filter(|word| !word.is_empty())
}

fn has_word(head: &str, word: &str) -> bool {
    parameter_words(head).any(|found| found.eq_ignore_ascii_case(word))
}

fn is_base64(head: &str) -> bool {
    has_word(head, "BASE64") || has_word(head, "B")
}

/// Quoted-printable is percent-encoding with another sign.
fn unquote(text: &str) -> Vec<u8> {
    let escaped = text.trim_end_matches('=').replace('%', "%25").replace('=', "%");
    percent_encoding::percent_decode_str(&escaped).collect()
}

pub fn charset(head: &str) -> Option<&str> {
    parameter_words(head).skip_while(|word| !word.eq_ignore_ascii_case("CHARSET")).nth(1)
}

/// Whether a line starts as a property does, as far as that can be told from text that merely has
/// a colon in it: with a name in capitals, or with one of a number or an address.
fn starts_property(line: &str) -> bool {
    let Some((head, value)) = line.split_once(':') else { return false };
    let name = head.split(';').next().and_then(|name| name.rsplit('.').next()).unwrap_or_default();
    let is_capitals = name.starts_with(|c: char| c.is_ascii_uppercase())
        && name.bytes().all(|b| b.is_ascii_uppercase() || b.is_ascii_digit() || b == b'-');
    let is_needed =
        ["tel", "email", "impp", "fn", "n"].iter().any(|n| name.eq_ignore_ascii_case(n))
            && !value.starts_with(' ');
    (is_capitals || is_needed || name.starts_with("X-")) && !head.starts_with([' ', '\t'])
}

/// Whether `next` is a further line of a quoted-printable text, such as a signature in a note,
/// although it may start as a property does.
fn continues_text(line: &str, next: &str) -> bool {
    let is_prose = |(head, value): (&str, &str)| {
        !head.contains(';') && (value.starts_with(' ') || value.contains("=0A"))
    };
    line.ends_with("=0A=") && next.split_once(':').is_some_and(is_prose)
}

/// What follows a soft line break. Some programs also indent it as if it were folded. That shows
/// where they write a real space as `=20`, or break between two escapes.
fn after_soft_break<'a>(line: &str, next: &'a str) -> &'a str {
    let Some(rest) = next.strip_prefix([' ', '\t']) else { return next };
    let recent = &line.as_bytes()[line.len().saturating_sub(RECENT_BYTES)..];
    let is_between_escapes = matches!(recent, [.., b'=', _, _]) && rest.starts_with('=');
    let escapes_spaces = rest.contains("=20") || recent.windows(3).any(|w| w == b"=20");
    if is_between_escapes || escapes_spaces { rest } else { next }
}

/// The logical lines that hold anything, each with the number of its first physical line.
pub fn unfold(text: &str) -> impl Iterator<Item = (u32, String)> {
    // Files that were joined without a line end between them have two boundaries on one line.
    let lines = normalize::lines(text).flat_map(|(number, line)| {
        let parts = line.strip_prefix("END:VCARD").filter(|rest| is_boundary(rest, "BEGIN"));
        let parts = parts.map_or([line, ""], |rest| ["END:VCARD", rest]);
        parts.map(|part| (number, part))
    });
    let mut lines = lines.filter(|(_, line)| !line.is_empty()).peekable();
    let mut is_version_2 = false;
    // The indentation of a whole card, as when it was copied out of a text.
    let mut margin = "";
    std::iter::from_fn(move || {
        let (number, first) = lines.find(|(_, line)| !line.trim().is_empty())?;
        let mut line = first.trim_start_matches(normalize::is_padding).to_owned();
        if is_boundary(first, "BEGIN") {
            margin = &first[..first.len() - first.trim_start_matches([' ', '\t']).len()];
        }
        let head = first.split(':').next().unwrap_or_default();
        if head.trim().eq_ignore_ascii_case("VERSION") {
            is_version_2 = first.trim_end().ends_with("2.1");
        }
        let is_printable = has_word(head, "QUOTED-PRINTABLE");
        let (is_base64, has_value) = (is_base64(head), first.contains(':'));
        let is_bound = |line: &str| is_boundary(line, "BEGIN") || is_boundary(line, "END");
        while let Some((_, next)) = lines.peek().filter(|_| !is_bound(first)) {
            let next = next.strip_prefix(margin).unwrap_or(next);
            let folded = next.strip_prefix([' ', '\t']);
            let is_property =
                starts_property(next) && !(is_printable && continues_text(&line, next));
            // Base64 has no colon, so such a line is a property even if it is indented.
            let ends_data = is_base64 && has_value && next.contains(':');
            if is_property || ends_data || (folded.is_none() && is_bound(next)) {
                break;
            } else if is_printable && line.ends_with('=') {
                line.pop();
                line.push_str(after_soft_break(&line, next));
            } else if let Some(rest) = folded {
                // vCard 2.1 folds at white space that is there; later versions add one character.
                line.push_str(if is_version_2 { next } else { rest });
            } else if !is_base64 || next.contains(':') {
                break;
            }
            lines.next();
        }
        Some((number, line))
    })
}

// contentline = [group "."] name *(";" param) ":" value
pub struct Property<'a> {
    /// In capitals, without the group.
    pub name: String,
    /// In lower case. It ties a label to its number.
    pub group: String,
    head: &'a str,
    raw: &'a str,
}

impl<'a> Property<'a> {
    pub fn parse(line: &'a str) -> Option<Self> {
        let mut is_quoted = false;
        let outside_quotes = line.split_once(|c| {
            is_quoted ^= c == '"';
            c == ':' && !is_quoted
        });
        let (head, raw) = outside_quotes.or_else(|| line.split_once(':'))?;
        let full_name = head.split(';').next()?.trim();
        let (group, name) = full_name.rsplit_once('.').unwrap_or(("", full_name));
        let is_name = !name.is_empty()
            && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b));
        is_name.then(|| Self {
            name: name.to_ascii_uppercase(),
            group: group.to_ascii_lowercase(),
            head,
            raw,
        })
    }

    /// The types among its parameters, which vCard 2.1 writes without `TYPE=`.
    pub fn types(&self) -> impl Iterator<Item = &'a str> {
        let values =
            self.head.split(';').skip(1).filter_map(|parameter| match parameter.split_once('=') {
                Some((name, value)) => name.trim().eq_ignore_ascii_case("TYPE").then_some(value),
                None => Some(parameter),
            });
        values.flat_map(|value| value.split(',')).map(|word| word.trim_matches([' ', '"']))
    }

    /// The label that a user has typed on Android, in `X-CUSTOM(CHARSET=UTF-8,ENCODING=…,=46=61=78)`.
    pub fn custom_label(&self) -> Option<String> {
        let (inner, _) = self.head.split_once("X-CUSTOM(")?.1.split_once(')')?;
        Some(String::from_utf8_lossy(&unquote(inner.rsplit(',').next()?)).into_owned())
    }

    pub fn has(&self, word: &str) -> bool {
        has_word(self.head, word)
    }

    /// 1 for the most preferred of its kind, 101 where no preference is given.
    pub fn preference(&self) -> u8 {
        let mut words = parameter_words(self.head).skip_while(|w| !w.eq_ignore_ascii_case("PREF"));
        words.next().map_or(101, |_| words.next().and_then(|n| n.parse().ok()).unwrap_or(1))
    }

    /// The value, split at each `separator` that is not escaped.
    pub fn parts(&self, separator: Option<char>) -> Vec<String> {
        let mut parts = Vec::new();
        let mut part = String::new();
        let (value, _) = self.decoded();
        let mut chars = value.chars().peekable();
        while let Some(c) = chars.next() {
            match chars.next_if(|next| c == '\\' && "\\,;:nN".contains(*next)) {
                Some('n' | 'N') => part.push('\n'),
                Some(escaped) => part.push(escaped),
                None if Some(c) == separator => parts.push(std::mem::take(&mut part)),
                // A part of N is a list of values (RFC 6350 §6.2.2).
                None if c == ',' && self.name == "N" && chars.peek() != Some(&' ') => {
                    part.push(' ')
                }
                None => part.push(c),
            }
        }
        parts.push(part);
        parts
    }

    pub fn value(&self) -> String {
        self.parts(None).concat()
    }

    /// Whether its bytes are not in the character set that it names, or else in UTF-8.
    pub fn is_garbled(&self) -> bool {
        self.decoded().1
    }

    fn decoded(&self) -> (Cow<'a, str>, bool) {
        let from_base64 = || BASE64.decode(self.raw.replace(' ', "").trim_end_matches('=')).ok();
        let bytes = match is_base64(self.head).then(from_base64).flatten() {
            Some(bytes) => bytes,
            None if self.has("QUOTED-PRINTABLE") => unquote(self.raw),
            None => return (self.raw.into(), false),
        };
        let named = charset(self.head).and_then(|label| encoding::by_label(label).ok());
        let (text, is_garbled) = named.unwrap_or(UTF_8).decode_without_bom_handling(&bytes);
        // Outlook names no character set when it uses the Western one.
        let text = match named {
            None if is_garbled => WINDOWS_1252.decode_without_bom_handling(&bytes).0,
            _ => text,
        };
        (text.into_owned().into(), is_garbled)
    }
}
