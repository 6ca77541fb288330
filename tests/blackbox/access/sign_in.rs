//! Basic (RFC 7617) and Digest (RFC 7616).

use md5::Md5;
use sha2::{Digest, Sha256, Sha512_256};

use crate::harness::*;

const INDEX: &str = "/xcap-root/resource-lists/users/sip:alice@example.com/index";

/// The client's side of RFC 7616 §3.4, for one challenge.
pub struct Challenge(pub String);

impl Challenge {
    /// The server's first challenge, to be answered with this algorithm whether it is offered or not.
    pub fn of(server: &Server, algorithm: &str) -> Self {
        let answer = server.anonymous().get(INDEX).expect(401);
        let first = Self(answer.headers("WWW-Authenticate")[0].into());
        let offered = format!("algorithm={}", first.get("algorithm").unwrap());
        Self(first.0.replace(&offered, &format!("algorithm={algorithm}")))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        let value = self.0.split_once(&format!(" {name}="))?.1;
        Some(value.split(',').next()?.trim_matches('"'))
    }

    pub fn answer(&self, user: &str, password: &str, request: (&str, &str), count: u32) -> String {
        let [realm, nonce, algorithm] =
            ["realm", "nonce", "algorithm"].map(|n| self.get(n).unwrap());
        let hash = |text: String| match algorithm {
            "MD5" => hex::encode(Md5::digest(text)),
            "SHA-256" => hex::encode(Sha256::digest(text)),
            _ => hex::encode(Sha512_256::digest(text)),
        };
        let (method, uri) = request;
        let (a1, a2) =
            (hash(format!("{user}:{realm}:{password}")), hash(format!("{method}:{uri}")));
        let response = hash(format!("{a1}:{nonce}:{count:08x}:c0ffee:auth:{a2}"));
        let opaque = self.get("opaque").map(|o| format!(", opaque=\"{o}\"")).unwrap_or_default();
        format!(
            "Digest username=\"{user}\", realm=\"{realm}\", nonce=\"{nonce}\", uri=\"{uri}\", \
             algorithm={algorithm}, qop=auth, nc={count:08x}, cnonce=\"c0ffee\", \
             response=\"{response}\"{opaque}"
        )
    }
}

const SPELLINGS: [&str; 3] = [ALICE, "alice", "sip%3Aalice%40example.com"];

#[test]
fn basic_takes_every_spelling_of_the_account() {
    let server = Server::start();
    server.user(ALICE).with_friends();
    for name in SPELLINGS.into_iter().chain(["sip:alice@example.com"]) {
        server.anonymous().signed_in(name, PASSWORD).get(INDEX).expect(200);
    }
}

#[test]
fn digest_works_with_md5_and_sha_256_under_every_spelling() {
    let server = Server::start();
    server.user(ALICE).with_friends();
    for algorithm in ["MD5", "SHA-256"] {
        let challenge = Challenge::of(&server, algorithm);
        let get = |name, password, count| {
            let credentials = challenge.answer(name, password, ("GET", INDEX), count);
            server.anonymous().get_with(INDEX, "Authorization", &credentials)
        };
        for (name, count) in SPELLINGS.into_iter().chain(["sip:alice@example.com"]).zip(1..) {
            assert_eq!(get(name, PASSWORD, count).expect(200).text(), FRIENDS);
        }
        get(ALICE, "wrong", 9).expect(401);
    }
}

#[test]
fn digest_credentials_serve_one_request_once() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    let (anonymous, challenge) = (server.anonymous(), Challenge::of(&server, "MD5"));
    let credentials = challenge.answer(ALICE, PASSWORD, ("GET", INDEX), 1);
    anonymous.request("DELETE", INDEX).header("Authorization", &credentials).send().expect(401);
    let elsewhere = anonymous.get_with(&alice.path("changes"), "Authorization", &credentials);
    assert!([400, 401].contains(&elsewhere.status), "{elsewhere}");
    anonymous.get_with(INDEX, "Authorization", &credentials).expect(200);
    anonymous.get_with(INDEX, "Authorization", &credentials).expect(401);

    let invented = Challenge(challenge.0.replace(challenge.get("nonce").unwrap(), "0123456789"));
    let credentials = invented.answer(ALICE, PASSWORD, ("GET", INDEX), 1);
    anonymous.get_with(INDEX, "Authorization", &credentials).expect(401);
}

#[test]
fn the_first_challenge_is_md5_for_clients_that_read_no_other() {
    let server = Server::start();
    let answer = server.anonymous().get(INDEX).expect(401);
    let first = Challenge(answer.headers("WWW-Authenticate")[0].into());
    assert_eq!((first.get("algorithm"), first.get("qop")), (Some("MD5"), Some("auth")));
}

#[test]
fn the_digest_realm_is_the_domain_in_the_path_else_the_servers() {
    let challenges =
        |server: &Server, path| server.anonymous().get(path).expect(401).header("WWW-Authenticate");
    let (with_domain, without) = (Server::start(), Server::on(Site::new(), &[], &[]));
    for server in [&with_domain, &without] {
        for path in
            ["/users/bo@example.net/service", "/xcap-root/pres-rules/users/sip:bo@example.net/a"]
        {
            assert_contains(&challenges(server, path), "Digest realm=\"example.net\"");
        }
    }
    assert_contains(&challenges(&with_domain, "/service"), "Digest realm=\"example.com\"");
    assert_lacks(&challenges(&without, "/service"), "Digest");
    assert_contains(&challenges(&without, "/service"), "Basic");
}

#[test]
fn without_digest_basic_still_works() {
    let server = Server::with(&["--no-digest"]);
    server.user(ALICE).with_friends();
    server.anonymous().signed_in(ALICE, "wrong").get(INDEX).expect(401);
}

#[test]
fn a_wrong_password_an_unknown_user_and_garbage_all_get_401() {
    let server = Server::start();
    server.user(ALICE);
    let anonymous = server.anonymous();
    let [wrong, unknown] =
        [ALICE, BOB].map(|name| anonymous.signed_in(name, "no").get(INDEX).problem(401));
    assert_eq!(wrong, unknown);
    for garbage in ["Basic", "Basic !!!", "Basic /w==", "Bearer x"] {
        anonymous.get_with(INDEX, "Authorization", garbage).problem(401);
    }
}

#[test]
fn a_digest_header_with_improper_parameters_gets_400() {
    let server = Server::start();
    for garbage in ["Digest username=\"", "Digest username=\"alice\""] {
        server.anonymous().get_with(INDEX, "Authorization", garbage).problem(400);
    }
}

#[test]
fn the_eleventh_guess_in_a_minute_gets_429_and_others_are_not_held_up() {
    let server = Server::start();
    let (alice, bob) = (server.user(ALICE), server.user(BOB));
    for n in 0..10 {
        server.anonymous().signed_in(SPELLINGS[n % 3], "guess").get("/service").expect(401);
    }
    // The right password must be refused as well, or the answer would tell a guesser of it.
    let refused = alice.get("/service");
    assert!((1..=60).contains(&refused.header("Retry-After").parse().unwrap()), "{refused}");
    refused.problem(429);
    bob.get("/service").expect(200);
}

#[test]
#[ignore = "needs curl"]
fn curl_signs_in_with_digest() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    let url = server.url.clone() + &alice.in_lists("list[1]/@q:colour?xmlns(q=urn:example:phone)");
    let mut curl = tool(&server.site, "curl");
    curl.args(["-fsS", "--digest", "-u", &format!("alice:{PASSWORD}"), &url]);
    assert_eq!(Outcome::of(&mut curl, "").succeeds(), "\"teal\"");
}
