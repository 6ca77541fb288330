//! XCAP's conflict reports (RFC 4825 §11), and node selectors as they stand in a request.

use actix_web::http::StatusCode;

use super::problem::Problem;
use super::request::Request;
use super::route::XcapUri;
use crate::gateway::Error;
use crate::lists::{DocumentName, Rule, Usage, uri};
use crate::xml::selector::{self, Selector, SelectorError, Terminal};
use crate::xml::{Fault, Writer};

impl Request<'_> {
    /// The node selector of `at`, if it has one. `namespace` is the usage's default.
    pub fn selector(
        &self,
        at: &XcapUri<'_>,
        namespace: Option<&str>,
    ) -> Result<Option<Selector>, Problem> {
        let Some(node) = at.node else { return Ok(None) };
        let decoded = uri::percent_decode(node).zip(uri::percent_decode(self.http.query_string()));
        let (node, query) = decoded.ok_or_else(|| Problem::bad_request("the URI is not UTF-8"))?;
        Selector::parse(&node, &query, namespace).map(Some).map_err(|error| match error {
            SelectorError::Extension(_) => Problem::not_found(error.to_string()),
            _ => Problem::bad_request(error.to_string()),
        })
    }

    /// The answer that XCAP prescribes for a failed write to `at`.
    pub fn conflict(&self, at: &XcapUri<'_>, error: Error) -> Problem {
        let phrase = error.to_string();
        let attributes = [("phrase", &*phrase)];
        let mut out = Writer::document();
        out.open("xcap-error", &[("xmlns", "urn:ietf:params:xml:ns:xcap-error")]);
        match &error {
            Error::Taken(clashes) => {
                out.open("uniqueness-failure", &attributes);
                for clash in clashes {
                    out.open("exists", &[("field", &clash.field)]);
                    for free in &clash.alternatives {
                        out.text("alt-value", &[], free);
                    }
                    out.close();
                }
            }
            Error::Conflict(_) => drop(out.empty("constraint-failure", &attributes)),
            Error::Invalid(violation) => match &violation.rule {
                Rule::Unique { field } => {
                    out.open("uniqueness-failure", &attributes)
                        .empty("exists", &[("field", field)]);
                }
                Rule::NoParent { ancestor } => {
                    out.open("no-parent", &attributes).text(
                        "ancestor",
                        &[],
                        &self.ancestor(at, *ancestor),
                    );
                }
                rule => drop(out.empty(element_for(rule), &attributes)),
            },
            _ => return error.into(),
        }
        Problem::new(StatusCode::CONFLICT, &phrase)
            .report("application/xcap-error+xml", out.finish())
    }

    /// The URI of the closest existing ancestor: the directory, the document, or the element at
    /// depth `steps`.
    fn ancestor(&self, at: &XcapUri<'_>, steps: Option<usize>) -> String {
        let name = at.name().ok().filter(|_| steps.is_some());
        let Some(name) = name else {
            let index = DocumentName::index(Usage::of(&at.auid));
            return self.links().native(&at.owner, &index).trim_end_matches("index").into();
        };
        let node = at.node.and_then(uri::percent_decode).unwrap_or_default();
        let steps = selector::split_steps(&node).take(steps.unwrap_or_default());
        let path = steps.map(uri::encode_segment).collect::<Vec<_>>().join("/");
        let document = self.links().native(&at.owner, &name);
        let query = uri::percent_decode(self.http.query_string()).unwrap_or_default();
        match (&*path, &*query) {
            ("", _) => document,
            (_, "") => format!("{document}/~~/{path}"),
            _ => format!("{document}/~~/{path}?{}", uri::normalize_escapes(&query, "-._~:/=()@")),
        }
    }
}

fn element_for(rule: &Rule) -> &'static str {
    match rule {
        Rule::Xml(Fault::Malformed) => "not-well-formed",
        Rule::Xml(Fault::NotUtf8) => "not-utf-8",
        Rule::NotFragment => "not-xml-frag",
        Rule::NotAttributeValue => "not-xml-att-value",
        Rule::Schema => "schema-validation-error",
        Rule::CannotInsert => "cannot-insert",
        Rule::CannotDelete => "cannot-delete",
        _ => "constraint-failure",
    }
}

/// The media type of what a node selector selects (RFC 4825 §15.2).
pub fn node_type(selector: &Selector) -> &'static str {
    match selector.terminal {
        None => "application/xcap-el+xml",
        Some(Terminal::Attribute(_)) => "application/xcap-att+xml",
        Some(Terminal::Namespaces) => "application/xcap-ns+xml",
    }
}

pub fn nothing_selected() -> Problem {
    Problem::not_found("the node selector does not select exactly one node")
}
