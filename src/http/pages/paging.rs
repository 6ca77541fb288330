//! Cuts a long sequence into numbered pages.

use std::collections::BTreeSet;

use super::context::PageContext;
use super::rows::grouped;
use crate::http::links;

const PAGE_SIZE: usize = 100;
/// How many page numbers stand on each side of the present one.
const NEIGHBOURS: usize = 2;

pub struct Paged<T> {
    pub items: Vec<T>,
    pub pager: Pager,
}

pub struct Pager {
    pub total: usize,
    /// Such as "101–200 of 20,000".
    pub range: String,
    /// The query of this very page, with its question mark, or empty.
    pub query: String,
    /// Empty if there is only one page.
    pub links: Vec<PageLink>,
}

pub enum PageLink {
    /// A label, a relation and a query.
    Step(&'static str, &'static str, String),
    Number(usize, String),
    Current(usize),
    Gap,
}

impl<T> Paged<T> {
    /// The page that the query asks for, or else the one with the item at `wanted`.
    pub fn of(context: &PageContext<'_>, all: Vec<T>, wanted: Option<usize>) -> Self {
        let total = all.len();
        let last = last_page(total);
        let asked = context.query("page").parse().ok();
        let page = asked.or(wanted.map(|index| index / PAGE_SIZE + 1)).unwrap_or(1).clamp(1, last);
        let skipped = (page - 1) * PAGE_SIZE;
        let items = all.into_iter().skip(skipped).take(PAGE_SIZE).collect();
        Self { items, pager: Pager::new(context, total, page) }
    }

    pub fn map<U>(self, view: impl FnMut(T) -> U) -> Paged<U> {
        Paged { items: self.items.into_iter().map(view).collect(), pager: self.pager }
    }
}

/// Finds the page that the query asks for in a sequence that comes in parts, and keeps no more.
pub struct PageBuilder<T> {
    asked: Option<usize>,
    total: usize,
    items: Vec<T>,
}

impl<T> PageBuilder<T> {
    pub fn new(context: &PageContext<'_>) -> Self {
        Self { asked: context.query("page").parse().ok(), total: 0, items: Vec::new() }
    }

    /// The page that was asked for, or else the last so far.
    fn page(&self) -> usize {
        self.asked.unwrap_or(1).clamp(1, last_page(self.total))
    }

    /// Unless the query names a page, takes the one with this item of the first part.
    pub fn prefer(&mut self, index: Option<usize>) {
        self.asked = self.asked.or(index.filter(|_| self.total == 0).map(|i| i / PAGE_SIZE + 1));
    }

    /// Counts a part, and gives those of its items that are on the page, to be [pushed](Self::push).
    pub fn admit<U>(&mut self, part: Vec<U>) -> Vec<U> {
        let (before, page_before) = (self.total, self.page());
        self.total += part.len();
        if self.page() != page_before {
            self.items.clear();
        }
        let end = self.page() * PAGE_SIZE;
        let wanted = part.into_iter().take(end.saturating_sub(before));
        wanted.skip((end - PAGE_SIZE).saturating_sub(before)).collect()
    }

    pub fn push(&mut self, item: T) {
        self.items.push(item);
    }

    pub fn finish(self, context: &PageContext<'_>) -> Paged<T> {
        Paged { pager: Pager::new(context, self.total, self.page()), items: self.items }
    }
}

fn last_page(total: usize) -> usize {
    total.div_ceil(PAGE_SIZE).max(1)
}

impl Pager {
    fn new(context: &PageContext<'_>, total: usize, page: usize) -> Self {
        let last = last_page(total);
        let base = context.keeping("", &["document", "q", "sort", "group"]);
        let query = |number| links::with(&base, "page", number);
        let mut links = Vec::new();
        links.extend((page > 1).then(|| PageLink::Step("Previous", "prev", query(page - 1))));
        let near = page.saturating_sub(NEIGHBOURS).max(1)..=(page + NEIGHBOURS).min(last);
        let numbers: BTreeSet<_> = near.chain([1, last]).filter(|_| last > 1).collect();
        for &number in &numbers {
            links.extend((number > 1 && !numbers.contains(&(number - 1))).then_some(PageLink::Gap));
            links.push(match number == page {
                true => PageLink::Current(number),
                false => PageLink::Number(number, query(number)),
            });
        }
        links.extend((page < last).then(|| PageLink::Step("Next", "next", query(page + 1))));
        let query = if page > 1 { query(page) } else { base };
        let end = page * PAGE_SIZE;
        let [from, to, of] = [end - PAGE_SIZE + 1, end.min(total), total].map(grouped);
        Self { total, range: format!("{from}–{to} of {of}"), query, links }
    }
}
