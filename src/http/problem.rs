//! Failures as HTTP answers (RFC 9457).

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName};
use serde_json::{Map, Value};

use crate::gateway::Error;
use crate::lists::{Rule, Violation};
use crate::store::StoreError;
use crate::xml::XmlError;

#[derive(Debug)]
pub struct Problem(Box<Parts>);

#[derive(Debug)]
struct Parts {
    status: StatusCode,
    detail: String,
    fields: Map<String, Value>,
    headers: Vec<(HeaderName, String)>,
    /// A body in another media type.
    report: Option<(&'static str, String)>,
}

impl Problem {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        let (fields, headers, report) = Default::default();
        Self(Box::new(Parts { status, detail: detail.into(), fields, headers, report }))
    }

    pub fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    pub fn not_found(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    pub fn no_route() -> Self {
        Self::not_found("there is nothing at this path; /service lists the collections")
    }

    pub fn no_page() -> Self {
        Self::not_found("there is no page at this address")
    }

    /// A 405 that lists the `methods` that are allowed.
    pub fn method_not_allowed(methods: &str) -> Self {
        let detail = format!("this resource allows only {methods}");
        Self::new(StatusCode::METHOD_NOT_ALLOWED, detail).header(header::ALLOW, methods)
    }

    /// A failure of ours. Its cause goes to the log, and not to the client.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(cause = ?cause.to_string(), "a request failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "the server failed; its log says why")
    }

    pub fn header(mut self, name: HeaderName, value: impl Into<String>) -> Self {
        self.0.headers.push((name, value.into()));
        self
    }

    pub fn field(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.0.fields.insert(name.into(), value.into());
        self
    }

    pub fn report(mut self, media_type: &'static str, body: String) -> Self {
        self.0.report = Some((media_type, body));
        self
    }

    pub fn status(&self) -> StatusCode {
        self.0.status
    }

    pub fn detail(&self) -> &str {
        &self.0.detail
    }

    pub fn into_response(self) -> HttpResponse {
        let status = self.status();
        let detail = self.detail().to_owned();
        let problem = self.field("type", "about:blank").field("status", status.as_u16());
        let problem = problem.field("title", status.canonical_reason()).field("detail", detail);
        let Parts { fields, headers, report, .. } = *problem.0;
        let mut response = HttpResponse::build(status);
        for header in headers {
            response.append_header(header);
        }
        let json = || ("application/problem+json", format!("{:#}\n", Value::Object(fields)));
        let (media_type, body) = report.unwrap_or_else(json);
        response.content_type(media_type).body(body)
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let plain = |status| Self::new(status, error.to_string());
        match &error {
            Error::BadRequest(_) => plain(StatusCode::BAD_REQUEST),
            Error::Forbidden(_) | Error::AccountChanged => plain(StatusCode::FORBIDDEN),
            Error::NotFound(_) => plain(StatusCode::NOT_FOUND),
            Error::PreconditionFailed(_) => plain(StatusCode::PRECONDITION_FAILED),
            Error::Conflict(_) => plain(StatusCode::CONFLICT),
            Error::OverQuota(_) => plain(StatusCode::INSUFFICIENT_STORAGE),
            Error::Taken(clashes) => {
                let free = clashes.iter().flat_map(|clash| clash.alternatives.clone());
                plain(StatusCode::CONFLICT).field("alternatives", free.collect::<Vec<_>>())
            }
            Error::Invalid(Violation { rule, place, .. }) => {
                let problem = plain(match rule {
                    Rule::Xml(_) => StatusCode::BAD_REQUEST,
                    Rule::Schema | Rule::Constraint => StatusCode::UNPROCESSABLE_ENTITY,
                    _ => StatusCode::CONFLICT,
                });
                match place.is_known() {
                    true => problem.field("line", place.line).field("column", place.column),
                    false => problem,
                }
            }
            Error::Internal(cause) => Self::internal(cause),
            Error::Store(failure) => {
                tracing::error!(error = ?failure.to_string(), "the store failed");
                match failure {
                    StoreError::Full(_) => {
                        Self::new(StatusCode::INSUFFICIENT_STORAGE, "the disk is full")
                    }
                    _ => Self::new(StatusCode::SERVICE_UNAVAILABLE, "the store is unavailable")
                        .header(header::RETRY_AFTER, "5"),
                }
            }
        }
    }
}

impl From<Violation> for Problem {
    fn from(violation: Violation) -> Self {
        Error::from(violation).into()
    }
}

impl From<XmlError> for Problem {
    fn from(error: XmlError) -> Self {
        Error::from(error).into()
    }
}
