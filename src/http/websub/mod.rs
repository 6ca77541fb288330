//! The WebSub hub's endpoint, which takes requests to subscribe and to unsubscribe (WebSub §5.1).

mod content;
mod settings;

use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};

pub use self::settings::HubSettings;
use super::body::Limit;
use super::problem::Problem;
use super::request::Request;
use super::{Answer, Links};
use crate::lists::uri;
use crate::websub::{Admission, Intent, Mode};

/// Refusals are plain text, as the recommendation asks.
pub async fn post(request: &Request<'_>) -> Answer {
    accept(request).await.map_err(|problem| {
        let text = format!("{}\n", problem.detail());
        problem.report("text/plain; charset=utf-8", text)
    })
}

async fn accept(request: &Request<'_>) -> Answer {
    let off = || Problem::not_found("this gateway has no WebSub hub; --websub starts one");
    let hub = request.site.hub.as_ref().ok_or_else(off)?;
    let body = request.body_of("application/x-www-form-urlencoded", Limit::Entry).await?;
    match hub.accept(read_intent(&body, request.links())?).await? {
        Admission::Accepted => Ok(HttpResponse::Accepted().finish()),
        Admission::TooMany(wait) => {
            let cause = "this feed or its user has caused too many verifications; try again later";
            let problem = Problem::new(StatusCode::TOO_MANY_REQUESTS, cause);
            Err(problem.header(header::RETRY_AFTER, (wait.as_secs() + 1).to_string()))
        }
    }
}

/// Unknown parameters are ignored, and an empty one counts as absent.
fn read_intent(form: &[u8], links: &Links) -> Result<Intent, Problem> {
    let field = |name: &str| {
        let found = url::form_urlencoded::parse(form).find(|(other, _)| other == name);
        found.map(|(_, value)| value.into_owned()).filter(|value| !value.is_empty())
    };
    let required =
        |name| field(name).ok_or_else(|| Problem::bad_request(format!("{name} is missing")));
    let mode = match &*required("hub.mode")? {
        "subscribe" => Mode::Subscribe {
            lease: field("hub.lease_seconds").as_deref().map(read_lease).transpose()?,
            signing_key: field("hub.secret"),
        },
        "unsubscribe" => Mode::Unsubscribe,
        _ => return Err(Problem::bad_request("hub.mode is neither subscribe nor unsubscribe")),
    };
    let topic = required("hub.topic")?;
    let start = links.secret_feed("");
    let secret = topic.strip_prefix(&start).and_then(uri::percent_decode).ok_or_else(|| {
        Problem::bad_request(format!("hub.topic is not a secret feed URL, which starts {start}"))
    })?;
    let (base, feed_secret) = (links.base.clone(), secret.into_owned());
    Ok(Intent { mode, callback: required("hub.callback")?, topic, base, feed_secret })
}

fn read_lease(text: &str) -> Result<Duration, Problem> {
    let is_number = text.bytes().all(|byte| byte.is_ascii_digit());
    match text.parse().unwrap_or(u64::MAX) {
        seconds @ 1.. if is_number => Ok(Duration::from_secs(seconds)),
        _ => Err(Problem::bad_request("hub.lease_seconds is not a positive whole number")),
    }
}
