//! Presence rules, presence documents and the status icon.

use crate::harness::*;

pub const OMA_RULES: &str = "org.openmobilealliance.pres-rules";
pub const ICON: &str = "org.openmobilealliance.pres-content";

/// A rule set around this markup, which may use the prefixes `pr`, `oma` and `x`.
pub fn rules(inside: &str) -> String {
    format!(
        r#"<ruleset xmlns="urn:ietf:params:xml:ns:common-policy" xmlns:pr="urn:ietf:params:xml:ns:pres-rules" xmlns:oma="urn:oma:xml:xdm:common-policy" xmlns:x="urn:example:x">{inside}</ruleset>"#
    )
}

/// Rules that treat everybody alike.
pub fn handling(action: &str) -> String {
    let action = format!("<actions><pr:sub-handling>{action}</pr:sub-handling></actions>");
    rules(&format!(
        "<rule id='all'><conditions><identity><many/></identity></conditions>{action}</rule>"
    ))
}

fn put(client: &Client, auid: &str, name: &str, xml: &str) -> Response {
    client.request("PUT", &client.xcap(auid, name)).body("", xml).send()
}

#[test]
fn a_misspelled_sub_handling_is_refused_in_a_document_and_in_an_element() {
    let server = Server::start();
    let alice = server.user(ALICE);
    for auid in ["pres-rules", OMA_RULES] {
        let report =
            put(&alice, auid, "index", &handling("blok")).xcap_error("schema-validation-error");
        assert_contains(&report.attribute("phrase"), "\"blok\", which is none of block, confirm");
        put(&alice, auid, "index", &handling("block")).expect(201);
        let action = node(&alice.xcap(auid, "index"), "*/*/*[2]/*");
        alice
            .put_element(&action, "<pr:sub-handling>blok</pr:sub-handling>")
            .xcap_error("schema-validation-error");
        assert_eq!(alice.get(&alice.xcap(auid, "index")).text(), handling("block"));
    }
}

#[test]
fn presence_rules_are_one_document_under_index_and_index_xml() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let [plain, suffixed] = ["index", "index.xml"].map(|name| alice.xcap(OMA_RULES, name));
    let tag = put(&alice, OMA_RULES, "index.xml", &handling("allow")).expect(201).etag();
    assert_eq!(alice.get(&plain).expect(200).etag(), tag);
    alice
        .request("PUT", &plain)
        .header("If-Match", &tag)
        .body("", handling("block"))
        .send()
        .expect(200);
    assert_eq!(alice.get(&suffixed).text(), handling("block"));
    alice.put_attribute(&node(&plain, "ruleset/rule/@id"), "'other'").expect(200);
    alice.delete(&plain).expect(200);
    alice.get(&suffixed).expect(404);
}

#[test]
fn the_status_icon_has_the_one_directory_that_there_is() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let icon = r#"<content xmlns="urn:oma:xml:prs:pres-content"><data>aWNvbg==</data></content>"#;
    let url = alice.xcap(ICON, "oma_status-icon/index");
    alice
        .request("PUT", &url)
        .body("application/vnd.oma.pres-content+xml", icon)
        .send()
        .expect(201);
    assert_eq!(alice.get(&node(&url, "content/data")).text(), "<data>aWNvbg==</data>");
    let directory =
        alice.get(&alice.xcap("org.openmobilealliance.xcap-directory", "directory.xml"));
    assert_contains(&directory.text(), &url);
    put(&alice, ICON, "elsewhere/index", icon).xcap_error("no-parent");
    put(&alice, LISTS, "oma_status-icon/index", FRIENDS).xcap_error("no-parent");
}

#[test]
fn an_operators_own_definition_of_the_dialog_rules_still_holds() {
    let server = Server::with(&["--usage", "org.openxcap.dialog-rules=application/x-rules+xml"]);
    let alice = server.user(ALICE);
    put(&alice, "org.openxcap.dialog-rules", "index", &rules("")).expect(201);
    let answer = alice.get(&alice.xcap("org.openxcap.dialog-rules", "index"));
    assert_eq!(answer.media_type(), "application/x-rules+xml");
    assert_eq!(
        alice.get("/xcap-root/xcap-caps/global/index").text().matches(">org.openxcap.").count(),
        1
    );
}

const CONDITIONS: &str = r#"<identity/>
<identity><one id="sip:a@h"/><many domain="h"><except id="sip:b@h"/><x:y/></many><x:z/></identity>
<identity><one/></identity>
<identity><one id="%"/></identity>
<identity><one id="a"><x:y/><x:y/></one></identity>
<identity><many><except> </except></many></identity>
<identity><many x:a="b"/></identity>
<sphere value="work"/><oma:external-list><oma:entry anc="x"/></oma:external-list><oma:other-identity/>
<sphere/>
<unknown/>
text
<validity/>
<validity><from>2030-01-31T09:00:00Z</from></validity>
<validity><until>2030-01-31T09:00:00Z</until><from>2030-01-31T09:00:00Z</from></validity>"#;

const TIMES: &str = "2030-01-31T09:00:00 2030-01-31T09:00:00.25-05:30 2032-02-29T24:00:00+14:00 \
    12030-01-31T09:00:00Z 2030-02-29T09:00:00Z 2030-01-31 2030-01-31T09:00Z 2030-01-31t09:00:00z \
    0000-01-31T09:00:00Z 2030-01-31T09:60:00Z 2030-01-31T09:00:00+14:01 2030-01-31T09:00:00.Z";

const PERMISSIONS: &str = r#"<pr:sub-handling> polite-block </pr:sub-handling>
<pr:sub-handling>Block</pr:sub-handling>
<pr:sub-handling a="b">block</pr:sub-handling>
<pr:sub-handlin>block</pr:sub-handlin>
<sub-handling>block</sub-handling>
<x:y><pr:provide-mood>yes</pr:provide-mood></x:y>
<pr:provide-mood> 1 </pr:provide-mood><pr:provide-note>false</pr:provide-note>
<pr:provide-user-input>bare</pr:provide-user-input>
<pr:provide-user-input> bare</pr:provide-user-input>
<pr:provide-all-attributes/>
<pr:provide-all-attributes>true</pr:provide-all-attributes>
<pr:provide-unknown-attribute ns="a" name="b">true</pr:provide-unknown-attribute>
<pr:provide-unknown-attribute name="b">true</pr:provide-unknown-attribute>
<pr:provide-services><pr:all-services/></pr:provide-services><pr:provide-persons/>
<pr:provide-services><pr:all-services/><pr:class>a</pr:class></pr:provide-services>
<pr:provide-services><pr:service-uri>sip:a@h</pr:service-uri><pr:class>a</pr:class><x:y/></pr:provide-services>
<pr:provide-devices><pr:deviceID>%</pr:deviceID></pr:provide-devices>
<pr:provide-persons><pr:deviceID>a</pr:deviceID></pr:provide-persons>"#;

const RULES: &str = r#"<rule id="a"/><rule id="b"><conditions/><actions/><transformations/></rule>
<rule/>
<rule id="1"/>
<rule id="a"/><rule id="a"/>
<rule id="a"><actions/><conditions/></rule>
<x:y/>"#;

const PRESENCE: &str = r#"<note xml:lang="en">Out</note><x:y p:mustUnderstand="1"/>
<x:y p:mustUnderstand="yes"/>
<x:y/><note/>
<note/><tuple id="a"><status/></tuple>
<note xml:lang="e n"/>
<tuple id="a"><status/></tuple><tuple id="a"><status/></tuple>
<tuple id="a"/>
<tuple><status/></tuple>
<tuple id="a"><status><basic>open</basic><x:y/></status><x:y/><contact priority="0.8">sip:a@h</contact><note/><timestamp>2030-01-31T09:00:00Z</timestamp></tuple>
<tuple id="a"><status><basic>busy</basic></status></tuple>
<tuple id="a"><status><basic> open</basic></status></tuple>
<tuple id="a"><status/><contact priority="1.1">a</contact></tuple>
<tuple id="a"><status/><contact priority="0.1234">a</contact></tuple>
<tuple id="a"><status/><note/><contact>a</contact></tuple>
<tuple id="a"><status/><timestamp>now</timestamp></tuple>"#;

#[test]
#[ignore = "needs xmllint and ../shared"]
fn rules_and_presence_documents_get_the_verdict_of_xmllint() {
    let rule =
        |part: &str, inside: &str| rules(&format!("<rule id='r'><{part}>{inside}</{part}></rule>"));
    let period = |time| {
        rule(
            "conditions",
            &format!("<validity><from>{time}</from><until>{time}</until></validity>"),
        )
    };
    let rule_sets = CONDITIONS
        .lines()
        .map(|line| rule("conditions", line))
        .chain(PERMISSIONS.lines().map(|line| rule("transformations", line)))
        .chain(TIMES.split_whitespace().map(period))
        .chain(RULES.lines().map(rules));
    let pidf = "urn:ietf:params:xml:ns:pidf";
    let presence = |inside| {
        format!(
            r#"<presence xmlns="{pidf}" xmlns:p="{pidf}" xmlns:x="urn:example:x" entity="pres:a@h">{inside}</presence>"#
        )
    };
    let documents =
        PRESENCE.lines().map(presence).chain([format!("<presence xmlns='{pidf}'/>"), rules("")]);
    let cases = rule_sets.map(|xml| (OMA_RULES, "pres-rules.xsd", xml));
    let server = Server::start();
    let alice = server.user(ALICE);
    let mut verdicts = Vec::new();
    for (auid, schema, xml) in
        cases.chain(documents.map(|xml| ("pidf-manipulation", "pidf.xsd", xml)))
    {
        let mut xmllint = tool(&server.site, "xmllint");
        xmllint.args(["--nonet", "--noout", "--schema"]).arg(shared("schemas").join(schema));
        let judged = Outcome::of(xmllint.arg(server.site.file("case.xml", &xml)), "");
        let answer = put(&alice, auid, "index", &xml);
        match judged.code {
            Some(0) => assert!(answer.status < 300, "{answer}"),
            Some(3) => drop(answer.xcap_error("schema-validation-error")),
            _ => panic!("{judged:?}"),
        }
        verdicts.push(judged.code);
    }
    assert!(verdicts.contains(&Some(0)) && verdicts.contains(&Some(3)));
}
