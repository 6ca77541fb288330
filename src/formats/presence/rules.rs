//! Presence rules: the rule set of RFC 4745 §13, with the permissions of RFC 5025 §7.

use super::values::{self, BOOLEANS, Space};
use super::{Ids, check_attributes, check_root};
use crate::lists::Violation;
use crate::lists::checks::{Verdict, any_uri, children, invalid, is_foreign, misplaced, text_only};
use crate::xml::Element;

const POLICY: &str = "urn:ietf:params:xml:ns:common-policy";
const PERMISSIONS: &str = "urn:ietf:params:xml:ns:pres-rules";

/// What may follow `provide-` in the name of a permission that is true or false.
const BOOLEAN_PERMISSIONS: [&str; 12] = [
    "activities",
    "class",
    "deviceID",
    "mood",
    "note",
    "place-is",
    "place-type",
    "privacy",
    "relationship",
    "sphere",
    "status-icon",
    "time-offset",
];

pub fn check_rules(root: &Element) -> Verdict {
    check_root(root, POLICY, "ruleset")?;
    Rules::default().rule_set(root)
}

#[derive(Default)]
struct Rules {
    ids: Ids,
}

/// The local name of an element of RFC 4745.
fn policy_name(element: &Element) -> Option<&str> {
    (element.name.namespace() == Some(POLICY)).then(|| element.name.local())
}

/// The children of an element that has no attributes.
fn content(element: &Element) -> Result<Vec<&Element>, Violation> {
    check_attributes(element, &[], &[])?;
    Ok(children(element)?.collect())
}

impl Rules {
    fn rule_set(&mut self, set: &Element) -> Verdict {
        content(set)?.into_iter().try_for_each(|child| match policy_name(child) {
            Some("rule") => self.rule(child),
            _ => Err(misplaced(child, set, "it holds only <rule>")),
        })
    }

    fn rule(&mut self, rule: &Element) -> Verdict {
        self.ids.add(rule)?;
        let mut rest = children(rule)?.peekable();
        if let Some(conditions) = rest.next_if(|child| child.name.is(POLICY, "conditions")) {
            for condition in content(conditions)? {
                self.condition(condition, conditions)?;
            }
        }
        for name in ["actions", "transformations"] {
            if let Some(part) = rest.next_if(|child| child.name.is(POLICY, name)) {
                content(part)?
                    .into_iter()
                    .try_for_each(|child| self.extension(child, part, POLICY))?;
            }
        }
        let order = "the order is <conditions>, <actions>, <transformations>";
        rest.next().map_or(Ok(()), |child| Err(misplaced(child, rule, order)))
    }

    fn condition(&mut self, condition: &Element, parent: &Element) -> Verdict {
        match policy_name(condition) {
            Some("identity") => match &content(condition)?[..] {
                [] => Err(invalid(condition, "needs a <one> or a <many>")),
                all => all.iter().try_for_each(|child| self.identity(child, condition)),
            },
            Some("sphere") => {
                check_attributes(condition, &["value"], &[]).and(values::empty(condition))
            }
            Some("validity") => validity(condition),
            _ => self.extension(condition, parent, POLICY),
        }
    }

    fn identity(&mut self, identity: &Element, parent: &Element) -> Verdict {
        let check_id = |e: &Element| e.attribute("id").map_or(Ok(()), |id| any_uri(e, &id));
        match policy_name(identity) {
            Some("one") => {
                check_attributes(identity, &["id"], &[]).and(check_id(identity))?;
                children(identity)?.enumerate().try_for_each(|(index, child)| match index {
                    0 => self.extension(child, identity, POLICY),
                    _ => Err(misplaced(child, identity, "it holds at most one element")),
                })
            }
            Some("many") => {
                check_attributes(identity, &[], &["domain"])?;
                children(identity)?.try_for_each(|child| match policy_name(child) {
                    Some("except") => {
                        check_attributes(child, &[], &["domain", "id"])?;
                        check_id(child).and(values::empty(child))
                    }
                    _ => self.extension(child, identity, POLICY),
                })
            }
            _ => self.extension(identity, parent, POLICY),
        }
    }

    /// Checks an element that stands where any namespace but `own` may.
    fn extension(&mut self, child: &Element, parent: &Element, own: &str) -> Verdict {
        match is_foreign(child.name.namespace(), own) {
            true => self.lax(child),
            false => Err(misplaced(child, parent, "only an element of another namespace would be")),
        }
    }

    /// `processContents="lax"`: whatever the schemas declare globally is checked, at any depth.
    fn lax(&mut self, element: &Element) -> Verdict {
        let is_permission = element.name.namespace() == Some(PERMISSIONS);
        match is_permission.then(|| self.permission(element)).flatten() {
            Some(verdict) => verdict,
            None if element.name.is(POLICY, "ruleset") => self.rule_set(element),
            None => element.elements().try_for_each(|child| self.lax(child)),
        }
    }

    /// Gives `None` for a name that RFC 5025 does not declare.
    fn permission(&mut self, element: &Element) -> Option<Verdict> {
        let one_of =
            |all: &[&str], space| values::plain(element).and(values::one_of(element, all, space));
        let is_boolean = |name: &str| BOOLEAN_PERMISSIONS.contains(&name);
        Some(match element.name.local() {
            "sub-handling" => {
                one_of(&["block", "confirm", "polite-block", "allow"], Space::Ignored)
            }
            "provide-user-input" => one_of(&["false", "bare", "thresholds", "full"], Space::Counts),
            name if name.strip_prefix("provide-").is_some_and(is_boolean) => {
                one_of(&BOOLEANS, Space::Ignored)
            }
            "provide-unknown-attribute" => check_attributes(element, &["name", "ns"], &[])
                .and(text_only(element))
                .and(values::one_of(element, &BOOLEANS, Space::Ignored)),
            "provide-all-attributes" => {
                check_attributes(element, &[], &[]).and(values::empty(element))
            }
            "provide-services" => {
                self.selection(element, "all-services", &["service-uri", "service-uri-scheme"])
            }
            "provide-devices" => self.selection(element, "all-devices", &["deviceID"]),
            "provide-persons" => self.selection(element, "all-persons", &[]),
            "class" | "occurrence-id" | "service-uri-scheme" => values::plain(element),
            "service-uri" | "deviceID" => {
                values::plain(element).and(any_uri(element, &element.text()))
            }
            _ => return None,
        })
    }

    /// A permission that holds either the element `all` alone, or any number of selectors.
    fn selection(&mut self, permission: &Element, all: &str, selectors: &[&str]) -> Verdict {
        let is_selector = |child: &Element| {
            let mut names = selectors.iter().chain(&["occurrence-id", "class"]);
            names.any(|name| child.name.is(PERMISSIONS, name))
        };
        match &content(permission)?[..] {
            [only] if only.name.is(PERMISSIONS, all) => {
                check_attributes(only, &[], &[]).and(values::empty(only))
            }
            several => several.iter().try_for_each(|child| match is_selector(child) {
                true => self.lax(child),
                false => self.extension(child, permission, PERMISSIONS),
            }),
        }
    }
}

fn validity(validity: &Element) -> Verdict {
    let times = content(validity)?;
    for (time, expected) in times.iter().zip(["from", "until"].into_iter().cycle()) {
        if !time.name.is(POLICY, expected) {
            return Err(misplaced(time, validity, &format!("<{expected}> belongs here")));
        }
        values::date_time(time)?;
    }
    match times.is_empty() || times.len() % 2 == 1 {
        true => Err(invalid(validity, "needs pairs of <from> and <until>")),
        false => Ok(()),
    }
}
