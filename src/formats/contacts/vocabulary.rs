//! Looks up the names of columns and labels in `vocabulary.toml`.

use std::collections::HashMap;
use std::sync::LazyLock;

use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// No name that we know is beyond these limits. They bound the work of splitting one into words.
const MAX_NAME_BYTES: usize = 100;
const MAX_WORD_BYTES: usize = 30;
const MAX_WORDS: usize = 8;

/// What a whole column name says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ColumnName {
    Name,
    NameOrHalf,
    Contact,
    FirstName,
    MiddleName,
    LastName,
    LastNameOrNickname,
    Nickname,
    Company,
    Sip,
    Address,
    Street,
    List,
    Lists,
    Kind,
    PossibleList,
    Ignore,
}

/// What one word of a name says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Word {
    Phone,
    Number,
    Extension,
    Fax,
    Email,
    Sip,
    Messenger,
    Label,
    Work,
    Home,
    Mobile,
    Main,
    Other,
    Pager,
    Assistant,
    Company,
    Address,
    Filler,
}

/// The labels that we store, the most telling first.
const LABELS: [(Word, &str); 8] = [
    (Word::Assistant, "assistant"),
    (Word::Company, "company"),
    (Word::Pager, "pager"),
    (Word::Mobile, "mobile"),
    (Word::Work, "work"),
    (Word::Home, "home"),
    (Word::Main, "main"),
    (Word::Other, "other"),
];

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Source {
    columns: HashMap<ColumnName, Vec<String>>,
    phone_beside: HashMap<String, Vec<String>>,
    words: HashMap<Word, Vec<String>>,
}

struct Vocabulary {
    columns: HashMap<String, ColumnName>,
    phone_beside: HashMap<String, Vec<String>>,
    words: HashMap<String, Word>,
}

static VOCABULARY: LazyLock<Vocabulary> = LazyLock::new(|| {
    fn inverted<T: Copy>(table: HashMap<T, Vec<String>>) -> HashMap<String, T> {
        table.iter().flat_map(|(sense, all)| all.iter().map(|name| (key(name), *sense))).collect()
    }
    let source: Source = toml::from_str(include_str!("vocabulary.toml")).expect("our own file");
    let beside = source.phone_beside.iter();
    let beside = beside.map(|(name, others)| (key(name), others.iter().map(|o| key(o)).collect()));
    Vocabulary {
        phone_beside: beside.collect(),
        columns: inverted(source.columns),
        words: inverted(source.words),
    }
});

/// A name with nothing but its letters, in lower case and without accents.
fn key(name: &str) -> String {
    if name.len() > MAX_NAME_BYTES {
        return String::new();
    }
    let letters = name.nfd().filter(|c| c.is_alphabetic() && !is_combining_mark(*c));
    letters.flat_map(char::to_lowercase).collect()
}

pub fn column_name(header: &str) -> Option<ColumnName> {
    VOCABULARY.columns.get(&key(header)).copied()
}

/// Whether the other columns show that this one holds telephone numbers.
pub fn is_phone_beside(header: &str, headers: &[String]) -> bool {
    let others = VOCABULARY.phone_beside.get(&key(header));
    others.is_some_and(|others| headers.iter().any(|header| others.contains(&key(header))))
}

/// The known words that a name is made of.
#[derive(Clone, Default)]
pub struct Words(Vec<Word>);

impl Words {
    /// Splits a name into as few words as possible. It has none if any part of it is unknown.
    pub fn of(name: &str) -> Self {
        let key = key(name);
        let mut splits: Vec<Option<Vec<Word>>> = vec![Some(Vec::new())];
        for end in 1..=key.len() {
            let from = |start: usize| {
                let before = splits[start].as_deref().filter(|words| words.len() < MAX_WORDS)?;
                Some([before, &[*VOCABULARY.words.get(key.get(start..end)?)?]].concat())
            };
            splits.push(
                (end.saturating_sub(MAX_WORD_BYTES)..end).filter_map(from).min_by_key(Vec::len),
            );
        }
        Self(splits.pop().flatten().unwrap_or_default())
    }

    pub fn has(&self, word: Word) -> bool {
        self.0.contains(&word)
    }

    /// Our label for the kind of number that these words name.
    pub fn label(&self) -> Option<&'static str> {
        LABELS.iter().find(|(word, _)| self.has(*word)).map(|(_, label)| *label)
    }
}

/// Whether a label or a column name says that a number takes only faxes. "Phone/Fax" does not.
pub fn is_fax(name: &str) -> bool {
    let has_fax = |part: &str| {
        let is_fax = |word| key(word).starts_with("fax") || Words::of(word).has(Word::Fax);
        part.split(|c: char| !c.is_alphabetic()).any(is_fax)
    };
    let is_voice = |part: &str| !has_fax(part) && Words::of(part).has(Word::Phone);
    name.len() <= MAX_NAME_BYTES && has_fax(name) && !name.split(['/', '+', '&']).any(is_voice)
}

/// The label to store for one that another program wrote: ours for a common kind, or else its own.
pub fn label(written: &str) -> Option<String> {
    // Google puts a star before the preferred one, and Apple marks those that it translates.
    let bare = written.trim_start_matches("* ").trim_start_matches("_$!<").trim_end_matches(">!$_");
    // Outlook's "E-mail Type" names a protocol.
    let is_protocol = ["smtp", "ex", "internet"].iter().any(|p| bare.eq_ignore_ascii_case(p));
    let label = Words::of(bare).label().unwrap_or(bare.trim());
    (!label.is_empty() && !is_protocol).then(|| label.into())
}
