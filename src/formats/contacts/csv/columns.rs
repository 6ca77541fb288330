//! Settles what each column means, from its header, its cells, its neighbours and a person's word.

use super::header::{Certainty, Header};
use super::meaning::{Column, ColumnChoice, Meaning};
use super::survey::Survey;
use crate::formats::contacts::normalize::fold;
use crate::formats::contacts::remarks::some_of;
use crate::formats::contacts::vocabulary::ColumnName;
use crate::xml::text::excerpt;

pub struct Columns {
    pub headers: Vec<Header>,
    /// For each column, the label columns that describe it.
    pub labels: Vec<Vec<usize>>,
    /// The columns that have anything in them.
    pub report: Vec<Column>,
}

/// The meaning that a person gave to the column with this header. The last word counts.
pub fn chosen(header: &str, choices: &[ColumnChoice]) -> Option<Meaning> {
    let by_name = choices.iter().rev().filter(|choice| position(choice).is_none());
    by_name.into_iter().find(|choice| is_named(header, choice)).map(|choice| choice.meaning)
}

fn is_named(header: &str, choice: &ColumnChoice) -> bool {
    !header.is_empty() && fold(header) == fold(&choice.header)
}

fn position(choice: &ColumnChoice) -> Option<usize> {
    choice.header.strip_prefix('#')?.parse::<usize>().ok()?.checked_sub(1)
}

impl Columns {
    /// `names` has a header for each column, which is empty if the file has none. The error names
    /// a choice that fits no column.
    pub fn settle(
        names: &[String],
        surveys: Vec<Survey>,
        choices: &[ColumnChoice],
    ) -> Result<Self, String> {
        let mut headers: Vec<_> = names.iter().map(|name| Header::read(name, names)).collect();
        let mut is_chosen = vec![false; names.len()];
        for choice in choices {
            let fits = |at: &usize| match position(choice) {
                Some(position) => position == *at,
                None => is_named(&names[*at], choice),
            };
            let found: Vec<_> = (0..names.len()).filter(fits).collect();
            if found.is_empty() {
                let known: Vec<_> =
                    (0..names.len()).map(|at| format!("{:?}", title(names, at))).collect();
                let header = excerpt(&choice.header);
                return Err(format!(
                    "there is no column {header:?}; the file has {}",
                    some_of(&known, ", ")
                ));
            }
            for at in found {
                (headers[at].meaning, headers[at].certainty) = (choice.meaning, Certainty::Sure);
                is_chosen[at] = true;
            }
        }
        settle_doubts(&mut headers, &surveys);
        settle_names(&mut headers, &is_chosen);
        let labels = attach_labels(&mut headers);
        let describe = |(at, survey): (usize, Survey)| {
            let Header { meaning, name, .. } = headers[at];
            let by_header = (name == Some(ColumnName::PossibleList)).then_some(Meaning::List);
            // The preview sends every column by its position, even those that nobody looked at.
            let is_overlooked = meaning == Meaning::Ignore && chosen(&names[at], choices).is_none();
            Column {
                number: at + 1,
                header: title(names, at),
                meaning,
                looks_like: by_header.or_else(|| survey.looks_like()).filter(|_| is_overlooked),
                cells: survey.first_cells,
            }
        };
        let filled = surveys.into_iter().enumerate().filter(|(_, survey)| survey.filled > 0);
        let report = filled.map(describe).collect();
        Ok(Self { headers, labels, report })
    }

    pub fn has(&self, wanted: impl Fn(Meaning) -> bool) -> bool {
        self.headers.iter().any(|header| wanted(header.meaning))
    }

    /// Whether the names may be in a column that is not known.
    pub fn misses_names(&self) -> bool {
        self.report.iter().any(|column| column.meaning == Meaning::Ignore)
            && !self.has(|m| matches!(m, Meaning::Name | Meaning::FirstName | Meaning::LastName))
    }
}

fn title(names: &[String], at: usize) -> String {
    if names[at].is_empty() { format!("#{}", at + 1) } else { excerpt(&names[at]).into_owned() }
}

fn settle_doubts(headers: &mut [Header], surveys: &[Survey]) {
    let is_candidate = |h: &&Header| h.meaning.is_address() && h.certainty != Certainty::Doubtful;
    let is_only = headers.iter().filter(is_candidate).count() == 1;
    let has_street = headers.iter().zip(surveys).any(|(header, survey)| match header.name {
        Some(ColumnName::Address) => survey.filled > 0 && !survey.confirms(Meaning::Email),
        name => name == Some(ColumnName::Street),
    });
    for (header, survey) in headers.iter_mut().zip(surveys) {
        match header.certainty {
            Certainty::Sure => {}
            Certainty::Likely if header.meaning == Meaning::Name => {
                header.meaning = survey.way_to_reach().unwrap_or(Meaning::Name);
            }
            // Beside a street, a short "Number" is that of the house.
            Certainty::Likely if has_street && header.meaning == Meaning::Phone => {
                header.meaning = survey.way_to_reach().unwrap_or(Meaning::Ignore);
            }
            Certainty::Likely if is_only && header.meaning == Meaning::Email => {
                header.meaning = Meaning::Sip;
            }
            Certainty::Likely if is_only => {}
            _ if survey.confirms(header.meaning) => {}
            _ => header.meaning = Meaning::Ignore,
        }
    }
}

/// Beside a first name or a surname alone, "Name" is the other half.
fn settle_names(headers: &mut [Header], is_chosen: &[bool]) {
    let has = |meaning| headers.iter().filter(|header| header.meaning == meaning).count();
    let (first_names, last_names) = (has(Meaning::FirstName), has(Meaning::LastName));
    for (header, _) in headers.iter_mut().zip(is_chosen).filter(|(_, is_chosen)| !**is_chosen) {
        header.meaning = match (header.name, first_names, last_names) {
            (Some(ColumnName::NameOrHalf), 1.., 0) => Meaning::LastName,
            (Some(ColumnName::NameOrHalf), 0, 1..) => Meaning::FirstName,
            (Some(ColumnName::LastNameOrNickname), _, 2..) => Meaning::Nickname,
            _ => header.meaning,
        };
    }
}

/// A label describes the nearest column of its kind, and one with its own index before any other.
/// Of two that are as near it describes the later one.
fn attach_labels(headers: &mut [Header]) -> Vec<Vec<usize>> {
    let mut labels = vec![Vec::new(); headers.len()];
    for at in 0..headers.len() {
        let label = &headers[at];
        if label.meaning != Meaning::Label {
            continue;
        }
        let fits = |header: &Header| match label.subject() {
            Some(subject) => header.meaning == subject,
            None => header.meaning.is_address(),
        };
        let candidates = headers.iter().enumerate().filter(|(_, header)| fits(header));
        let distance = |(other, header): &(usize, &Header)| {
            (header.index != label.index, other.abs_diff(at), *other < at)
        };
        match candidates.min_by_key(distance) {
            Some((described, _)) => labels[described].push(at),
            None => headers[at].meaning = Meaning::Ignore,
        }
    }
    labels
}
