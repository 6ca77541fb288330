//! Checks for the readers of address books and of telephone numbers.

use super::documents::{LIMITS, edited, stored};
use crate::formats::contacts::vcard::Version;
use crate::formats::contacts::{self, Contents, Reading, Selection, Syntax};
use crate::formats::merge::{self, Plan};
use crate::formats::phone_number::{self, Locale, NumberQuery};
use crate::lists::{Document, uri};

/// The input's length chooses the country, so that every seed is an ordinary file.
fn locale(input: &[u8]) -> Locale<'static> {
    let code = ["", "DE", "US", "IT", "BR"][input.len() % 5];
    Locale { domain: "example.com", country: code.parse().ok() }
}

/// Cards, and rows of CSV too, make a valid document. Importing them again changes nothing, and each
/// export of that document gives the same contacts with the same addresses.
pub fn vcard(input: &[u8]) {
    let reading =
        Reading { encoding: None, list: &[], locale: locale(input), columns: &[], limits: LIMITS };
    let read =
        |bytes: &[u8]| contacts::read(bytes, reading).ok().filter(|f| f.syntax != Syntax::Xml);
    let document_of = |file: &Contents| {
        let source = file.tree.to_string();
        stored(&source).unwrap_or_else(|violation| panic!("{violation}\n{source}"))
    };
    let contacts_of = |document: &Document| {
        let entries = document.members().filter(|member| !member.is_collection());
        let mut all: Vec<_> =
            entries.map(|m| format!("{:?} {:?}", m.key, document.addresses(&m))).collect();
        all.sort();
        all
    };
    std::hint::black_box(contacts::columns(input, reading));
    let Some(file) = read(input) else { return };
    let document = document_of(&file);
    if document.address_book().is_some() {
        return;
    }
    let plan = Plan { replace: false, list: &[], limits: LIMITS };
    if let Ok((_, again)) = edited(&document, |editor| merge::apply(editor, &file, plan)) {
        assert_eq!(contacts_of(&again), contacts_of(&document));
    }
    let all = Selection::default();
    let cards = [Version::V3, Version::V4]
        .map(|v| contacts::vcard::write(&document, &all, v).map(String::from_iter));
    let has_cards = document.members().any(|member| member.kind.is_contact());
    let table = contacts::csv::write(&document, &all).map(String::from_iter);
    for text in cards.into_iter().filter(|_| has_cards).chain([table]).flatten() {
        let again = read(text.as_bytes()).map(|file| contacts_of(&document_of(&file)));
        assert_eq!(again.unwrap_or_default(), contacts_of(&document), "{text}");
    }
}

/// A number becomes a URI that can be dialled, shown, found and typed in again.
pub fn phone_number(input: &[u8]) {
    let Ok(text) = str::from_utf8(input) else { return };
    let locale = locale(input);
    std::hint::black_box((phone_number::display(text), NumberQuery::new(text, locale.country)));
    let Ok(number) = phone_number::parse(text, locale) else { return };
    assert!(uri::is_any_uri(&number.uri), "{number:?}");
    let keys = phone_number::dial_string(&number.uri).expect("keys to dial");
    let digits = |text: &str| text.replace(|c: char| !c.is_ascii_digit(), "");
    assert_eq!(digits(&phone_number::display(&number.uri)), digits(&keys));
    assert!(NumberQuery::new(&digits(&keys), None).is_none_or(|query| query.matches(&number.uri)));
    assert_eq!(contacts::typed_address(&number.uri, locale).as_ref(), Ok(&number.uri));
}
