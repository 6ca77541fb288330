//! Every conflict report of RFC 4825 §11. Each refusal leaves the document as it was.

use crate::harness::*;

/// Collects reports, each checked for its condition and for what its phrase must name.
struct Reports {
    alice: Client,
    bodies: Vec<Vec<u8>>,
    _server: Server,
}

impl Reports {
    fn of(provoke: fn(&Client, &mut Self)) -> Vec<Vec<u8>> {
        let server = Server::start();
        let alice = server.user(ALICE).with_friends();
        let mut reports = Self { alice: alice.clone(), bodies: Vec::new(), _server: server };
        let changes = alice.changes().len();
        provoke(&alice, &mut reports);
        assert_eq!(alice.changes().len(), changes);
        reports.bodies
    }

    #[track_caller]
    fn expect(&mut self, answer: Response, condition: &str, named: &str) -> Element {
        self.bodies.push(answer.body.clone());
        let report = answer.xcap_error(condition);
        assert_contains(&report.attribute("phrase"), named);
        assert_eq!(self.alice.lists(), FRIENDS);
        report
    }
}

fn malformed(alice: &Client, reports: &mut Reports) {
    for (body, named) in [
        (String::new(), ""),
        (lists_of("<list>"), "line 3"),
        (lists_of("<list name='a' name='b'/>"), "line 2"),
        (lists_of("<list name='<'/>"), "line 2"),
        (lists_of("<list name='\u{1}'/>"), "line 2"),
        (lists_of("<list name='&#xFFFE;'/>"), "line 2"),
        (lists_of("<!-- a -- b -->"), "line 2"),
        (lists_of("<y:list/>"), "line 2"),
        (lists_of("") + "<resource-lists/>", "line 3"),
        (format!("<resource-lists xmlns='{RL}'>"), "resource-lists"),
        (format!("<!DOCTYPE resource-lists>{}", lists_of("")), "DOCTYPE"),
    ] {
        reports.expect(alice.put_lists(body), "not-well-formed", named);
    }
    for body in ["", "text", "<entry uri='a:b'>", "<entry uri='a:b'/><entry uri='a:c'/>", "<y:e/>"]
    {
        reports.expect(
            alice.put_element(&alice.in_lists("list[2]/entry"), body),
            "not-xml-frag",
            "",
        );
    }
    for body in ["\"open", "\"a<b\"", "\"a&b\"", "\"a\" b=\"c\"", "'\u{1}'"] {
        let answer = alice.put_attribute(&alice.in_lists("list[2]/@name"), body);
        reports.expect(answer, "not-xml-att-value", "");
    }
}

fn wrongly_encoded(alice: &Client, reports: &mut Reports) {
    let latin1 = |text: &str| Vec::from_iter(text.chars().map(|c| c as u8));
    let utf16 = format!("\u{feff}{}", lists_of(""));
    for answer in [
        alice.put_lists(latin1(&lists_of("<list name='é'/>"))),
        alice.put_lists(format!("<?xml version='1.0' encoding='ISO-8859-1'?>{}", lists_of(""))),
        alice.put_lists(Vec::from_iter(utf16.encode_utf16().flat_map(u16::to_le_bytes))),
        alice.put_element(&alice.in_lists("list[3]"), latin1("<list name='é'/>")),
        alice.put_attribute(&alice.in_lists("list[2]/@name"), latin1("'é'")),
    ] {
        reports.expect(answer, "not-utf-8", "UTF-8");
    }
}

fn invalid(alice: &Client, reports: &mut Reports) {
    for (inside, named) in [
        ("<entry uri='a:b'/>", "entry"),
        ("<x:note/>", "note"),
        ("<list colour='red'/>", "colour"),
        ("<list><entry/></list>", "uri"),
        ("<list><entry-ref/></list>", "ref"),
        ("<list>loose text</list>", "loose text"),
        ("<list><list/><display-name/></list>", "display-name"),
        ("<list><x:note/><entry uri='a:b'/></list>", "entry"),
        ("<list><note xmlns=''/></list>", "note"),
        ("<list><display-name xml:lang='not a tag'/></list>", "not a tag"),
    ] {
        let report =
            reports.expect(alice.put_lists(lists_of(inside)), "schema-validation-error", named);
        assert_contains(&report.attribute("phrase"), "line 2");
    }
    let at = |steps| alice.in_lists(steps);
    for (answer, named) in [
        (alice.put_lists("<resource-lists/>"), "namespace"),
        (alice.put_lists(services_of("")), "rls-services"),
        (alice.put_element(&at("list[2]/entry"), "<entry/>"), "uri"),
        (alice.put_element(&at("list[2]/phone"), "<phone/>"), "phone"),
        // §8.2.3 puts these last, whatever the schema wants.
        (alice.put_element(&at("list[1]/list/display-name"), "<display-name/>"), "display-name"),
        (alice.put_element(&at("list[1]/*[@x='y']"), "<display-name x='y'/>"), "display-name"),
        (alice.put_attribute(&at("list[2]/@colour"), "'red'"), "colour"),
        (alice.delete(&at("list[1]/entry[1]/@uri")), "uri"),
    ] {
        reports.expect(answer, "schema-validation-error", named);
    }
}

fn constrained(alice: &Client, reports: &mut Reports) {
    for (member, named) in [
        ("<entry-ref ref='/resource-lists/global/index'/>", "relative"),
        ("<entry-ref ref='http://example.com/index'/>", "relative"),
        ("<external anchor='resource-lists/global/index'/>", "HTTP"),
        ("<external anchor='sip:list@example.com'/>", "HTTP"),
    ] {
        let document = lists_of(&format!("<list>{member}</list>"));
        reports.expect(alice.put_lists(document), "constraint-failure", named);
        let answer = alice.put_element(&alice.in_lists("list[2]/*"), member);
        reports.expect(answer, "constraint-failure", named);
    }
}

fn repeated(alice: &Client, reports: &mut Reports) {
    let twice =
        |member: &str| alice.put_lists(lists_of(&format!("<list>{member}\n{member}</list>")));
    let at = |steps| alice.in_lists(steps);
    for (answer, value, key) in [
        (twice("<list name='twin'/>"), "twin", "name"),
        (twice("<entry uri='a:twin'/>"), "a:twin", "uri"),
        (twice("<entry-ref ref='twin'/>"), "twin", "ref"),
        (twice("<external anchor='http://example.org/twin'/>"), "twin", "anchor"),
        (alice.put_lists(lists_of("<list name='a'/><list name='&#97;'/>")), "line 2", "name"),
        (alice.put_element(&at("list[3]"), "<list name='work'/>"), "work", "name"),
        (alice.put_attribute(&at("list[1]/entry[1]/@uri"), "'tel:+15550142'"), "0142", "uri"),
    ] {
        let field =
            reports.expect(answer, "uniqueness-failure", value).children[0].attribute("field");
        assert!(field.starts_with("resource-lists/list"), "{field}");
        assert!(field.ends_with(&format!("/@{key}")) && !field.contains(['[', '"']), "{field}");
    }
}

fn orphaned(alice: &Client, reports: &mut Reports) {
    let absent = node(&alice.xcap(LISTS, "absent"), "resource-lists/list");
    for answer in [
        alice.put_element(&absent, "<list/>"),
        alice.put_element(&alice.in_lists("list/list"), "<list/>"),
        alice.put_attribute(&alice.in_lists("list[3]/@name"), "'a'"),
        alice.put_document(LISTS, "folder/index", FRIENDS),
    ] {
        reports.expect(answer, "no-parent", "");
    }
    let answer = alice.put_element(&alice.in_lists("list[@name='work']/list/list/list"), "<list/>");
    let ancestor = reports.expect(answer, "no-parent", "").children[0].text.clone();
    assert_eq!(alice.get(&ancestor).expect(200).text(), r#"<list name="work"/>"#);
}

fn not_idempotent(alice: &Client, reports: &mut Reports) {
    for (steps, element) in [
        ("list[@name='new']", "<list name='other'/>"),
        ("list[@name='work']", "<list name='other'/>"),
        ("list[4]", "<list/>"),
        ("list[0]", "<list/>"),
        ("list", "<list/>"),
        ("list[2]/entry", "<list/>"),
        ("list[1]/entry[1]", "<list name='shifts-the-second-entry-up'/>"),
    ] {
        reports.expect(alice.put_element(&alice.in_lists(steps), element), "cannot-insert", "");
    }
    let second_root = alice.put_element(&node(&alice.xcap(LISTS, "index"), "list"), "<list/>");
    reports.expect(second_root, "cannot-insert", "");
    let own_key = alice.put_attribute(&alice.in_lists("list[@name='work']/@name"), "'play'");
    reports.expect(own_key, "cannot-insert", "");
    for steps in ["list[1]", "list[1]/entry[1]", "list[1]/*[6]", "list[1]/entry[1]/*[1]"] {
        reports.expect(alice.delete(&alice.in_lists(steps)), "cannot-delete", "");
    }
}

#[test]
fn a_malformed_document_fragment_or_value_is_reported_as_such() {
    Reports::of(malformed);
}

#[test]
fn another_encoding_is_reported_as_not_utf_8() {
    Reports::of(wrongly_encoded);
}

#[test]
fn a_schema_violation_is_reported_with_its_cause() {
    Reports::of(invalid);
}

#[test]
fn a_reference_of_the_wrong_form_is_a_constraint_failure() {
    Reports::of(constrained);
}

#[test]
fn a_repeated_key_is_a_uniqueness_failure_that_names_the_field() {
    Reports::of(repeated);
}

#[test]
fn a_missing_parent_is_reported_with_the_closest_ancestor() {
    Reports::of(orphaned);
}

#[test]
fn an_edit_that_would_not_be_idempotent_is_refused() {
    Reports::of(not_idempotent);
}

#[test]
#[ignore = "needs xmllint and ../shared"]
fn every_conflict_report_is_valid() {
    let all =
        [malformed, wrongly_encoded, invalid, constrained, repeated, orphaned, not_idempotent];
    assert_valid("xcap-error.xsd", &all.map(Reports::of).concat());
}
