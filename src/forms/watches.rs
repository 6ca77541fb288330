//! Writes the RFC 4661 filter set for a watch that was put together from choices.

use super::shown_member;
use crate::gateway::{Error, LocatedMember, Result, UserSnapshot};
use crate::lists::{LISTS_NAMESPACE, MemberId, UserId};
use crate::xml::Writer;
use crate::xml::text::excerpt;

const FILTER_NAMESPACE: &str = "urn:ietf:params:xml:ns:simple-filter";

/// What can happen to a contact: our word, the trigger's condition, and the rest of its path.
const EVENTS: [(&str, &str, &str); 3] = [
    ("added", "added", ""),
    ("removed", "removed", ""),
    ("renamed", "changed", "/rl:display-name"),
];

pub struct TypedWatch<'a> {
    /// `None` stands for all lists.
    pub list: Option<MemberId>,
    /// Empty stands for all domains.
    pub domain: &'a str,
    /// Any of `added`, `removed` and `renamed`.
    pub events: Vec<&'a str>,
}

impl TypedWatch<'_> {
    /// A title that says what it watches, and its filter set.
    pub fn write(&self, snapshot: &UserSnapshot) -> Result<(String, String)> {
        let chosen: Vec<_> =
            EVENTS.iter().filter(|(word, ..)| self.events.contains(word)).collect();
        if chosen.is_empty() {
            return Err(Error::BadRequest("choose at least one thing to be told about".into()));
        }
        let domain = self.domain.trim().trim_start_matches('@');
        if !domain.is_empty() && !UserId::is_domain(domain) {
            let cause = format!("{:?} is not a domain such as example.com", excerpt(domain));
            return Err(Error::BadRequest(cause));
        }
        let list = self.list.map(|id| shown_member(snapshot, id)).transpose()?;
        let entries = list.as_ref().map(path).transpose()?.unwrap_or_default() + "//rl:entry";

        let mut out = Writer::document();
        out.open("filter-set", &[("xmlns", FILTER_NAMESPACE)]).open("ns-bindings", &[]);
        out.empty("ns-binding", &[("prefix", "rl"), ("urn", LISTS_NAMESPACE)]).close();
        let narrowing = Some(("domain", domain)).filter(|_| !domain.is_empty());
        out.open("filter", &[&[("id", "contacts")], narrowing.as_slice()].concat());
        out.open("what", &[]).text("include", &[], &entries).close();
        for (_, condition, rest) in &chosen {
            out.open("trigger", &[]).text(condition, &[], &format!("{entries}{rest}")).close();
        }

        let words: Vec<_> = chosen.iter().map(|(word, ..)| *word).collect();
        let whose = narrowing.map(|_| format!(" at {domain}")).unwrap_or_default();
        let place = list.map(|list| format!(" in {}", list.member.title())).unwrap_or_default();
        Ok((format!("Contacts{whose}{place}: {}", words.join(", ")), out.finish()))
    }
}

/// The path language has neither positions nor escapes (RFC 4661 §5).
fn path(LocatedMember { document, member }: &LocatedMember) -> Result<String> {
    let step = |name: Option<&str>| {
        let quote =
            ['"', '\''].into_iter().find(|quote| name.is_some_and(|n| !n.contains(*quote)))?;
        Some(format!("/rl:list[@name={quote}{}{quote}]", name?))
    };
    let steps: Option<Vec<_>> =
        document.lineage(Some(member.id)).map(|list| step(list.key.as_deref())).collect();
    let cause = "a filter finds a list by its name attribute, and here that is missing or has both \
                 kinds of quotation mark; watch all lists, or a service for this one";
    let steps = steps.ok_or_else(|| Error::BadRequest(cause.into()))?;
    Ok(steps.iter().rev().fold("/rl:resource-lists".to_owned(), |path, step| path + step))
}
