//! Subsets of a list: the two compact types of draft-hiller-uri-list-index §4, and `text/uri-list`.

use std::collections::BTreeSet;
use std::fmt::Write;

use crate::lists::flatten::Selection;
use crate::lists::{MemberCode, uri};
use crate::xml::text::excerpt;

/// A service URI has at most 300 bytes, and each of them may be escaped.
const MAX_URI_BYTES: usize = 900;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compact {
    Indices,
    Bitmap,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum SubsetError {
    /// Bytes are counted from 1.
    #[error("byte {byte}: {cause}")]
    Malformed { byte: usize, cause: String },
    #[error("no member has the code {0} (hexadecimal)")]
    UnknownCode(String),
    /// Why a URI cannot be written as a code.
    #[error("{0}")]
    NoCode(String),
}

/// One possible parse of a request body.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Subset<'a> {
    pub service: &'a str,
    pub codes: Codes<'a>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Codes<'a> {
    Indices(BTreeSet<MemberCode>),
    /// Hexadecimal digits, most significant first.
    Bitmap(&'a str),
}

impl Codes<'_> {
    pub fn selection(&self) -> Selection {
        match self {
            Self::Indices(codes) => {
                let codes = codes.clone();
                Box::new(move |code| codes.contains(&code))
            }
            Self::Bitmap(digits) => {
                let values: Vec<_> = digits.chars().rev().filter_map(|c| c.to_digit(16)).collect();
                Box::new(move |MemberCode(code)| {
                    values
                        .get(code as usize / 4)
                        .is_some_and(|value| (value >> (code % 4)) & 1 == 1)
                })
            }
        }
    }

    /// Refuses an index that is not `known`. Unknown bits are ignored, as §4.2 demands.
    pub fn check(&self, known: &BTreeSet<MemberCode>) -> Result<(), SubsetError> {
        let Self::Indices(codes) = self else { return Ok(()) };
        let unknown = codes.difference(known).next();
        unknown.map_or(Ok(()), |code| Err(SubsetError::UnknownCode(format!("{:x}", code.0))))
    }
}

fn malformed(offset: usize, cause: impl Into<String>) -> SubsetError {
    SubsetError::Malformed { byte: offset + 1, cause: cause.into() }
}

fn utf8(body: &[u8]) -> Result<&str, SubsetError> {
    str::from_utf8(body).map_err(|error| malformed(error.valid_up_to(), "this is not UTF-8"))
}

/// The pieces of `text` between its separators, each with its offset. Empty ones are left out.
fn pieces(text: &str, separator: fn(char) -> bool) -> impl Iterator<Item = (usize, &str)> {
    let offsets = text
        .split(separator)
        .scan(0, |next, piece| Some((std::mem::replace(next, *next + piece.len() + 1), piece)));
    offsets.filter(|(_, piece)| !piece.is_empty())
}

fn check_digits((offset, word): (usize, &str)) -> Result<&str, SubsetError> {
    match word.char_indices().find(|(_, c)| !c.is_ascii_hexdigit()) {
        Some((at, c)) => Err(malformed(offset + at, format!("{c:?} is not a hexadecimal digit"))),
        None => Ok(word),
    }
}

fn check_uri((offset, word): (usize, &str)) -> Result<&str, SubsetError> {
    if let Some((at, c)) = word.char_indices().find(|(_, c)| c.is_control() || *c == ' ') {
        return Err(malformed(offset + at, format!("{c:?} cannot stand in a URI")));
    }
    match uri::scheme(&uri::plain(word)) {
        Some(_) => Ok(word),
        None => Err(malformed(offset, format!("{:?} is not a URI", excerpt(word)))),
    }
}

impl Compact {
    pub const ALL: [Self; 2] = [Self::Indices, Self::Bitmap];

    pub const fn media_type(self) -> &'static str {
        match self {
            Self::Indices => "application/resource-lists-indices",
            Self::Bitmap => "application/resource-lists-bitmap",
        }
    }

    pub fn named(media_type: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.media_type() == media_type)
    }

    // indices = URI SP *( 1*HEXDIG SP )      bitmap = URI [ SP ] *HEXDIG
    /// The readings of a body. There are several only for a bitmap that follows its URI at once,
    /// since the end of the URI may look like digits.
    pub fn read(self, body: &[u8]) -> Result<Vec<Subset<'_>>, SubsetError> {
        let text = utf8(body)?.trim_end_matches(['\r', '\n']);
        let mut words = pieces(text, |c| c.is_ascii_whitespace());
        let first = words.next().ok_or_else(|| malformed(0, "the service's URI is missing"))?;
        let service = check_uri(first)?;
        let codes = match self {
            Self::Indices => Codes::Indices(words.map(index).collect::<Result<_, _>>()?),
            Self::Bitmap if first.0 + service.len() == text.len() => return Ok(splits(service)),
            Self::Bitmap => {
                let digits = words.next().map_or(Ok(""), check_digits)?;
                if let Some((offset, _)) = words.next() {
                    return Err(malformed(offset, "nothing may follow the bitmap"));
                }
                Codes::Bitmap(digits)
            }
        };
        Ok(vec![Subset { service, codes }])
    }

    pub fn write(self, service: &str, codes: &BTreeSet<MemberCode>) -> String {
        let mut body = format!("{service} ");
        if self == Self::Indices {
            for code in codes {
                let _ = write!(body, "{:x} ", code.0);
            }
            return body;
        }
        let mut digits = vec![0_u32; codes.last().map_or(0, |code| code.0 as usize / 4) + 1];
        codes.iter().for_each(|code| digits[code.0 as usize / 4] |= 1 << (code.0 % 4));
        body.extend(digits.iter().rev().filter_map(|digit| char::from_digit(*digit, 16)));
        body
    }
}

fn index(word: (usize, &str)) -> Result<MemberCode, SubsetError> {
    let digits = check_digits(word)?;
    let code = u32::from_str_radix(digits, 16).map(MemberCode);
    code.map_err(|_| SubsetError::UnknownCode(excerpt(digits).into()))
}

fn splits(word: &str) -> Vec<Subset<'_>> {
    let shortest = word.trim_end_matches(|c: char| c.is_ascii_hexdigit()).len();
    let splits = (shortest..=word.len().min(MAX_URI_BYTES)).map(|at| word.split_at(at));
    splits.map(|(service, digits)| Subset { service, codes: Codes::Bitmap(digits) }).collect()
}

/// Reads `text/uri-list`: a URI on each line, and comments that begin with `#`.
pub fn read_uri_list(body: &[u8]) -> Result<Vec<&str>, SubsetError> {
    let lines = pieces(utf8(body)?, |c| matches!(c, '\r' | '\n'));
    let lines = lines.map(|(offset, line)| (offset, line.trim_ascii_end()));
    lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#')).map(check_uri).collect()
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    const TEAM: &str = "sip:team@example.com";

    fn codes(numbers: &[u32]) -> BTreeSet<MemberCode> {
        numbers.iter().copied().map(MemberCode).collect()
    }

    fn selected(subset: &Subset<'_>) -> BTreeSet<MemberCode> {
        let is_selected = subset.codes.selection();
        (0..300).map(MemberCode).filter(|code| is_selected(*code)).collect()
    }

    #[test]
    fn the_bit_worth_two_to_the_n_is_code_n() {
        let some = codes(&[1, 3, 10]);
        assert_eq!(Compact::Indices.write(TEAM, &some), "sip:team@example.com 1 3 a ");
        assert_eq!(Compact::Bitmap.write(TEAM, &some), format!("{TEAM} {:x}", 2 + 8 + 1024));
        assert_eq!(Compact::Bitmap.write(TEAM, &codes(&[])), "sip:team@example.com 0");
    }

    #[test]
    fn any_set_of_codes_is_read_as_it_was_written() {
        let mut random = rand::rngs::StdRng::seed_from_u64(4826);
        for round in 0..=100 {
            let keeps = |_: &u32| random.random_ratio(round, 100);
            let set = (1..300).filter(keeps).map(MemberCode).collect();
            for format in Compact::ALL {
                let body = format.write(TEAM, &set);
                let readings = format.read(body.as_bytes()).unwrap();
                assert_eq!(readings.len(), 1);
                assert_eq!((readings[0].service, &selected(&readings[0])), (TEAM, &set));
            }
        }
    }

    #[test]
    fn a_bitmap_without_its_space_has_a_reading_for_each_place_where_the_uri_may_end() {
        let readings = Compact::Bitmap.read(b"sip:t@x.de0A\r\n").unwrap();
        let services: Vec<_> = readings.iter().map(|reading| reading.service).collect();
        assert_eq!(
            services,
            ["sip:t@x.", "sip:t@x.d", "sip:t@x.de", "sip:t@x.de0", "sip:t@x.de0A"]
        );
        assert_eq!(selected(&readings[2]), codes(&[1, 3]));
    }

    #[test]
    fn a_bad_body_is_refused_with_the_number_of_the_byte() {
        for (format, body, message) in [
            (Compact::Indices, &b""[..], "byte 1: the service's URI is missing"),
            (Compact::Indices, b"1 2 ", "byte 1: \"1\" is not a URI"),
            (Compact::Indices, b"sip:t@h 1  2g ", "byte 13: 'g' is not a hexadecimal digit"),
            (Compact::Indices, b"sip:t@h +1", "byte 9: '+' is not a hexadecimal digit"),
            (Compact::Bitmap, b"sip:t@h 1 2", "byte 11: nothing may follow the bitmap"),
            (Compact::Bitmap, b"sip:t@h \xff", "byte 9: this is not UTF-8"),
            (Compact::Bitmap, b"sip:\0@h 1", "byte 5: '\\0' cannot stand in a URI"),
        ] {
            assert_eq!(format.read(body).unwrap_err().to_string(), message);
        }
        let error = read_uri_list(b"# two\r\nsip:a@h\r\nsip:b c\r\n").unwrap_err();
        assert_eq!(error.to_string(), "byte 22: ' ' cannot stand in a URI");
    }
}
