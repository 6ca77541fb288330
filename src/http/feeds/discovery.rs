//! How a secret feed names its hub and itself (WebSub §4).

use atom_syndication::Link;

use crate::http::Links;
use crate::http::request::Request;

/// Whether a request for a secret feed is for a topic. An older page is none.
pub fn is_topic(request: &Request<'_>) -> bool {
    request.site.hub.is_some() && request.query("before").is_none()
}

fn hub_url(links: &Links) -> String {
    format!("{}/websub", links.base)
}

pub fn hub_link(links: &Links) -> Link {
    Link { href: hub_url(links), rel: "hub".into(), ..Link::default() }
}

pub fn link_header(links: &Links, secret: &str) -> String {
    format!("<{}>; rel=\"hub\", <{}>; rel=\"self\"", hub_url(links), links.secret_feed(secret))
}
