//! Decodes a file. If its encoding is not declared and cannot be guessed reliably, the file is
//! refused.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Remark, markup, normalize, refusal, refusal_at, vcard};
use crate::lists::Violation;
use crate::xml::text::excerpt;

/// How many bytes outside ASCII it takes to believe a guess other than Western European.
const ENOUGH_EVIDENCE: usize = 60;
const ADVICE: &str = "save the file as UTF-8, or name its encoding (--encoding)";

/// The text, and what was assumed to get it. A UTF-8 byte-order mark stays.
pub fn decode<'a>(
    bytes: &'a [u8],
    named: Option<&str>,
) -> Result<(Cow<'a, str>, Option<Remark>), Violation> {
    refuse_binary(bytes)?;
    let named = named.map(by_label).transpose().map_err(refusal)?;
    let sure = |encoding, bytes| Ok((strictly(encoding, bytes)?, None));
    match (Encoding::for_bom(bytes), named.or_else(|| unmarked_utf16(bytes))) {
        (Some((encoding, _)), _) if encoding == UTF_8 => return sure(UTF_8, bytes),
        (Some((encoding, mark)), _) => return sure(encoding, &bytes[mark..]),
        (None, Some(encoding)) => return sure(encoding, bytes),
        (None, None) => {}
    }
    // Valid UTF-8 wins over the declaration: editors often convert a file without updating it, and
    // other encodings are rarely valid UTF-8 by chance.
    if let Ok(text) = str::from_utf8(bytes)
        && !(text.is_ascii() && text.contains('\u{1B}'))
    {
        return Ok((text.into(), None));
    }
    if let Some(text) = vcard::join_split_characters(bytes) {
        return Ok((text.into(), None));
    }
    let lossy = String::from_utf8_lossy(bytes);
    let by_line = || vcard::decode_by_line(bytes).map(|(text, note)| (text.into(), note));
    if let Some(decoded) = vcard::declares_several_encodings(&lossy).then(by_line).flatten() {
        return Ok(decoded);
    }
    let label = markup::declared_encoding(&lossy).or_else(|| vcard::declared_encoding(&lossy));
    let decoded =
        match label.map(by_label).transpose().map_err(refusal)?.map(Encoding::output_encoding) {
            Some(encoding) if encoding != UTF_8 => sure(encoding, bytes),
            _ if bytes.is_ascii() => sure(UTF_8, bytes),
            _ => guess(bytes),
        };
    decoded.or_else(|fault| by_line().ok_or(fault))
}

/// Knows the labels of the WHATWG Encoding Standard, and Windows' numbers for the Asian ones.
pub fn by_label(label: &str) -> Result<&'static Encoding, String> {
    let lower = label.trim().to_ascii_lowercase();
    let standard = match lower.trim_start_matches("windows-").trim_start_matches("cp") {
        "874" => "windows-874",
        "932" => "shift_jis",
        "936" => "gbk",
        "949" => "euc-kr",
        "950" => "big5",
        "latin-1" => "latin1",
        _ => &lower,
    };
    Encoding::for_label_no_replacement(standard.as_bytes()).ok_or_else(|| {
        format!("the encoding {:?} is not known; an example is windows-1250", excerpt(label))
    })
}

fn refuse_binary(bytes: &[u8]) -> Result<(), Violation> {
    let what = match bytes {
        [b'P', b'K', 3, 4, ..] => "a workbook or a ZIP archive; save it as CSV, or unpack it",
        [0xD0, 0xCF, 0x11, 0xE0, ..] => "an Office document; save it as CSV",
        [0x1F, 0x8B, ..] => "compressed with gzip; unpack it",
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => "UTF-32; save it as UTF-8",
        [b'%', b'P', b'D', b'F', ..] | [0x89, b'P', b'N', b'G', ..] | [0xFF, 0xD8, 0xFF, ..] => {
            "a PDF or a picture, not XML, CSV or vCard"
        }
        _ => return Ok(()),
    };
    Err(refusal(format!("the file is {what}")))
}

/// Every format here starts with ASCII, so in UTF-16 every second byte is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

fn strictly<'a>(encoding: &'static Encoding, bytes: &'a [u8]) -> Result<Cow<'a, str>, Violation> {
    encoding.decode_without_bom_handling_and_without_replacement(bytes).ok_or_else(|| {
        let cause = format!("there are bytes that are not {}; {ADVICE}", encoding.name());
        refusal_at(first_bad_line(encoding, bytes), cause)
    })
}

fn first_bad_line(encoding: &'static Encoding, bytes: &[u8]) -> u32 {
    let mut good = String::with_capacity(3 * bytes.len() + 16);
    let mut decoder = encoding.new_decoder_without_bom_handling();
    match decoder.decode_to_string_without_replacement(bytes, &mut good, true) {
        (DecoderResult::Malformed(..), _) => normalize::last_line(&good),
        _ => 0,
    }
}

fn guess(bytes: &[u8]) -> Result<(Cow<'_, str>, Option<Remark>), Violation> {
    let (mut sound, mut broken) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        broken += usize::from(!chunk.invalid().is_empty());
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    let encoding = detector.guess(None, Utf8Detection::Deny);
    if sound > 0 && (sound >= broken || encoding == WINDOWS_1252) {
        let cause = format!("the file is UTF-8 elsewhere, but not here; {ADVICE}");
        return Err(refusal_at(first_bad_line(UTF_8, bytes), cause));
    }
    let text = strictly(encoding, bytes)?;
    let is_western =
        text == WINDOWS_1252.decode_without_bom_handling(bytes).0 && looks_western(&text);
    let name = if is_western { WINDOWS_1252.name() } else { encoding.name() };
    let (line, sample) =
        normalize::lines(&text).find(|(_, line)| !line.is_ascii()).unwrap_or_default();
    let sample = sample.split([',', ';', '\t', '<', '>', ':', '"']).find(|part| !part.is_ascii());
    let sample = excerpt(sample.unwrap_or_default().trim());
    let reading = format!("the file is not UTF-8; as {name} it reads {sample:?}");
    if is_western || bytes.iter().filter(|byte| !byte.is_ascii()).count() >= ENOUGH_EVIDENCE {
        let note = Remark::at(line, format!("{reading}. If that is wrong, {ADVICE}"));
        return Ok((text, Some(note)));
    }
    Err(refusal_at(line, format!("{reading}, but that is only a guess; {ADVICE}")))
}

/// In Western European words accented letters stand among plain ones, and symbols stand apart.
fn looks_western(text: &str) -> bool {
    let is_mark = |c: char| "‘’“”„«»–—…´·\u{A0}®™°".contains(c);
    text.split(|c: char| (c.is_ascii() && !c.is_ascii_alphabetic()) || is_mark(c)).all(|word| {
        let accented = word.chars().filter(|c| !c.is_ascii()).count();
        let plain = word.chars().count() - accented;
        let is_letter = |c: char| c.is_alphabetic() && c != 'µ';
        (plain == 0 && accented < 2) || (accented <= 2 * plain && word.chars().all(is_letter))
    })
}
