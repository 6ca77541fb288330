use super::*;

const ADDED: &str = "<filter id='a'><trigger><added>//rl:entry</added></trigger></filter>";
const REMOVED: &str = "<filter id='r'><trigger><removed>//rl:entry</removed></trigger></filter>";

fn merge(stored: &FilterSet, filters: &str) -> Result<FilterSet, FilterError> {
    stored.merge(&source(filters), Bounds::default())
}

/// Whether an addition, and then a removal, is delivered.
fn delivers(set: &FilterSet) -> Vec<bool> {
    let empty = lists("<list/>");
    let one = lists("<list><entry uri='sip:a@h'/></list>");
    follow(set, &[&empty, &one, &empty]).iter().map(|reasons| reasons != "-").collect()
}

#[test]
fn a_patch_adds_replaces_and_removes_by_id() {
    let both = merge(&set(ADDED), REMOVED).unwrap();
    assert_eq!(delivers(&both), [true, true]);
    assert_eq!(delivers(&merge(&both, "<filter id='r' remove='true'/>").unwrap()), [true, false]);
    assert_eq!(delivers(&merge(&both, &REMOVED.replace("'r'", "'a'")).unwrap()), [false, true]);
}

#[test]
fn a_filter_keeps_its_body_while_it_is_disabled() {
    let off = merge(&set(&[ADDED, REMOVED].concat()), "<filter id='a' enabled='false'/>").unwrap();
    assert_eq!(delivers(&off), [false, true]);
    assert_eq!(delivers(&merge(&off, "<filter id='a' enabled='true'/>").unwrap()), [true, true]);
}

#[test]
fn without_its_last_filter_a_set_delivers_everything() {
    let none = merge(&set(ADDED), "<filter id='a' remove='1'/>").unwrap();
    assert_eq!(delivers(&none), [true, true]);
    assert!(merge(&none, "<filter id='a'/>").is_err());
    assert_eq!(delivers(&merge(&none, REMOVED).unwrap()), [false, true]);
}

#[test]
fn a_prefix_of_the_patch_keeps_its_meaning_when_the_stored_set_binds_it_otherwise() {
    let stored = source("<filter id='a'><trigger><added>//x:entry</added></trigger></filter>")
        .replace("urn:ietf:params:xml:ns:resource-lists", "urn:other");
    let stored = FilterSet::parse(&stored, Bounds::default()).unwrap();
    assert_eq!(delivers(&merge(&stored, REMOVED).unwrap()), [false, true]);
}

#[test]
fn a_patch_that_relies_on_an_unknown_filter_is_refused() {
    for patch in ["<filter id='z' remove='true'/>", "<filter id='z' enabled='true'/>"] {
        let error = merge(&set(ADDED), patch).unwrap_err().to_string();
        assert!(error.starts_with("line 3, column 1: filter \"z\""), "{error}");
    }
}
