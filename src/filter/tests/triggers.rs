use super::*;

fn trigger(conditions: &str) -> FilterSet {
    filter(&format!("<trigger>{conditions}</trigger>"))
}

fn values(values: &[&str]) -> Vec<String> {
    values.iter().map(|value| format!("<a><v>{value}</v></a>")).collect()
}

fn fired(set: &FilterSet, documents: &[String]) -> String {
    follow(set, documents).iter().map(|reasons| if reasons == "-" { '-' } else { 'x' }).collect()
}

/// A list for each group of URIs.
fn teams(versions: &[&str]) -> Vec<String> {
    let entry = |uri: &str| format!("<entry uri='{uri}'/>");
    let team = |uris: &&str| uris.split_whitespace().map(entry).collect::<String>();
    versions.iter().map(|uris| lists(&format!("<list name='t'>{}</list>", team(uris)))).collect()
}

#[test]
fn changed_honours_from_to_and_by() {
    for (attributes, run, expected) in [
        ("", &["a", "a", " a\n", "b"][..], "--x"),
        ("to='b'", &["a", "b", "b", "B"], "x--"),
        ("from='a'", &["a", "b", "c"], "x-"),
        ("from='a' to='c'", &["a", "b", "c"], "-x"),
        ("by='2'", &["6", "7", "8", "9", "6", "many"], "-x-x-"),
        ("by='0.2'", &["0.1", "0.3"], "x"),
        ("by='0'", &["1", "1.0", "2"], "-x"),
        ("by='2' to='9'", &["6", "8", "9.0"], "-x"),
    ] {
        let set = trigger(&format!("<changed {attributes}>/a/v</changed>"));
        assert_eq!(fired(&set, &values(run)), expected, "{attributes}");
    }
}

#[test]
fn changed_compares_with_the_last_delivered_value() {
    let set = trigger("<changed to='open'>/a/v</changed>");
    assert_eq!(fired(&set, &values(&["shut", "open", "shut", "open"])), "x--");
}

#[test]
fn a_node_added_since_the_last_delivery_is_compared_with_its_first_value() {
    let run = [vec!["<a/>".to_owned()], values(&["10", "11", "12"])].concat();
    assert_eq!(fired(&trigger("<changed by='2'>/a/v</changed>"), &run), "--x");
}

#[test]
fn a_contact_added_unannounced_and_then_removed_fires() {
    let reasons = follow(&trigger("<removed>//rl:entry</removed>"), &teams(&["a", "a b", "a"]));
    assert_eq!(reasons, ["-", "Removed /list[\"t\"]/entry[\"b\"]"]);
}

#[test]
fn nodes_are_matched_by_key_and_not_by_position() {
    let any = "<trigger><added>//rl:entry</added></trigger>\
        <trigger><removed>//rl:entry</removed></trigger>\
        <trigger><changed>//rl:entry</changed></trigger>";
    let reasons = follow(&filter(any), &teams(&["a b c", "c a b", "d c a b"]));
    assert_eq!(reasons, ["-", "Added /list[\"t\"]/entry[\"d\"]"]);
}

#[test]
fn conditions_of_one_trigger_must_all_hold_and_any_trigger_will_do() {
    let added = "<added>//rl:entry</added>";
    let removed = "<removed>//rl:entry</removed>";
    let run = teams(&["a", "a b", "b", "c"]);
    assert_eq!(fired(&trigger(&[added, removed].concat()), &run), "--x");
    assert_eq!(fired(&trigger(&[added, removed].join("</trigger><trigger>")), &run), "xxx");
}

#[test]
fn prefixes_quotes_and_comments_are_no_change() {
    let run = [
        "<a xmlns:y='urn:example:x'><y:v k='1' l='2'>t</y:v></a>".to_owned(),
        "<a>\n<v xmlns='urn:example:x' l=\"2\" k='1'><!-- c --><![CDATA[t]]></v></a>".to_owned(),
    ];
    assert_eq!(fired(&trigger("<changed>//*</changed>"), &run), "-");
}

#[test]
fn a_domain_or_a_uri_narrows_a_filter_to_its_contacts() {
    for (narrowing, uri, expected) in [
        ("domain='example.org'", "sip:a@EXAMPLE.org:5061;transport=tls", "x"),
        ("domain='Example.org'", "sip%3Aa%40example.org", "x"),
        ("domain='example.org'", "a@example.org", "x"),
        ("domain='example.org'", "sip:a@sub.example.org", "-"),
        ("domain='example.org'", "sip:example.org@example.net", "-"),
        ("domain='example.org'", "tel:+15550100", "-"),
        ("uri='sip:a@h'", "SIP:%61@H;lr", "x"),
        ("uri='sip:a@h'", "sip:A@h", "-"),
        ("uri='sip:a@h'", "sips:a@h", "-"),
        ("uri='sip:a@h;x=1'", "sip:a@h;x=2", "-"),
        ("uri='tel:+1-555-0100'", "tel:+15550100", "x"),
    ] {
        let body = "<trigger><removed>//rl:entry</removed></trigger>";
        let set = set(&format!("<filter id='f' {narrowing}>{body}</filter>"));
        assert_eq!(fired(&set, &teams(&[uri, ""])), expected, "{narrowing} {uri}");
    }
}

#[test]
fn a_filter_without_a_trigger_delivers_every_change_within_its_reach() {
    let run = teams(&["", "sip:a@one", "sip:a@one sip:b@two"]);
    assert_eq!(fired(&filter("<what/>"), &run), "xx");
    assert_eq!(fired(&set("<filter id='f' domain='two'><what/></filter>"), &run), "-x");
    assert_eq!(fired(&set("<filter id='f' domain='two' enabled='false'/>"), &run), "xx");
}

#[test]
fn creating_and_deleting_a_document_adds_and_removes_all_that_it_holds() {
    let document = version(&teams(&["a"])[0]);
    let delivered = |kind: &str, event| {
        let set = trigger(&format!("<{kind}>//rl:entry</{kind}>"));
        let verdict =
            set.evaluate(event, &Baseline::default(), &as_contact, &mut Budget::default());
        verdict.unwrap().delivered
    };
    let events = [Event::First(&document), Event::Created(&document), Event::Deleted(&document)];
    assert_eq!(events.map(|event| delivered("added", event)), [true, true, false]);
    assert_eq!(events.map(|event| delivered("removed", event)), [true, false, true]);
}

#[test]
fn a_value_is_remembered_only_if_a_later_verdict_can_depend_on_it() {
    let level = |value: &str| version(&lists(&format!("<list x:level='{value}'/>")));
    for (attributes, old, new, is_remembered) in [
        ("to='c'", "a", "b", false),
        ("to='a'", "a", "b", true),
        ("from='c'", "a", "b", false),
        ("from='b'", "a", "b", true),
        ("from='a' to='c'", "a", "b", true),
        ("from='c' to='a'", "a", "b", false),
        ("by='5'", "a", "b", false),
        ("by='5'", "1", "2", true),
        ("by='5' from='3'", "1", "2", false),
        ("by='5' from='2'", "1", "2", true),
    ] {
        let set = filter(&format!("<trigger><changed {attributes}>//@x:level</changed></trigger>"));
        let (previous, current) = (&level(old), &level(new));
        let event = Event::Edited { previous, current };
        let verdict =
            set.evaluate(event, &Baseline::default(), &as_contact, &mut Budget::default());
        assert_eq!(verdict.unwrap().baseline.len(), usize::from(is_remembered), "{attributes}");
    }
}
