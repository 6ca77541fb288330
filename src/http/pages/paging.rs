//! Cuts a long sequence into numbered pages.

use super::context::PageContext;
use super::rows::grouped;
use crate::http::links;

const PAGE_SIZE: usize = 100;

pub struct Paged<T> {
    pub items: Vec<T>,
    pub pager: Pager,
}

pub struct Pager {
    pub total: usize,
    /// Such as "101–200 of 20,000".
    pub range: String,
    /// The links to other pages, each with its label and relation.
    pub links: Vec<(&'static str, &'static str, String)>,
}

impl<T> Paged<T> {
    /// The page that the query asks for, or else the one with the item at `wanted`.
    pub fn of(context: &PageContext<'_>, all: Vec<T>, wanted: Option<usize>) -> Self {
        let total = all.len();
        let last = all.len().div_ceil(PAGE_SIZE).max(1);
        let asked = context.query("page").parse().ok();
        let page = asked.or(wanted.map(|index| index / PAGE_SIZE + 1)).unwrap_or(1).clamp(1, last);
        let skipped = (page - 1) * PAGE_SIZE;
        let items: Vec<_> = all.into_iter().skip(skipped).take(PAGE_SIZE).collect();

        let search = context.query("q");
        let base = if search.is_empty() { String::new() } else { links::with("", "q", search) };
        let others = [
            ("First", "first", 1),
            ("Previous", "prev", page - 1),
            ("Next", "next", page + 1),
            ("Last", "last", last),
        ];
        let others = others.into_iter().filter(|(.., to)| *to != page && (1..=last).contains(to));
        let links = others.map(|(label, rel, to)| (label, rel, links::with(&base, "page", to)));
        let [from, to, of] = [skipped + 1, skipped + items.len(), total].map(grouped);
        let pager =
            Pager { total, range: format!("{from}–{to} of {of}"), links: links.collect() };
        Self { items, pager }
    }

    pub fn map<U>(self, view: impl FnMut(T) -> U) -> Paged<U> {
        Paged { items: self.items.into_iter().map(view).collect(), pager: self.pager }
    }
}
