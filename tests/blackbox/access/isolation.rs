//! Every route that leads to a user's data, with every method, for everyone who is not that user.

use crate::harness::*;

const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
const FILTER: &str = r#"<filter-set xmlns="urn:ietf:params:xml:ns:simple-filter">
    <filter id="Quill"><what><include>/*</include></what></filter></filter-set>"#;

/// A path of Alice's, the methods that she can use on it, and a body that it would take.
struct Route {
    path: String,
    methods: &'static str,
    body: String,
}

struct Scene {
    server: Server,
    alice: Client,
    routes: Vec<Route>,
}

impl Scene {
    fn new() -> Self {
        let server = Server::start();
        let alice = server.user(ALICE).with_friends();
        let services = services_of(&inline_service("sip:team@example.com"));
        alice.put_services(&services).expect(201);
        let rules = alice.xcap("pres-rules", "index");
        alice.request("PUT", &rules).body("", "<ruleset xmlns='urn:ietf:params:xml:ns:common-policy'><rule id='Quill'/></ruleset>").send().expect(201);
        let watch = alice.request("POST", &alice.path("watches"));
        let watch = watch.body("application/simple-filter+xml", FILTER).send().expect(201).xml();
        let mut watch_feed = watch.all(ATOM, "link");
        watch_feed.retain(|link| link.get("type") == Some("application/atom+xml"));
        let watch_feed =
            watch_feed.iter().find(|link| link.get("rel") == Some("alternate")).unwrap();
        let watch_feed = watch_feed.attribute("href");
        let delivery = eventually("the first delivery", || alice.entries(&watch_feed).pop());

        let (friends, entry) = (alice.member("Friends"), contact("Eve", "sip:eve@example.com"));
        let (read, post, all) = ("GET HEAD", "GET HEAD POST", "GET HEAD PUT DELETE");
        let routes = [
            (alice.path("service"), read, ""),
            (alice.path("introspection"), read, ""),
            (alice.lists_collection(), post, &*entry),
            (alice.services_collection(), post, &entry),
            (friends.collection(), post, &entry),
            (alice.member("Ada Quill").link("edit"), all, &entry),
            (alice.path("changes"), read, ""),
            (alice.path(&format!("changes?list={}", &friends.id()["urn:uuid:".len()..])), read, ""),
            (alice.path("history/resource-lists/index/1"), post, ""),
            (alice.path("watches"), post, FILTER),
            (watch.link("edit"), all, &entry),
            (watch.link("edit-media"), "GET HEAD PUT PATCH", FILTER),
            (watch_feed, read, ""),
            (delivery.link("enclosure"), read, ""),
            (alice.xcap(LISTS, "index"), all, &lists_of("")),
            (alice.xcap(SERVICES, "index"), all, &services_of("")),
            (alice.in_lists("list[2]"), all, "<list/>"),
            (alice.in_lists("list[2]/@name"), all, "'play'"),
            (alice.in_lists("namespace::*"), read, ""),
            (rules, all, "<r/>"),
            (alice.xcap("org.openmobilealliance.xcap-directory", "directory.xml"), read, ""),
            (alice.xcap(LISTS, "index").replace("xcap-root", "xcap-draft"), all, &lists_of("")),
        ];
        let routes = Vec::from(routes.map(|(path, methods, body)| Route {
            path: path.replace(&server.url, ""),
            methods,
            body: body.to_owned(),
        }));
        Self { server, alice, routes }
    }

    /// Tries every method on every route, as a program and as a browser, and checks that Alice's
    /// data neither shows in a refusal nor changes.
    fn try_all(
        &self,
        client: &Client,
        aim: impl Fn(&str) -> String,
        check: impl Fn(&Route, &str, Response),
    ) {
        let state = || {
            Vec::from_iter(self.routes.iter().map(|r| self.alice.get(&r.path).expect(200).text()))
        };
        let before = state();
        for route in &self.routes {
            for (method, accept) in METHODS.iter().flat_map(|m| [(m, "*/*"), (m, "text/html")]) {
                let mut request =
                    client.request(method, &aim(&route.path)).header("Accept", accept);
                if method.starts_with('P') {
                    request = request.body("", &route.body);
                }
                let answer = request.send();
                if answer.status >= 300 {
                    assert_lacks(&answer.text(), "Quill");
                    assert!(answer.headers("ETag").is_empty(), "{answer}");
                }
                check(route, method, answer);
            }
        }
        assert_eq!(state(), before);
    }
}

/// A method that a route does not have may be turned down for that, before anything else.
#[track_caller]
fn assert_refused(status: u16, route: &Route, method: &str, answer: &Response) {
    let lacks_method = answer.status == 405 && !route.methods.contains(method);
    assert!(answer.status == status || lacks_method, "expected {status}\n{answer}");
}

#[test]
fn without_credentials_every_route_gets_401() {
    let scene = Scene::new();
    let anonymous = scene.server.anonymous();
    scene.try_all(&anonymous, str::to_owned, |route, method, answer| {
        assert_refused(401, route, method, &answer);
    });
    for path in
        ["/", "/service", "/introspection", "/metrics", "/rls/flat?uri=sip:team@example.com"]
    {
        anonymous.get(path).expect(401);
    }
    anonymous.request("POST", "/rls/subset").body("text/uri-list", "").send().expect(401);
}

#[test]
fn another_user_gets_403_whether_or_not_the_data_exists() {
    let scene = Scene::new();
    let bob = scene.server.user(BOB);
    scene.server.user("empty@example.com");
    for owner in
        [ALICE, "alice", "%61lice%40EXAMPLE.com", "empty@example.com", "nobody@example.com"]
    {
        scene.try_all(
            &bob,
            |path| path.replace(ALICE, owner),
            |route, method, answer| {
                assert_refused(403, route, method, &answer);
            },
        );
    }
    for path in
        ["/metrics", "/xcap-root/rls-services/global/index", "/rls/flat?uri=sip:team@example.com"]
    {
        bob.get(path).expect(403);
    }
    let subset = bob.request("POST", "/rls/subset");
    subset.body("application/resource-lists-indices", "sip:team@example.com 1 ").send().expect(403);
}

#[test]
fn another_users_ids_mean_nothing_under_ones_own_path() {
    let scene = Scene::new();
    let bob = scene.server.user(BOB);
    scene.try_all(
        &bob,
        |path| path.replace(ALICE, BOB),
        |route, _, answer| {
            assert_lacks(&answer.text(), "Ada");
            if ["/lists/", "/members/", "/watches/"].iter().any(|part| route.path.contains(part)) {
                assert!(answer.status >= 400, "{answer}");
            }
        },
    );
}

#[test]
fn dot_segments_do_not_lead_out_of_ones_own_path() {
    let server = Server::start();
    let (_, bob) = (server.user(ALICE).with_friends(), server.user(BOB));
    for up in ["../", "%2e%2e/", "..%2F"] {
        let path = bob.xcap(LISTS, &format!("{up}sip:{ALICE}/index"));
        let answer = bob.request("GET", &path).send_raw();
        assert!([400, 403, 404].contains(&answer.status), "{answer}");
    }
}

#[test]
fn a_list_server_reads_native_documents_and_nothing_else() {
    let scene = Scene::new();
    let rls = scene.server.user_with_role("rls@example.com", "rls");
    scene.try_all(&rls, str::to_owned, |route, method, answer| {
        // The page of an earlier version is no native document.
        let is_version = route.path.contains("/history/") && answer.media_type() != "text/html";
        let is_native = route.path.starts_with("/xcap-") || is_version;
        let reads_native = is_native && ["GET", "HEAD"].contains(&method);
        assert_refused(if reads_native { 200 } else { 403 }, route, method, &answer);
    });
    rls.put_lists(FRIENDS).expect(403);
    rls.get("/metrics").expect(403);
}

#[test]
fn an_admin_reaches_everything() {
    let scene = Scene::new();
    let admin = scene.server.user_with_role(BOB, "admin").visiting(ALICE);
    for route in &scene.routes {
        admin.get(&route.path).expect(200);
    }
    admin.new_list("by the admin");
    assert_contains(&scene.alice.lists(), "by the admin");
}
