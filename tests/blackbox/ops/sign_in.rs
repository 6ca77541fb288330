//! Basic and Digest, and what a wrong guess can learn.

use md5::Md5;
use sha2::{Digest, Sha256};

use super::*;

const TARGET: &str = "/users/alice@example.com/service";

/// A Digest client, by RFC 7616 §3.4.
pub struct Phone {
    client: Client,
    nonce: String,
    algorithm: &'static str,
    name: &'static str,
    password: &'static str,
}

impl Phone {
    pub fn new(server: &Server) -> Self {
        let client = server.anonymous();
        let challenge = client.get(TARGET).expect(401).header("WWW-Authenticate");
        let nonce = challenge.split_once("nonce=\"").unwrap().1.split('"').next().unwrap().into();
        Self { client, nonce, algorithm: "MD5", name: ALICE, password: PASSWORD }
    }

    pub fn authorization(&self, uri: &str, count: u32) -> String {
        let Self { nonce, algorithm, name, password, .. } = self;
        let hash = |text: String| match *algorithm {
            "MD5" => hex::encode(Md5::digest(text)),
            _ => hex::encode(Sha256::digest(text)),
        };
        let (first, second) =
            (hash(format!("{name}:example.com:{password}")), hash(format!("GET:{uri}")));
        let response = hash(format!("{first}:{nonce}:{count:08x}:own:auth:{second}"));
        format!(
            "Digest username=\"{name}\", realm=\"example.com\", uri=\"{uri}\", nonce=\"{nonce}\", \
             algorithm={algorithm}, qop=auth, nc={count:08x}, cnonce=\"own\", response=\"{response}\""
        )
    }

    pub fn get(&self, count: u32) -> Response {
        self.client.get_with(TARGET, "Authorization", &self.authorization(TARGET, count))
    }
}

fn is_stale(answer: Response) -> bool {
    answer.expect(401).header("WWW-Authenticate").contains("stale=true")
}

#[test]
fn digest_takes_either_algorithm_and_any_spelling_of_the_name() {
    let server = Server::start();
    server.user(ALICE);
    for algorithm in ["MD5", "SHA-256"] {
        for name in [ALICE, "alice", "sip:alice@example.com", "sip%3Aalice%40example.com"] {
            Phone { algorithm, name, ..Phone::new(&server) }.get(1).expect(200);
        }
        assert!(!is_stale(Phone { algorithm, password: "guess", ..Phone::new(&server) }.get(1)));
    }
}

#[test]
fn a_digest_answer_works_once_and_only_for_its_own_request() {
    let mut server = Server::start();
    server.user(ALICE);
    let phone = Phone::new(&server);
    [1, 3, 2].into_iter().for_each(|count| drop(phone.get(count).expect(200)));
    assert!([1, 2, 3].into_iter().all(|count| is_stale(phone.get(count))));

    let unused = phone.authorization(TARGET, 4);
    let elsewhere = phone.client.get_with("/service", "Authorization", &unused);
    assert_contains(&elsewhere.problem(400), "its uri is not that of this request");
    phone.client.request("DELETE", TARGET).header("Authorization", &unused).send().expect(401);
    assert!(is_stale(Phone { nonce: "A".repeat(44), ..Phone::new(&server) }.get(1)));

    server.restart();
    assert!(is_stale(Phone { client: server.anonymous(), ..phone }.get(1)));
}

#[test]
fn an_unknown_user_gets_the_answer_of_a_wrong_password() {
    for flags in [&[][..], &["--no-digest"]] {
        let server = Server::with(flags);
        server.user(ALICE);
        let [known, unknown] = [ALICE, BOB].map(|name| {
            let phone = Phone { name, password: "guess", ..Phone::new(&Server::start()) };
            let guesser = server.anonymous().signed_in(name, "guess");
            let digest = phone.authorization(TARGET, 1);
            let mut answers = vec![guesser.get_with(TARGET, "Authorization", &digest)];
            answers.extend((0..11).map(|_| guesser.get(TARGET)));
            let told = |a: &Response| (a.status, a.headers("WWW-Authenticate").len(), a.text());
            answers.iter().map(told).collect::<Vec<_>>()
        });
        assert_eq!(known, unknown);
        assert_eq!((known[0].0, known[11].0), (401, 429));
    }
}

#[test]
fn the_eleventh_failure_in_a_minute_must_wait_but_only_for_that_account_and_address() {
    let server = Server::with(&["--trusted-proxy", "127.0.0.1"]);
    let (alice, bob) = (server.user(ALICE), server.user(BOB));
    let guess = |name| server.anonymous().signed_in(name, "guess").get("/service");
    ["alice", ALICE, "sip:alice@example.com"].repeat(3).into_iter().for_each(|name| {
        guess(name).expect(401);
    });
    alice.get("/service").expect(200);
    guess(ALICE).expect(401);
    (0..200).for_each(|_| drop(guess(ALICE).expect(429)));

    let refusal = alice.get("/service");
    assert!((1..=60).contains(&refusal.header("Retry-After").parse::<u32>().unwrap()));
    assert_contains(&refusal.problem(429), "max-failed-sign-ins");
    Phone::new(&server).get(1).expect(429);
    bob.get("/service").expect(200);
    alice.get_with("/service", "X-Forwarded-For", "192.0.2.7").expect(200);
}

#[test]
fn neither_a_challenge_nor_a_stale_nonce_counts_as_a_failure() {
    let server = Server::start();
    server.user(ALICE);
    for _ in 0..15 {
        let phone = Phone::new(&server);
        phone.get(1).expect(200);
        assert!(is_stale(phone.get(1)));
    }
}

#[test]
fn a_new_password_takes_effect_at_once() {
    for flags in [&[][..], &["--no-digest"]] {
        let server = Server::with(flags);
        let alice = server.user(ALICE);
        alice.get(TARGET).expect(200);
        let phone = flags.is_empty().then(|| Phone::new(&server));
        phone.iter().for_each(|phone| drop(phone.get(1).expect(200)));
        let passwd = ["user", "passwd", ALICE, "--password-stdin"];
        server.site.run_with_input(&passwd, "a:new one\n").succeeds();
        alice.get(TARGET).expect(401);
        alice.signed_in(ALICE, "a:new one").get(TARGET).expect(200);
        if let Some(phone) = phone {
            assert!(!is_stale(phone.get(2)));
            Phone { password: "a:new one", ..phone }.get(3).expect(200);
        }
    }
}

#[test]
fn no_password_is_stored_and_without_digest_only_argon2id() {
    let stored = |flags: &[&str]| {
        let (site, add) =
            (Site::new(), [&["user", "add", ALICE, "--password-stdin"], flags].concat());
        site.run_with_input(&add, PASSWORD).succeeds();
        super::check::plain_bytes(&back_up(&site, "backup"))
    };
    let holds = |bytes: &[u8], part: &[u8]| bytes.windows(part.len()).any(|found| found == part);
    let digest_hash = Md5::digest(format!("{ALICE}:example.com:{PASSWORD}"));
    let kinds = [PASSWORD.as_bytes(), &digest_hash, b"$argon2id$"];
    assert_eq!(kinds.map(|kind| holds(&stored(&[]), kind)), [false, true, false]);
    assert_eq!(kinds.map(|kind| holds(&stored(&["--no-digest"]), kind)), [false, false, true]);
}

#[test]
fn credentials_that_make_no_sense_let_nobody_in() {
    let server = Server::start();
    server.user(ALICE);
    let basic = |text: &[u8]| format!("Basic {}", BASE64_STANDARD.encode(text));
    let names = [&b""[..], b":", b"alice", b"alice:", b"sip:", b"\xff:x", b"global:", b"a\0b:c"];
    for header in names.map(basic).into_iter().chain(["Basic".into(), "Bearer x".into()]) {
        server.anonymous().get_with(TARGET, "Authorization", &header).problem(401);
    }
    for header in ["Digest x", "Digest username=\"alice", "Digest username=alice, realm=r"] {
        let answer = server.anonymous().get_with(TARGET, "Authorization", header);
        assert_contains(&answer.problem(400), "the Digest header");
    }
}
