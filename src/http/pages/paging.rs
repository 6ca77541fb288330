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
        let last = last_page(total);
        let asked = context.query("page").parse().ok();
        let page = asked.or(wanted.map(|index| index / PAGE_SIZE + 1)).unwrap_or(1).clamp(1, last);
        let skipped = (page - 1) * PAGE_SIZE;
        let items = all.into_iter().skip(skipped).take(PAGE_SIZE).collect();
        Self { items, pager: Pager::new(context, total, page) }
    }

    /// Leaves out the items for which `view` gives nothing.
    pub fn filter_map<U>(self, view: impl FnMut(T) -> Option<U>) -> Paged<U> {
        Paged { items: self.items.into_iter().filter_map(view).collect(), pager: self.pager }
    }

    pub fn map<U>(self, view: impl FnMut(T) -> U) -> Paged<U> {
        Paged { items: self.items.into_iter().map(view).collect(), pager: self.pager }
    }
}

/// Finds the page that the query asks for in a sequence that comes in parts, and keeps no more.
pub struct PageBuilder<T> {
    asked: usize,
    total: usize,
    items: Vec<T>,
}

impl<T> PageBuilder<T> {
    pub fn new(context: &PageContext<'_>) -> Self {
        Self { asked: context.query("page").parse().unwrap_or(1), total: 0, items: Vec::new() }
    }

    /// The page that was asked for, or else the last so far.
    fn page(&self) -> usize {
        self.asked.clamp(1, last_page(self.total))
    }

    /// Adds a part. `view` sees only what is on the page.
    pub fn extend<U>(&mut self, part: Vec<U>, view: impl FnMut(U) -> Option<T>) {
        let (before, page_before) = (self.total, self.page());
        self.total += part.len();
        if self.page() != page_before {
            self.items.clear();
        }
        let end = self.page() * PAGE_SIZE;
        let wanted = part.into_iter().take(end.saturating_sub(before));
        self.items.extend(wanted.skip((end - PAGE_SIZE).saturating_sub(before)).filter_map(view));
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
        let end = page * PAGE_SIZE;
        let [from, to, of] = [end - PAGE_SIZE + 1, end.min(total), total].map(grouped);
        Self { total, range: format!("{from}–{to} of {of}"), links: links.collect() }
    }
}
