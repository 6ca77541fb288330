//! Stores a translated document, and makes the owner's services agree with it (draft §6.7).

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::read::Extras;
use super::{Translation, View};
use crate::lists::flatten::Links;
use crate::lists::{
    CanonicalUri, Document, Editor, Kind, MAX_SERVICE_URI_BYTES, Member, MemberId, Notes, Parent,
    Proposal, Rule, SERVICES_NAMESPACE, Strictness, Violation, native, uri,
};
use crate::xml::text::excerpt;
use crate::xml::{Element, Place};

/// A link to an unnamed list uses its position among its siblings, so the work is quadratic in the
/// number of such links.
const MAX_POSITIONAL_LINKS: usize = 1000;

/// The lists of a document that has been stored, and the URIs that they are to be served under.
pub struct Subscriptions {
    lists: Document,
    wanted: Vec<(MemberId, String)>,
    taken: HashSet<CanonicalUri>,
}

/// A service that a list is to have.
struct Assignment<'a> {
    list: MemberId,
    /// `None` if it is new.
    service: Option<&'a Arc<Member>>,
    uri: &'a str,
}

impl Subscriptions {
    /// No subscriptions, as for a deleted document.
    pub fn none(lists: &Document) -> Self {
        Self { lists: lists.clone(), wanted: Vec::new(), taken: HashSet::new() }
    }

    /// The node selector of the attribute that asks for `uri`.
    pub fn field_of(&self, uri: &str) -> Option<String> {
        let (list, _) = self.wanted.iter().find(|(_, wanted)| wanted == uri)?;
        Some(format!("{}/@uri", self.lists.node_selector(Some(*list), None)))
    }
}

impl View<'_> {
    /// Replaces the document. `allocate` makes up a random service URI for a list.
    pub fn put_lists(
        &self,
        editor: &mut Editor<'_>,
        new: Translation,
        allocate: &dyn Fn(&Member) -> Option<String>,
    ) -> Result<Subscriptions, Violation> {
        editor.put_document(&new.native, Strictness::Strict)?;
        let mut subscriptions = Subscriptions::none(editor.document());
        self.put_extras(editor, None, new.lists, allocate, &mut subscriptions)?;
        let lists = &subscriptions.lists;
        let is_positional = |id| lists.lineage(Some(id)).any(|list| list.key.is_none());
        let positional = subscriptions.wanted.iter().filter(|(id, _)| is_positional(*id));
        if positional.count() > MAX_POSITIONAL_LINKS {
            let cause = format!("over {MAX_POSITIONAL_LINKS} subscribeable lists have no name");
            return Err(Violation::new(Rule::Limit, cause));
        }
        Ok(subscriptions)
    }

    fn put_extras(
        &self,
        editor: &mut Editor<'_>,
        parent: Parent,
        all: Vec<Extras>,
        allocate: &dyn Fn(&Member) -> Option<String>,
        subscriptions: &mut Subscriptions,
    ) -> Result<(), Violation> {
        let members: Vec<_> = editor.document().native_children(parent).collect();
        check_names(editor.document(), parent, &all)?;
        for (member, extras) in members.iter().zip(all) {
            let refuse = |rule, cause| Violation { rule, place: extras.place, cause };
            let mut uri = extras.uri.or_else(|| self.uri_of(member));
            if uri.is_none() && extras.is_subscribeable {
                let cause = || "only a user's lists can be subscribeable".into();
                let mut offers = std::iter::from_fn(|| allocate(member));
                let free = offers.find(|uri| !subscriptions.taken.contains(&CanonicalUri::of(uri)));
                uri = Some(free.ok_or_else(|| refuse(Rule::Constraint, cause()))?);
            }
            if let Some(uri) = &uri {
                if self.uri_of(member).as_ref() != Some(uri) {
                    self.check_uri(uri, extras.place)?;
                }
                if !subscriptions.taken.insert(CanonicalUri::of(uri)) {
                    let list = editor.document().node_selector(Some(member.id), None);
                    let cause = format!("two lists have the uri {:?}", excerpt(uri));
                    return Err(refuse(Rule::Unique { field: format!("{list}/@uri") }, cause));
                }
            }
            let served = uri.take_if(|_| extras.is_subscribeable);
            subscriptions.wanted.extend(served.map(|uri| (member.id, uri)));

            let old = member.notes();
            let notes = Notes { dialect_name: extras.name, dialect_uri: uri, ..(*old).clone() };
            if notes != *old {
                editor.revise(member.id, Proposal { notes, ..editor.propose(member.id)? })?;
            }
            if member.is_collection() {
                self.put_extras(editor, Some(member.id), extras.members, allocate, subscriptions)?;
            }
        }
        Ok(())
    }

    fn check_uri(&self, value: &str, place: Place) -> Result<(), Violation> {
        let is_sip = uri::has_scheme(&uri::plain(value), &["sip", "sips", "pres"]);
        let cause = if self.owner.user().is_none() {
            "only a user's lists can have a uri".into()
        } else if !is_sip || !uri::is_any_uri(value) || value.len() > MAX_SERVICE_URI_BYTES {
            let value = excerpt(value);
            format!(
                "the uri {value:?} must be a SIP or pres URI of at most {MAX_SERVICE_URI_BYTES} bytes"
            )
        } else {
            return Ok(());
        };
        Err(Violation { rule: Rule::Constraint, place, cause })
    }

    /// Edits the owner's `rls-services/index`, which may have `max_bytes`. A service keeps its
    /// packages and its identity when its list changes either its name or its `uri`.
    pub fn put_services(
        &self,
        editor: &mut Editor<'_>,
        new: &Subscriptions,
        max_bytes: usize,
    ) -> Result<(), Violation> {
        let mut leaving: BTreeSet<_> = self.services.values().flatten().map(|old| old.id).collect();
        let mut links = Links::new(self.owner, &new.lists);
        let mut room = max_bytes;
        // Each link repeats the names around its list, so together they can dwarf the document.
        let mut link = |list| {
            let link = self.link(&new.lists, list);
            let cause = || {
                format!("the services would pass {max_bytes} bytes (the limit max-document-bytes)")
            };
            room =
                room.checked_sub(link.len()).ok_or_else(|| Violation::new(Rule::Limit, cause()))?;
            Ok::<_, Violation>(link)
        };
        for Assignment { list, service, uri } in self.assign(new) {
            let Some(service) = service else {
                editor.add(None, Proposal::new(new_service(uri, &link(list)?)))?;
                continue;
            };
            leaving.remove(&service.id);
            let mut proposal = editor.propose(service.id)?;
            let is_renamed = service.key.as_deref() != Some(uri);
            let is_moved = links.list_of(&proposal.element).is_none_or(|found| found.id != list);
            if is_renamed {
                proposal.element.set_attribute("uri", uri);
            }
            if is_moved && let Some(pointer) = proposal.element.elements_mut().next() {
                pointer.set_text(&link(list)?);
            }
            if is_renamed || is_moved {
                editor.revise(service.id, proposal)?;
            }
        }
        editor.remove_all(None, leaving)
    }

    /// The services that the new lists are to have, those that the dialect does not show included.
    fn assign<'s>(&'s self, new: &'s Subscriptions) -> Vec<Assignment<'s>> {
        let key = |service: &'s Member| service.key.as_deref().unwrap_or_default();
        let linked =
            self.services.iter().flat_map(|(list, all)| all.iter().map(|s| (Some(*list), s)));
        let known = linked.chain(self.dangling.iter().map(|service| (None, service)));
        let by_uri: HashMap<_, _> =
            known.map(|known| (CanonicalUri::of(key(known.1)), known)).collect();
        let is_unclaimed =
            |service: &&'s Arc<Member>| !new.taken.contains(&CanonicalUri::of(key(service)));

        let mut assignments = Vec::new();
        let mut inherited = HashSet::new();
        for (list, uri) in &new.wanted {
            let (from, named) = by_uri.get(&CanonicalUri::of(uri)).copied().unzip();
            // A list that has the URI of a removed list is treated as that list, renamed.
            let gone = from.flatten().filter(|old| new.lists.member(*old).is_none());
            let former = gone.filter(|old| inherited.insert(*old)).into_iter().chain([*list]);
            let shown = self.services.get(list).and_then(|all| all.first()).filter(is_unclaimed);
            assignments.push(Assignment { list: *list, service: named.or(shown), uri });
            let hidden = former.filter_map(|old| self.services.get(&old)?.get(1..)).flatten();
            assignments.extend(hidden.filter(is_unclaimed).map(|service| Assignment {
                list: *list,
                service: Some(service),
                uri: key(service),
            }));
        }
        assignments
    }

    fn link(&self, lists: &Document, list: MemberId) -> String {
        let document = lists.name().selector(self.owner);
        let node = lists.node_selector(Some(list), None);
        format!("{}{document}/~~/{node}", self.root)
    }
}

/// The `name` of an entry is unique among its siblings (draft §3).
fn check_names(lists: &Document, parent: Parent, members: &[Extras]) -> Result<(), Violation> {
    let mut seen = HashSet::new();
    let mut named = members.iter().filter_map(|extras| Some((extras.name.as_ref()?, extras.place)));
    named.find(|(name, _)| !seen.insert(*name)).map_or(Ok(()), |(name, place)| {
        let field = format!("{}/entry/@name", lists.node_selector(parent, None));
        let cause = format!("two entries of one list have the name {:?}", excerpt(name));
        Err(Violation { rule: Rule::Unique { field }, place, cause })
    })
}

fn new_service(uri: &str, link: &str) -> Element {
    let mut pointer = native::element(SERVICES_NAMESPACE, "resource-list");
    pointer.set_text(link);
    let mut service = native::member(Kind::Service, Some(uri));
    service.children = vec![pointer.into()];
    service
}
