//! What a user does while the power is cut, and what that user's lists may be afterwards.

use std::time::Instant;

use rand::distr::{Alphanumeric, SampleString};
use rand::rngs::StdRng;

use crate::harness::*;

#[derive(Clone, PartialEq)]
pub struct Contact {
    uri: String,
    name: String,
}

impl Contact {
    /// The text is random, so that no store can compress it.
    pub fn random(random: &mut StdRng, name_bytes: usize) -> Self {
        let uri = format!("sip:{}@example.com", Alphanumeric.sample_string(random, 12));
        Self { uri, name: Alphanumeric.sample_string(random, name_bytes) }
    }

    pub fn many(random: &mut StdRng, count: usize, name_bytes: usize) -> Vec<Self> {
        (0..count).map(|_| Self::random(random, name_bytes)).collect()
    }

    fn element(&self) -> String {
        format!("<entry uri=\"{}\"><display-name>{}</display-name></entry>", self.uri, self.name)
    }
}

pub fn document(contacts: &[Contact]) -> String {
    let entries: String = contacts.iter().map(Contact::element).collect();
    lists_of(&format!("<list name=\"all\">{entries}</list>"))
}

/// One write.
pub enum Step {
    PutDocument(Vec<Contact>),
    PutElement(Contact),
    PostEntry(Contact),
    DeleteFirst,
    RemoveUser,
}

pub struct Script {
    pub user: String,
    /// The contacts that the user has before the cuts begin.
    pub contacts: Vec<Contact>,
    pub steps: Vec<Step>,
}

impl Script {
    pub fn prepare(&self, server: &Server) {
        let client = server.user(&self.user);
        client.put_lists(document(&self.contacts)).expect(201);
        client.put_services(self.services()).expect(201);
    }

    fn services(&self) -> String {
        services_of(&inline_service(&format!("sip:team-of-{}", self.user)))
    }

    /// Takes the steps, and gives the time at which each was acknowledged.
    pub fn play(&self, site: &Site, anonymous: &Client) -> Vec<Instant> {
        let client = anonymous.signed_in(&self.user, PASSWORD);
        let take = |step: &Step| {
            match step {
                Step::PutDocument(all) => drop(client.put_lists(document(all)).expect(200)),
                Step::PutElement(new) => {
                    let target = client.in_lists(&format!("list/entry[@uri=\"{}\"]", new.uri));
                    client.put_element(&target, new.element()).expect(201);
                }
                Step::PostEntry(new) => {
                    let list = client.entries(&client.lists_collection())[0].collection();
                    client.create(&list, &contact(&new.name, &new.uri));
                }
                Step::DeleteFirst => {
                    let first = &self.contacts[0].uri;
                    client
                        .delete(&client.in_lists(&format!("list/entry[@uri=\"{first}\"]")))
                        .expect(200);
                }
                Step::RemoveUser => drop(site.run(&["user", "remove", &self.user]).succeeds()),
            }
            Instant::now()
        };
        self.steps.iter().map(take).collect()
    }

    /// The contacts after this many steps, or `None` once the user is removed.
    fn state_after(&self, steps: usize) -> Option<Vec<Contact>> {
        let mut contacts = self.contacts.clone();
        for step in self.steps.iter().take(steps) {
            match step {
                Step::PutDocument(all) => contacts.clone_from(all),
                Step::PutElement(new) | Step::PostEntry(new) => contacts.push(new.clone()),
                Step::DeleteFirst => drop(contacts.remove(0)),
                Step::RemoveUser => return None,
            }
        }
        Some(contacts)
    }

    /// The acknowledged steps must be there. The next one may be there too, but only whole.
    pub fn verify(&self, server: &Server, acknowledged: usize) {
        let client = server.client(&self.user);
        let found = contacts_of(&client);
        assert!(
            found == self.state_after(acknowledged) || found == self.state_after(acknowledged + 1),
            "{} has the wrong contacts ({:?} of them) after {acknowledged} acknowledged steps",
            self.user,
            found.map(|contacts| contacts.len()),
        );
        if found.is_some() {
            assert_eq!(client.services(), self.services());
        } else {
            // A namesake finds nothing of the removed user, whose service URI is free.
            let namesake = server.user(&self.user);
            namesake.get(&namesake.xcap(LISTS, "index")).expect(404);
            assert!(namesake.changes().is_empty(), "{} left changes behind", self.user);
            namesake.put_document(SERVICES, "other", self.services()).expect(201);
        }
    }
}

fn contacts_of(client: &Client) -> Option<Vec<Contact>> {
    let answer = client.get(&client.xcap(LISTS, "index"));
    if answer.status == 401 {
        return None;
    }
    let contact = |entry: &Element| Contact {
        uri: entry.attribute("uri"),
        name: entry.one(RL, "display-name").text.clone(),
    };
    Some(answer.expect(200).xml().one(RL, "list").children.iter().map(contact).collect())
}
