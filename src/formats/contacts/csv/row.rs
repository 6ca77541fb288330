//! Reads a person out of one row.

use super::columns::Columns;
use super::header::Header;
use super::meaning::Meaning;
use super::survey::{LINE_DIGITS, count_digits};
use crate::formats::contacts::MAX_ADDRESSES;
use crate::formats::contacts::address::Channel;
use crate::formats::contacts::book::list_of_label;
use crate::formats::contacts::normalize::tidy;
use crate::formats::contacts::person::{Person, WrittenAddress};
use crate::formats::contacts::rows::RowKind;
use crate::formats::contacts::vocabulary::{self, ColumnName};
use crate::formats::phone_number;

/// What Google puts between the values of one cell.
const GOOGLE_SEPARATOR: &str = " ::: ";
/// Google has two for a chat address, its type and its service.
const MAX_LABELS: usize = 2;

pub struct Row<'a> {
    pub columns: &'a Columns,
    pub cells: &'a [String],
}

impl<'a> Row<'a> {
    fn filled(&self) -> impl Iterator<Item = (usize, &'a Header, &'a str)> + use<'a> {
        let cells = self.columns.headers.iter().zip(self.cells).enumerate();
        cells
            .filter(|(_, (_, cell))| !cell.is_empty())
            .map(|(at, (h, cell))| (at, h, cell.as_str()))
    }

    fn all(&self, meaning: Meaning) -> impl Iterator<Item = &'a str> + use<'a> {
        self.filled().filter(move |(_, header, _)| header.meaning == meaning).map(|(.., cell)| cell)
    }

    pub fn first(&self, meaning: Meaning) -> &'a str {
        self.all(meaning).next().unwrap_or_default()
    }

    pub fn kind(&self) -> Option<RowKind> {
        RowKind::named(self.first(Meaning::Kind))
    }

    pub fn person(&self, line: u32) -> Person {
        let is_foreign = |meaning: Meaning| meaning.is_address() && meaning != Meaning::Sip;
        let kind = self.kind();
        let is_verbatim = kind == Some(RowKind::Verbatim);
        let is_exported = is_verbatim || (kind.is_some() && !self.columns.has(is_foreign));
        let addresses = if is_exported { self.exported(is_verbatim) } else { self.addresses() };
        Person { line, name: self.name(), addresses, lists: self.lists(), is_exported }
    }

    fn lists(&self) -> Vec<String> {
        let several = self.all(Meaning::Lists).flat_map(|cell| {
            cell.split(if cell.contains(GOOGLE_SEPARATOR) { GOOGLE_SEPARATOR } else { ";" })
        });
        self.all(Meaning::List).map(Into::into).chain(several.filter_map(list_of_label)).collect()
    }

    fn name(&self) -> String {
        let part = |meaning| self.all(meaning).collect::<Vec<_>>().join(" ");
        let [first, middle, last] =
            [Meaning::FirstName, Meaning::MiddleName, Meaning::LastName].map(part);
        // "Name" is taken for one half of a name, but some tables have the whole name in it.
        let half = self.filled().find(|(_, header, _)| header.name == Some(ColumnName::NameOrHalf));
        let whole = half.and_then(|(_, header, cell)| {
            let other = match header.meaning {
                Meaning::FirstName => &last,
                Meaning::LastName => &first,
                _ => return None,
            };
            let padded = format!(" {} ", cell.replace(',', " "));
            (cell != other && !other.is_empty() && padded.contains(&format!(" {other} ")))
                .then_some(cell)
        });
        let parts = tidy(&format!("{first} {middle} {last}"));
        let [name, nickname, company] =
            [Meaning::Name, Meaning::Nickname, Meaning::Company].map(|m| self.first(m));
        let choices = [name, whole.unwrap_or_default(), &parts, nickname, company];
        choices.into_iter().find(|name| !name.is_empty()).unwrap_or_default().into()
    }

    fn labels_of(&self, at: usize) -> impl Iterator<Item = &'a str> {
        let cells = self.columns.labels[at]
            .iter()
            .take(MAX_LABELS)
            .filter_map(|label| self.cells.get(*label));
        cells.map(String::as_str).filter(|cell| !cell.is_empty())
    }

    /// Our own export has one address in a cell, and labels that need no translation.
    fn exported(&self, is_verbatim: bool) -> Vec<WrittenAddress> {
        let headers = self.columns.headers.iter().enumerate();
        let columns = headers.filter(|(_, header)| header.meaning.is_address()).enumerate();
        let address = |(number, (at, _)): (usize, (usize, _))| {
            let cell = self.cells.get(at).map_or("", String::as_str);
            // The schema allows an entry whose own URI is empty.
            (!cell.is_empty() || (is_verbatim && number == 0)).then(|| WrittenAddress {
                label: self.labels_of(at).next().map(Into::into),
                is_verbatim,
                ..WrittenAddress::new(Channel::Sip, cell)
            })
        };
        columns.filter_map(address).collect()
    }

    fn addresses(&self) -> Vec<WrittenAddress> {
        let mut found = Vec::new();
        for (at, header, cell) in self.filled() {
            let channel = match header.meaning {
                Meaning::Sip => Channel::Sip,
                Meaning::Phone => Channel::Phone,
                Meaning::Fax => Channel::Fax,
                Meaning::Email => Channel::Email,
                Meaning::Messenger => Channel::Messenger,
                _ => continue,
            };
            // Google has either one label for all the values of a cell, or one for each.
            let mut labels: Vec<_> =
                self.labels_of(at).map(|l| (l.split(GOOGLE_SEPARATOR), "")).collect();
            // One more than the limit is enough for the row to be skipped.
            for value in
                cell.split(GOOGLE_SEPARATOR).take((MAX_ADDRESSES + 1).saturating_sub(found.len()))
            {
                for (rest, current) in &mut labels {
                    *current = rest.next().unwrap_or(current);
                }
                let labels: Vec<_> = labels.iter().map(|(_, current)| *current).collect();
                let is_preferred = labels.iter().any(|label| label.starts_with("* "));
                for text in split(value).into_iter().take(MAX_ADDRESSES + 1) {
                    let (text, remark) = without_remark(text.trim(), channel);
                    let labels = || remark.into_iter().chain(labels.iter().copied());
                    let label = labels().find_map(vocabulary::label);
                    let label = label.or_else(|| header.words.label().map(Into::into));
                    let channel = labels().fold(channel, Channel::labelled);
                    let address = WrittenAddress::new(channel, text);
                    found.push((header, WrittenAddress { label, is_preferred, ..address }));
                }
            }
        }
        found.sort_by_key(|(_, address)| address.preference());
        for (_, header, cell) in self.filled().filter(|(_, h, _)| h.meaning == Meaning::Extension) {
            let digits = phone_number::extension_digits(cell);
            let text = digits.as_deref().unwrap_or(cell);
            match digits.as_ref().and_then(|digits| switchboard(&mut found, header, digits)) {
                Some(number) => number.text += &format!(" ext. {text}"),
                None => found.push((header, WrittenAddress::new(Channel::Phone, text))),
            }
        }
        found.into_iter().map(|(_, address)| address).collect()
    }
}

/// A number, and the label after it in `+1 202 555 0100 (work)`.
fn without_remark(text: &str, channel: Channel) -> (&str, Option<&str>) {
    let parts = text.strip_suffix(')').and_then(|rest| rest.rsplit_once('('));
    let is_remark = |(number, remark): &(&str, &str)| {
        channel == Channel::Phone && count_digits(number) > 0 && !remark.contains(char::is_numeric)
    };
    parts.filter(is_remark).map_or((text, None), |(number, remark)| (number.trim(), Some(remark)))
}

/// The addresses in a cell. It has several only if each part is a whole address or number.
fn split(value: &str) -> Vec<&str> {
    let is_whole = |part: &&str| {
        let (number, _) = without_remark(part, Channel::Phone);
        part.matches('@').count() == 1 || count_digits(number) >= LINE_DIGITS
    };
    let separators = [";", ", ", " / ", "|", ","].into_iter();
    // After a bare comma come the keys to press once the call is answered, unless the parts are alike.
    let is_pause = |parts: &Vec<&str>, separator| {
        separator == ","
            && !parts.iter().all(|part| part.contains(['@', '+']))
            && !parts.iter().all(|part| part.starts_with(['0', '(']))
    };
    let splits = separators.filter(|separator| value.contains(separator)).find_map(|separator| {
        let parts: Vec<_> =
            value.trim_end_matches(separator).split(separator).map(str::trim).collect();
        (parts.iter().all(is_whole) && !is_pause(&parts, separator)).then_some(parts)
    });
    splits.or_else(|| phone_number::several_extensions(value)).unwrap_or_else(|| vec![value])
}

/// The number behind which an extension is dialled: the one with its index or, without one, the
/// first that is not a person's own. A number that ends in the extension reaches it directly.
fn switchboard<'f>(
    found: &'f mut [(&Header, WrittenAddress)],
    column: &Header,
    extension: &str,
) -> Option<&'f mut WrittenAddress> {
    if extension.len() >= LINE_DIGITS {
        return None;
    }
    let belongs = |(header, address): &&mut (&Header, WrittenAddress)| match column.index {
        Some(_) => header.index == column.index && header.meaning == Meaning::Phone,
        None => {
            let label = address.label.as_deref();
            let is_own = matches!(label, Some("mobile" | "home" | "pager" | "assistant"));
            address.channel == Channel::Phone && !is_own
        }
    };
    let (_, number) = found.iter_mut().find(belongs)?;
    let digits: String = number.text.matches(char::is_numeric).collect();
    let is_plain = count_digits(&number.text) == digits.chars().count();
    (is_plain && digits.len() >= LINE_DIGITS && !digits.ends_with(extension)).then_some(number)
}
