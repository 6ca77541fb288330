//! Writes services as a SIP list server can read them: inline, and without references.

use super::Mirror;
use super::rows::SyncOutcome;
use crate::gateway::{LocatedMember, Reader, Result, UserSnapshot};
use crate::lists::flatten::{self, Flat, Walk};
use crate::lists::{LISTS_NAMESPACE, Owner, SERVICES_NAMESPACE, Usage, uri};
use crate::rls::flat;
use crate::sip::provenance::FLATTENED;
use crate::sip::refresh::USUAL_PACKAGES;
use crate::xml::Writer;

/// Each package costs a call to the SIP server, so only this many of a user's are refreshed, besides
/// the usual ones.
const MAX_PACKAGES: usize = 8;
const MAX_PACKAGE_BYTES: usize = 64;

impl SyncOutcome {
    fn add_packages(&mut self, packages: Option<&[String]>) {
        self.accepts_any_package |= packages.is_none();
        for package in packages.unwrap_or_default() {
            let has_room = self.packages.len() < MAX_PACKAGES && package.len() <= MAX_PACKAGE_BYTES;
            if has_room || USUAL_PACKAGES.contains(&package.as_str()) {
                self.packages.insert(package.clone());
            }
        }
    }
}

impl Mirror {
    /// One document with the services of all the user's documents, since a list server reads only
    /// one row. A dead reference is left out, so that it does not cost a phone all its contacts.
    pub(super) async fn flat_services(
        &self,
        reader: &Reader,
        snapshot: &UserSnapshot,
        synced: &mut SyncOutcome,
    ) -> Result<String> {
        let mut services = Vec::new();
        for document in snapshot.documents().filter(|d| d.name().usage == Usage::RlsServices) {
            let members = document.native_children(None);
            services.extend(members.filter_map(|member| {
                let uri = member.uri()?.into_owned();
                Some((document, member, uri))
            }));
        }
        // The SIP server stops searching at a URI that it cannot parse, and uses the first that
        // matches.
        services.sort_by_key(|(document, _, uri)| {
            (!uri::has_scheme(uri, &["sip", "sips"]), !document.name().is_index())
        });

        let mut xml = Writer::document();
        xml.open("rls-services", &[("xmlns", SERVICES_NAMESPACE), ("xmlns:rl", LISTS_NAMESPACE)]);
        for (document, service, uri) in services {
            let start = LocatedMember { document: document.clone(), member: service.clone() };
            let flat = flat::flatten(reader, &start, &self.base, Walk::assume_sip, None).await?;
            synced.reaches_global |= flat.reached.iter().any(|(owner, _)| *owner == Owner::Global);
            synced.reaches_remote |= flat.reaches_remote;
            let packages = flatten::packages(&document.shell(&service)?);
            synced.add_packages(packages.as_deref());
            match flat.failure(true) {
                Some(cause) => synced.errors.push(format!("the service {uri}: {cause}")),
                None => write(&mut xml, &uri, &flat, packages),
            }
        }
        Ok(format!("{}{FLATTENED}\n", xml.finish()))
    }
}

fn write(xml: &mut Writer, uri: &str, flat: &Flat, packages: Option<Vec<String>>) {
    xml.open("service", &[("uri", uri)]).open("list", &[]);
    for contact in &flat.contacts {
        let uri = [("uri", contact.uri.as_str())];
        match &contact.display_name {
            Some(name) => xml.open("rl:entry", &uri).text("rl:display-name", &[], name).close(),
            None => xml.empty("rl:entry", &uri),
        };
    }
    xml.close();
    if let Some(packages) = packages {
        xml.open("packages", &[]);
        for package in &packages {
            xml.text("package", &[], package);
        }
        xml.close();
    }
    xml.close();
}
