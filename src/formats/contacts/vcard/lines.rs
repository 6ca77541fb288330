//! Content lines: unfolding, parameters, quoted-printable and escapes.

use std::borrow::Cow;

use encoding_rs::UTF_8;

use crate::formats::contacts::{encoding, normalize};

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

pub fn charset(head: &str) -> Option<&str> {
    parameter_words(head).skip_while(|word| !word.eq_ignore_ascii_case("CHARSET")).nth(1)
}

/// The logical lines that hold anything, each with the number of its first physical line.
pub fn unfold(text: &str) -> impl Iterator<Item = (u32, String)> {
    let mut lines = normalize::lines(text).filter(|(_, line)| !line.is_empty()).peekable();
    let mut is_version_2 = false;
    std::iter::from_fn(move || {
        let (number, first) = lines.find(|(_, line)| !line.trim().is_empty())?;
        let mut line = first.trim_start_matches(normalize::is_padding).to_owned();
        let head = first.split(':').next().unwrap_or_default();
        if head.trim().eq_ignore_ascii_case("VERSION") {
            is_version_2 = first.trim_end().ends_with("2.1");
        }
        let is_printable = has_word(head, "QUOTED-PRINTABLE");
        let is_base64 = has_word(head, "BASE64") || has_word(head, "B");
        let is_bound = |line: &str| {
            !line.starts_with([' ', '\t'])
                && (is_boundary(line, "BEGIN") || is_boundary(line, "END"))
        };
        while let Some((_, next)) = lines.peek().filter(|(_, n)| !is_bound(n) && !is_bound(first)) {
            if is_printable && line.ends_with('=') {
                line.pop();
                line.push_str(next);
            } else if let Some(rest) = next.strip_prefix([' ', '\t']) {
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
    head: &'a str,
    raw: &'a str,
}

impl<'a> Property<'a> {
    pub fn parse(line: &'a str) -> Option<Self> {
        let mut is_quoted = false;
        let (head, raw) = line.split_once(|c| {
            is_quoted ^= c == '"';
            c == ':' && !is_quoted
        })?;
        let name = head.split(';').next()?.rsplit('.').next()?.trim().to_ascii_uppercase();
        Some(Self { name, head, raw })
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
    pub fn parts(&self, separator: Option<char>) -> Result<Vec<String>, String> {
        let mut parts = Vec::new();
        let mut part = String::new();
        let value = self.decoded()?;
        let mut chars = value.chars().peekable();
        while let Some(c) = chars.next() {
            match chars.next_if(|next| c == '\\' && "\\,;:nN".contains(*next)) {
                Some('n' | 'N') => part.push('\n'),
                Some(escaped) => part.push(escaped),
                None if Some(c) == separator => parts.push(std::mem::take(&mut part)),
                None => part.push(c),
            }
        }
        parts.push(part);
        Ok(parts)
    }

    pub fn value(&self) -> Result<String, String> {
        Ok(self.parts(None)?.concat())
    }

    fn decoded(&self) -> Result<Cow<'a, str>, String> {
        if !self.has("QUOTED-PRINTABLE") {
            return Ok(self.raw.into());
        }
        // Quoted-printable is percent-encoding with another sign.
        let escaped = self.raw.trim_end_matches('=').replace('%', "%25").replace('=', "%");
        let bytes: Vec<u8> = percent_encoding::percent_decode_str(&escaped).collect();
        let encoding = charset(self.head).map_or(Ok(UTF_8), encoding::by_label)?;
        match encoding.decode_without_bom_handling_and_without_replacement(&bytes) {
            Some(text) => Ok(text.into_owned().into()),
            None => Err(format!("{} is not {}; give it a CHARSET", self.name, encoding.name())),
        }
    }
}
