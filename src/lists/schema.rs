//! The schemas of RFC 4826 §3.2 and §4.2, and the constraints on single values of §3.4.5 and
//! §4.4.5. Uniqueness is the editor's concern.

use super::checks::{
    Verdict, any_uri, attributes, children, invalid, is_foreign, misplaced, text_only,
    xml_attributes,
};
use super::{
    Kind, LISTS_NAMESPACE, Owner, Rule, SERVICES_NAMESPACE, Usage, UserId, Violation, uri,
};
use crate::xml::text::{self, excerpt};
use crate::xml::{Element, XML_NAMESPACE};

pub const MAX_SERVICE_URI_BYTES: usize = 300;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strictness {
    Strict,
    /// A member may lack its URI, and is then kept as a draft.
    AllowDrafts,
}

#[derive(Clone, Copy)]
pub struct Validator<'a> {
    /// `None` inside foreign markup, where only the schemas apply.
    pub owner: Option<&'a Owner>,
    pub strictness: Strictness,
}

impl Validator<'_> {
    pub fn root(self, root: &Element, usage: &Usage) -> Verdict {
        let Some(namespace) = usage.namespace() else { return Ok(()) };
        if !root.name.is(namespace, usage.auid()) {
            let found = match root.name.namespace() {
                Some(found) => format!("has the namespace {:?}", excerpt(found)),
                None => "has no namespace".into(),
            };
            let auid = usage.auid();
            return Err(invalid(
                root,
                format!("{found}; the root must be <{auid}> in {namespace}"),
            ));
        }
        attributes(root, None, |_| false)?;
        let kind = if *usage == Usage::RlsServices { Kind::Service } else { Kind::List };
        children(root)?.try_for_each(|child| match Kind::of(&child.name) == Some(kind) {
            true => self.member(child, kind),
            false => Err(misplaced(child, root, &format!("it holds only <{}>", kind.name()))),
        })
    }

    pub fn member(self, element: &Element, kind: Kind) -> Verdict {
        if kind == Kind::Contact {
            return lax(element);
        }
        let key = kind.key_attribute();
        attributes(element, Some(key), |a| is_foreign(a.name.namespace(), kind.namespace()))?;
        match element.attribute(key) {
            Some(value) if kind != Kind::List => self.key(element, kind, &value)?,
            None if kind.needs_key() && self.strictness == Strictness::Strict => {
                return Err(invalid(element, format!("lacks the attribute \"{key}\"")));
            }
            _ => {}
        }
        if kind == Kind::Service {
            return self.service(element);
        }
        let mut rest = children(element)?.peekable();
        if let Some(name) = rest.next_if(|child| child.name.is(LISTS_NAMESPACE, "display-name")) {
            attributes(name, None, |attribute| attribute.name.is(XML_NAMESPACE, "lang"))?;
            text_only(name)?;
        }
        while let Some(inner) = rest.peek().and_then(|child| Kind::of(&child.name))
            && kind == Kind::List
            && inner != Kind::Service
            && let Some(child) = rest.next()
        {
            self.member(child, inner)?;
        }
        let order = match kind {
            Kind::List => "the order is one display name, members, elements of other namespaces",
            _ => "the order is one display name, elements of other namespaces",
        };
        rest.try_for_each(|child| foreign(child, element, LISTS_NAMESPACE, order))
    }

    fn key(self, element: &Element, kind: Kind, value: &str) -> Verdict {
        any_uri(element, value)?;
        let plain = uri::plain(value);
        let requirement = match kind {
            _ if self.owner.is_none() => return Ok(()),
            Kind::EntryRef if plain.starts_with('/') || uri::scheme(&plain).is_some() => {
                "must be a relative path, such as resource-lists/users/…".into()
            }
            Kind::External if uri::http(&plain).is_none() => "must be an absolute HTTP URI".into(),
            Kind::Service if plain.is_empty() || value.len() > MAX_SERVICE_URI_BYTES => {
                format!("must have 1 to {MAX_SERVICE_URI_BYTES} bytes")
            }
            _ => return Ok(()),
        };
        let (key, value) = (kind.key_attribute(), excerpt(value));
        let cause = format!("the {key} {value:?} of <{}> {requirement}", kind.name());
        Err(Violation::at(element, Rule::Constraint, cause))
    }

    fn service(self, service: &Element) -> Verdict {
        let order = "the order is <resource-list> or <list>, <packages>, other namespaces";
        let mut rest = children(service)?.peekable();
        match rest.next() {
            Some(list) if list.name.is(SERVICES_NAMESPACE, "list") => {
                self.member(list, Kind::List)?
            }
            Some(link) if link.name.is(SERVICES_NAMESPACE, "resource-list") => self.link(link)?,
            Some(other) => return Err(misplaced(other, service, order)),
            None => return Err(invalid(service, "needs a <resource-list> or a <list>")),
        }
        if let Some(packages) = rest.next_if(|child| child.name.is(SERVICES_NAMESPACE, "packages"))
        {
            attributes(packages, None, |_| false)?;
            for (index, child) in children(packages)?.enumerate() {
                let order = "elements of other namespaces may follow a <package>";
                if child.name.is(SERVICES_NAMESPACE, "package") {
                    attributes(child, None, |_| false)?;
                    text_only(child)?;
                } else if index == 0 {
                    return Err(misplaced(child, packages, order));
                } else {
                    foreign(child, packages, SERVICES_NAMESPACE, order)?;
                }
            }
        }
        rest.try_for_each(|child| foreign(child, service, SERVICES_NAMESPACE, order))
    }

    /// A `<resource-list>` names a list of the service's own user. Its host is not looked at.
    fn link(self, link: &Element) -> Verdict {
        attributes(link, None, |_| false)?;
        text_only(link)?;
        let value = link.text();
        any_uri(link, &value)?;
        let Some(owner) = self.owner else { return Ok(()) };
        let refuse = |requirement: String| {
            let cause =
                format!("the <resource-list> {:?} {requirement}", excerpt(text::trim(&value)));
            Err(Violation::at(link, Rule::Constraint, cause))
        };
        let Some(url) = uri::http(&uri::plain(&value)) else {
            return refuse("must be an absolute HTTP URI".into());
        };
        let segments: Vec<_> =
            url.path().split('/').take_while(|segment| *segment != "~~").collect();
        let Some(home) = segments.windows(3).find(|w| w[..2] == ["resource-lists", "users"]) else {
            return refuse("must point into a user's resource-lists".into());
        };
        match owner.user() {
            Some(user)
                if !UserId::parse(home[2], Some(user.domain())).is_ok_and(|u| u.is_like(user)) =>
            {
                refuse(format!("must point into the resource-lists of {user}"))
            }
            _ => Ok(()),
        }
    }
}

fn foreign(child: &Element, parent: &Element, own: &str, order: &str) -> Verdict {
    match is_foreign(child.name.namespace(), own) {
        true => lax(child),
        false => Err(misplaced(child, parent, order)),
    }
}

/// `processContents="lax"`: whatever the schemas declare globally is checked, at any depth.
fn lax(element: &Element) -> Verdict {
    let usage = Usage::of(element.name.local());
    if usage.has_members() && usage.namespace() == element.name.namespace() {
        return Validator { owner: None, strictness: Strictness::Strict }.root(element, &usage);
    }
    xml_attributes(element)?;
    element.elements().try_for_each(lax)
}
