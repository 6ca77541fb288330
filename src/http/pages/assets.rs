//! The style sheets, the script and the icon, compiled into the binary.

use std::sync::LazyLock;

use actix_web::http::header::{self, HeaderValue};

use crate::gateway::Tag;
use crate::http::Answer;
use crate::http::conditional::Representation;
use crate::http::problem::Problem;
use crate::http::request::Request;

const STYLE: &str = concat!(
    include_str!("../../../static/base.css"),
    include_str!("../../../static/layout.css"),
    include_str!("../../../static/parts.css"),
);

const ASSETS: [(&str, &str, &str); 3] = [
    ("style.css", "text/css; charset=utf-8", STYLE),
    ("page.js", "text/javascript; charset=utf-8", include_str!("../../../static/page.js")),
    ("icon.svg", "image/svg+xml", include_str!("../../../static/icon.svg")),
];

/// A hash of all assets. Pages put it in their links, so browsers may cache the assets
/// indefinitely.
pub static VERSION: LazyLock<Tag> =
    LazyLock::new(|| Tag::of_content(ASSETS.map(|(_, _, content)| content).concat().as_bytes()));

pub fn serve(request: &Request<'_>, name: &str) -> Answer {
    let found = ASSETS.into_iter().find(|(found, ..)| *found == name);
    let (_, media_type, content) = found.ok_or_else(|| Problem::not_found("no such asset"))?;
    let mut response = request.serve(Representation::new(media_type, *VERSION), content)?;
    if request.query("v").and_then(|version| Tag::parse(&version)) == Some(*VERSION) {
        let for_good = HeaderValue::from_static("public, max-age=31536000, immutable");
        response.headers_mut().insert(header::CACHE_CONTROL, for_good);
    }
    Ok(response)
}
