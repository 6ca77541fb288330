//! The documents that the server generates: its capabilities (RFC 4825 §12), and each user's
//! directory (OMA XDM).

use std::collections::BTreeSet;

use crate::gateway::{Access, Header, Settings, Tag};
use crate::http::conditional::Representation;
use crate::http::conflict::{node_type, nothing_selected};
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::http::route::XcapUri;
use crate::http::{Answer, Links};
use crate::lists::Owner;
use crate::xml::text::excerpt;
use crate::xml::{self, Bounds, Writer};

const CAPS: &str = "xcap-caps";
const CAPS_NAMESPACE: &str = "urn:ietf:params:xml:ns:xcap-caps";
const DIRECTORY: &str = "org.openmobilealliance.xcap-directory";
const DIRECTORY_NAMESPACE: &str = "urn:oma:xml:xdm:xcap-directory";

pub struct Computed {
    source: String,
    media_type: &'static str,
    namespace: &'static str,
}

pub async fn build(
    request: &Request<'_>,
    access: &Access,
    at: &XcapUri<'_>,
) -> Result<Computed, Problem> {
    let settings = &request.gateway.settings;
    let (source, media_type, namespace) = match (&*at.auid, &at.owner, at.path) {
        (CAPS, Owner::Global, "index") => {
            (caps(settings), "application/xcap-caps+xml", CAPS_NAMESPACE)
        }
        (DIRECTORY, Owner::User(_), "directory.xml") => {
            let reader = access.native_reader().await?;
            let source = directory(reader.header(), settings, request.links());
            (source, "application/vnd.oma.xcap-directory+xml", DIRECTORY_NAMESPACE)
        }
        (CAPS | DIRECTORY, ..) => {
            return Err(Problem::not_found("this usage has no such document"));
        }
        (auid, ..) => {
            return Err(Problem::not_found(format!(
                "there is no application usage {:?}",
                excerpt(auid)
            )));
        }
    };
    Ok(Computed { source, media_type, namespace })
}

pub fn get(request: &Request<'_>, at: &XcapUri<'_>, document: Computed) -> Answer {
    let Computed { source, media_type, namespace } = document;
    let tag = Tag::of_content(source.as_bytes());
    let Some(selector) = request.selector(at, Some(namespace))? else {
        return request.serve(Representation::new(media_type, tag), source);
    };
    let mut tree = xml::parse_document(&source, Bounds::STORED).map_err(Problem::internal)?;
    let node = selector.select_in(&mut tree.root).ok_or_else(nothing_selected)?;
    request.serve(Representation::new(node_type(&selector), tag), node)
}

fn caps(settings: &Settings) -> String {
    let mut out = Writer::document();
    out.open("xcap-caps", &[("xmlns", CAPS_NAMESPACE)]).open("auids", &[]);
    for auid in settings.all_usages().map(|usage| &*usage.auid).chain([CAPS, DIRECTORY]) {
        out.text("auid", &[], auid);
    }
    out.close().empty("extensions", &[]).open("namespaces", &[]);
    let namespaces = settings.all_usages().filter_map(|usage| usage.namespace.as_deref());
    let own = [CAPS_NAMESPACE, DIRECTORY_NAMESPACE, "urn:ietf:params:xml:ns:xcap-error"];
    for namespace in namespaces.chain(own).collect::<BTreeSet<_>>() {
        out.text("namespace", &[], namespace);
    }
    out.finish()
}

fn directory(header: &Header, settings: &Settings, links: &Links) -> String {
    let mut out = Writer::document();
    out.open("xcap-directory", &[("xmlns", DIRECTORY_NAMESPACE)]);
    for usage in settings.all_usages() {
        out.open("folder", &[("auid", &usage.auid)]);
        for document in
            header.existing_summaries().filter(|document| document.name.usage.auid() == usage.auid)
        {
            let uri = links.native(&header.owner, &document.name);
            let when = document.native;
            let tag = format!("\"{}\"", Tag::from(when));
            let modified = when.to_string();
            out.empty("entry", &[("uri", &uri), ("etag", &tag), ("last-modified", &modified)]);
        }
        out.close();
    }
    out.finish()
}
