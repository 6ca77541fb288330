//! Collects what a person should know about their file.

use std::collections::BTreeMap;

use super::Remark;

const MAX_SHOWN: usize = 5;
/// A note is larger than its cause, so a file could otherwise fill the memory with them.
const MAX_NOTES: usize = 100_000;

/// Something that is said once for all the lines to which it applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Assumption {
    Email,
    LocalNumber,
    /// A local number in a file whose country is known.
    NotNational,
    NoTrunkPrefix,
    UnknownNumber,
}

impl Assumption {
    fn text(self) -> &'static str {
        match self {
            Self::Email => "an e-mail address is taken for the SIP address",
            Self::LocalNumber => {
                "a number without a country code is kept as a local one; \
                 --country makes national numbers international"
            }
            Self::NotNational => "a number that is no whole national one is kept as a local one",
            Self::NoTrunkPrefix => {
                "a number is taken for a national one that has lost its trunk prefix, such as a 0"
            }
            Self::UnknownNumber => "a number that is not known in its country is kept as written",
        }
    }
}

#[derive(Default)]
pub struct Remarks {
    pub skipped: Vec<Remark>,
    notes: Vec<Remark>,
    unlisted: usize,
    assumed: BTreeMap<Assumption, Vec<u32>>,
}

impl Remarks {
    pub fn note(&mut self, line: u32, text: impl Into<String>) {
        match self.notes.len() < MAX_NOTES {
            true => self.notes.push(Remark::at(line, text)),
            false => self.unlisted += 1,
        }
    }

    pub fn assume(&mut self, assumption: Assumption, line: u32) {
        let lines = self.assumed.entry(assumption).or_default();
        if lines.last() != Some(&line) {
            lines.push(line);
        }
    }

    /// The assumptions, and then the notes in the order of their lines.
    pub fn take_notes(&mut self) -> Vec<Remark> {
        let assumed = self.assumed.iter().map(|(assumption, lines)| {
            let plural = if lines.len() > 1 { "s" } else { "" };
            Remark::general(format!("line{plural} {}: {}", some_of(lines, ", "), assumption.text()))
        });
        self.notes.sort_by_key(|remark| remark.line);
        let more =
            (self.unlisted > 0).then(|| format!("{} more notes are not listed", self.unlisted));
        assumed.chain(self.notes.drain(..)).chain(more.map(Remark::general)).collect()
    }
}

/// The first few of `items`, and how many more there are.
pub fn some_of(items: &[impl ToString], separator: &str) -> String {
    let shown: Vec<_> = items.iter().take(MAX_SHOWN).map(ToString::to_string).collect();
    match items.len() - shown.len() {
        0 => shown.join(separator),
        more => format!("{} and {more} more", shown.join(separator)),
    }
}
