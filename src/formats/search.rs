//! Finds and sorts names and numbers as people expect.
//!
//! A [`Query`] ignores case, accents, the order of words and the punctuation in numbers.
//! [`sort_key`] orders names in the same spirit.

use std::borrow::Cow;
use std::collections::BTreeSet;

use unicode_normalization::UnicodeNormalization;

use super::phone_number::{Country, NumberQuery};
use crate::lists::{Document, Member, uri};

/// Names that agree in this many characters keep their stored order.
const SORTED_CHARS: usize = 80;

/// What somebody typed into a search field. A member must have all of its terms.
#[derive(Clone, Default)]
pub struct Query {
    terms: Vec<Term>,
}

/// One word, or several neighbouring words that may be one telephone number.
#[derive(Clone)]
struct Term {
    words: Vec<String>,
    number: Option<NumberQuery>,
}

impl Query {
    /// `country` says how national numbers are written.
    pub fn new(typed: &str, country: Option<Country>) -> Self {
        let folded = fold(typed);
        // "Berg, Greta" names the same person as "Greta Berg".
        let words = folded.split(|c: char| c.is_whitespace() || c == ',');
        let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
        let runs: BTreeSet<_> = words.chunk_by(|a, b| is_dialled(a) && is_dialled(b)).collect();
        let term = |words: &[&str]| Term {
            number: NumberQuery::new(&words.join(" "), country),
            words: BTreeSet::from_iter(words).into_iter().map(ToString::to_string).collect(),
        };
        Self { terms: runs.into_iter().map(term).collect() }
    }

    /// Whether a member has every term in its name or in any of its addresses.
    pub fn finds(&self, document: &Document, member: &Member) -> bool {
        if self.terms.is_empty() {
            return true;
        }
        let mut texts: Vec<_> = member.given_title().map(fold).into_iter().collect();
        let addresses: Vec<Cow<'_, str>> = match member.kind.is_contact() {
            true => document.addresses(member).into_iter().map(|a| a.uri.into()).collect(),
            false => member.key.as_deref().map(uri::plain).into_iter().collect(),
        };
        for address in &addresses {
            let end = address.find(";phone-context=").unwrap_or(address.len());
            texts.push(fold(&address[..end]));
        }
        let has_word = |word: &String| texts.iter().any(|text| text.contains(word.as_str()));
        let has_number = |number: &NumberQuery| addresses.iter().any(|uri| number.matches(uri));
        let has = |term: &Term| {
            term.words.iter().all(has_word) || term.number.as_ref().is_some_and(has_number)
        };
        self.terms.iter().all(has)
    }
}

/// Whether a word has only what people write in telephone numbers.
fn is_dialled(word: &str) -> bool {
    word.chars().all(|c| c.is_ascii_digit() || "+-.()/".contains(c))
}

/// The text in lower case, without accents and invisible marks.
fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let mut folded = String::with_capacity(text.len());
    for c in text.nfkd().flat_map(char::to_lowercase) {
        match c {
            // Accents, and the vowel points of Hebrew and Arabic. The marks of other scripts make
            // different letters, and stay.
            '\u{300}'..='\u{36F}' | '\u{5B0}'..='\u{5BD}' | '\u{64B}'..='\u{652}' => {}
            '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{202A}'..='\u{202E}' => {}
            '\u{2066}'..='\u{2069}' | '\u{FEFF}' => {}
            '\u{2010}'..='\u{2015}' => folded.push('-'),
            '‘' | '’' => folded.push('\''),
            // Unicode does not take these letters apart.
            'ß' => folded.push_str("ss"),
            'æ' => folded.push_str("ae"),
            'œ' => folded.push_str("oe"),
            'þ' => folded.push_str("th"),
            'ø' => folded.push('o'),
            'ł' => folded.push('l'),
            'đ' | 'ð' => folded.push('d'),
            'ħ' => folded.push('h'),
            'ı' => folded.push('i'),
            'ς' => folded.push('σ'),
            _ => folded.push(c),
        }
    }
    folded.nfc().collect()
}

/// Orders names without regard to case and accents, and numbers by value: "Room 9" before
/// "Room 10".
pub fn sort_key(name: &str) -> Vec<u8> {
    let name = name.trim_start();
    let end = name.char_indices().nth(SORTED_CHARS).map_or(name.len(), |(end, _)| end);
    let folded = fold(&name[..end]);
    let mut key = Vec::with_capacity(folded.len() + 4);
    for run in folded.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            key.extend([b'0', u8::try_from(run.len()).unwrap_or(u8::MAX)]);
        }
        key.extend(run);
    }
    key
}
