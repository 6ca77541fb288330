mod cost;
mod excerpts;
mod generate;
mod libxml2;
mod merging;
mod paths;
mod reading;
mod samples;
mod shaping;
mod triggers;

use super::*;
use crate::xml::{self, Bounds};

const BINDINGS: [(&str, &str); 5] = [
    ("rl", "urn:ietf:params:xml:ns:resource-lists"),
    ("rs", "urn:ietf:params:xml:ns:rls-services"),
    ("p", "urn:ietf:params:xml:ns:pidf"),
    ("w", "urn:ietf:params:xml:ns:watcherinfo"),
    ("x", "urn:example:x"),
];

/// A filter set whose `filters` start on line 3.
fn source(filters: &str) -> String {
    let bindings = BINDINGS.map(|(p, urn)| format!("<ns-binding prefix='{p}' urn='{urn}'/>"));
    format!(
        "<filter-set xmlns='urn:ietf:params:xml:ns:simple-filter'>\n\
         <ns-bindings>{}</ns-bindings>\n{filters}</filter-set>",
        bindings.concat()
    )
}

fn set(filters: &str) -> FilterSet {
    FilterSet::parse(&source(filters), Bounds::default()).unwrap()
}

fn filter(body: &str) -> FilterSet {
    set(&format!("<filter id='f'>{body}</filter>"))
}

fn version(source: &str) -> Version {
    Version::new(xml::parse_document(source, Bounds::default()).unwrap())
}

const LISTS_START: &str =
    "<resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists' xmlns:x='urn:example:x'>";

fn lists(inside: &str) -> String {
    format!("{LISTS_START}{inside}</resource-lists>")
}

fn as_contact(_: &str) -> Target {
    Target::Contact
}

fn shape(set: &FilterSet, document: &str) -> String {
    set.shape(&version(document), &as_contact, &mut Budget::default()).unwrap()
}

/// What fired, or `None` if nothing was delivered.
fn reasons(verdict: &Verdict<'_>) -> Option<Vec<String>> {
    let all = verdict.firings.iter().map(|firing| format!("{:?} {}", firing.kind, firing.path()));
    verdict.delivered.then(|| all.collect())
}

/// Follows a document through its versions: for each change, what fired, or "-".
fn follow(set: &FilterSet, documents: &[impl AsRef<str>]) -> Vec<String> {
    let versions: Vec<_> = documents.iter().map(|source| version(source.as_ref())).collect();
    let mut baseline = Baseline::default();
    let step = |pair: &[Version]| {
        let event = Event::Edited { previous: &pair[0], current: &pair[1] };
        let verdict = set.evaluate(event, &baseline, &as_contact, &mut Budget::default()).unwrap();
        baseline = verdict.baseline.clone();
        reasons(&verdict).map_or("-".into(), |reasons| reasons.join(", "))
    };
    versions.windows(2).map(step).collect()
}

fn shared(path: &str) -> std::path::PathBuf {
    assert!(
        std::env::var_os("ROSTERPUB_TEST_DENY_SHARED").is_none(),
        "a test that reads ../shared must name that folder in its #[ignore] reason"
    );
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(path)
}
