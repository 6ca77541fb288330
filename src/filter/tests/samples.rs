//! The examples of RFC 4661 §6, on documents of our own.

use super::*;

fn sample(section: &str) -> Result<FilterSet, FilterError> {
    let text = std::fs::read_to_string(shared(&format!("samples/rfc/rfc4661-{section}.xml")));
    FilterSet::parse(&text.unwrap(), Bounds::default())
}

fn presence(user: &str, tuples: &[&str]) -> String {
    format!(
        "<presence xmlns='urn:ietf:params:xml:ns:pidf' xmlns:r='urn:ietf:params:xml:ns:pidf:rpid' \
         entity='sip:{user}@example.com'>{}</presence>",
        tuples.concat()
    )
}

fn tuple(id: &str, basic: &str, rest: &str) -> String {
    format!("<tuple id='{id}'><status><basic>{basic}</basic></status>{rest}</tuple>")
}

fn in_list(list: &'static str) -> impl Fn(&str) -> Target {
    move |uri| if uri == list { Target::Lists(vec![KeyPath::default()]) } else { Target::Contact }
}

#[test]
#[ignore = "needs ../shared"]
fn example_1_keeps_the_status_of_the_messaging_tuples() {
    let classed =
        |id, class| tuple(id, "open", &format!("<r:class>{class}</r:class><note>n</note>"));
    let tuples = [classed("a", "IM"), classed("b", "voice"), classed("c", "MMS")];
    assert_eq!(
        shape(&sample("6.1").unwrap(), &presence("presentity", &[&tuples.concat()])),
        presence("presentity", &[&tuple("a", "open", ""), &tuple("c", "open", "")])
    );
}

#[test]
#[ignore = "needs ../shared"]
fn example_2_fires_on_its_own_spelling_only() {
    let set = sample("6.2").unwrap();
    let fires = |user, run: [&str; 2]| {
        follow(&set, &run.map(|basic| presence(user, &[&tuple("a", basic, "")]))) != ["-"]
    };
    assert!(fires("presentity", ["CLOSED", "OPEN"]));
    assert!(!fires("presentity", ["closed", "open"]));
    assert!(!fires("presentity", ["OPEN", "CLOSED"]));
    assert!(!fires("another", ["CLOSED", "OPEN"]));
}

#[test]
#[ignore = "needs ../shared"]
fn example_3_delivers_the_watchers_that_wait() {
    let watchers = |statuses: &[&str]| {
        let watcher = |(id, status)| {
            format!("<watcher id='w{id}' status='{status}' event='subscribe'>sip:{id}@h</watcher>")
        };
        format!(
            "<watcherinfo xmlns='urn:ietf:params:xml:ns:watcherinfo' version='4' state='full'>\
             <watcher-list resource='sip:presentity@example.com' package='presence'>{}\
             </watcher-list></watcherinfo>",
            statuses.iter().enumerate().map(watcher).collect::<String>()
        )
    };
    let set = sample("6.3").unwrap();
    let run = ["active", "terminated", "pending", "waiting"].map(|s| watchers(&[s, "active"]));
    let fired: Vec<_> = follow(&set, &run).iter().map(|reasons| reasons != "-").collect();
    assert_eq!(fired, [false, true, true]);
    assert_eq!(shape(&set, &run[2]), watchers(&["pending"]));
}

#[test]
#[ignore = "needs ../shared"]
fn example_4_keeps_one_namespace() {
    let note = "<note xml:lang='en'>n</note>";
    let full = presence("kim", &[&tuple("a", "open", &format!("<r:class>IM</r:class>{note}"))]);
    let list = in_list("sip:buddylist@example.com");
    let shaped = sample("6.4").unwrap().shape(&version(&full), &list, &mut Budget::default());
    assert_eq!(shaped.unwrap(), presence("kim", &[&tuple("a", "open", note)]));
}

#[test]
#[ignore = "needs ../shared"]
fn example_5_is_refused_for_its_unbound_prefix() {
    let error = sample("6.5").unwrap_err().to_string();
    assert!(error.contains("filter \"123\"") && error.contains("\"pidf\" is not bound"), "{error}");
}

#[test]
#[ignore = "needs ../shared"]
fn example_6_tells_more_of_bob_than_of_the_other_buddies() {
    let set = sample("6.6").unwrap();
    let list = in_list("sip:buddies@example.com");
    let contact = "<contact>sip:desk@h</contact>";
    let service = tuple("a", "open", &format!("<r:class>service</r:class>{contact}<note>n</note>"));
    let other = tuple("b", "closed", "");
    let bare = tuple("a", "open", "");
    let shaped = |user| {
        let document = version(&presence(user, &[&service, &other]));
        set.shape(&document, &list, &mut Budget::default()).unwrap()
    };
    assert_eq!(shaped("kim"), presence("kim", &[&bare]));
    assert_eq!(shaped("bob"), presence("bob", &[&tuple("a", "open", contact), &other]));
}
