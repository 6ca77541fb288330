//! The fields that only a contact of Blink's address book has.

use super::context::{PageContext, Refusal};
use super::tree::Choice;
use crate::forms::address_book::BookEdits;
use crate::lists::address_book::{Groups, Package, Policy, contact};
use crate::lists::{Document, Member};

/// A contact keeps its place in any further groups.
pub const MAX_GROUPS: usize = 100;

pub struct BookFields {
    /// Each with whether the contact is in it.
    pub groups: Vec<(String, bool)>,
    pub menus: Vec<Menu>,
}

pub struct Menu {
    pub name: String,
    pub label: &'static str,
    pub choices: Vec<Choice>,
    pub stored: String,
}

fn names(package: Package) -> [String; 2] {
    ["subscribe", "policy"].map(|what| format!("{}-{what}", package.name()))
}

impl BookFields {
    pub fn of(document: &Document, member: &Member) -> Self {
        let all = Groups::of(document, member.parent);
        let own = all.of_member(member);
        let groups = shown_groups(&all).into_iter().map(|name| (name.clone(), own.contains(&name)));
        let element = document.shell(member).ok();
        let mut menus = Vec::new();
        for (package, follow, allow) in [
            (
                Package::Presence,
                "Show me whether they are available",
                "They may see whether I am available",
            ),
            (Package::Dialog, "Show me their busy lamp", "They may see my busy lamp"),
        ] {
            let stored = element.as_ref().and_then(|element| contact::choice(element, package));
            let stored = stored.unwrap_or_default();
            let [subscribe, policy] = names(package);
            let choices = vec![Choice::new(true, "Yes"), Choice::new(false, "No")];
            menus.push(Menu {
                name: subscribe,
                label: follow,
                choices,
                stored: stored.subscribe.to_string(),
            });
            let labels =
                [(Policy::Default, "Ask me"), (Policy::Allow, "Yes"), (Policy::Block, "No")];
            let choices = labels.map(|(policy, label)| Choice::new(policy.name(), label)).into();
            menus.push(Menu {
                name: policy,
                label: allow,
                choices,
                stored: stored.policy.name().into(),
            });
        }
        Self { groups: groups.collect(), menus }
    }
}

/// The names of the groups, sorted, each once.
pub fn shown_groups(groups: &Groups) -> Vec<String> {
    let mut names = groups.names.clone();
    names.sort_unstable();
    names.dedup();
    names.truncate(MAX_GROUPS);
    names
}

pub fn read(context: &PageContext<'_>) -> Result<BookEdits, Refusal> {
    let form = &context.form;
    let only_in = |one: &str, other: &str| {
        let names = form.all(one).filter(|name| form.all(other).all(|found| found != *name));
        Vec::from_iter(names.map(str::to_owned))
    };
    let (joined, left) = (only_in("in-group", "had-in-group"), only_in("had-in-group", "in-group"));
    let mut edits = BookEdits { joined, left, ..BookEdits::default() };
    let new = form.field("group-name").checked("name of the group")?;
    edits.joined.extend(Some(new.text().to_owned()).filter(|name| !name.is_empty()));
    for package in Package::ALL {
        let [subscribe, policy] = names(package).map(|name| form.field(&name));
        let unknown = "that is not one of the choices";
        if subscribe.is_touched() {
            let wanted = subscribe.text().parse().map_err(|_| subscribe.error(unknown))?;
            edits.subscriptions.push((package, wanted));
        }
        if policy.is_touched() {
            Policy::named(policy.text()).ok_or_else(|| policy.error(unknown))?;
            edits.policies.push((package, policy));
        }
    }
    Ok(edits)
}
