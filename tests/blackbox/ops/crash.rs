//! Kills the server at random moments. `CRASH_ROUNDS` sets how often.

use std::process::Stdio;
use std::thread;
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;

const ROUNDS_PER_STORE: usize = 20;

/// Takes numbered steps, each of which is one change, so the state after any number is known.
#[derive(Clone, Copy, Debug)]
enum Writer {
    /// Posts Alice's contacts.
    Atom,
    /// Puts and deletes elements in another list of the same document.
    Elements,
    /// Replaces every member of Bob's document, which is now small and now large.
    Documents,
    /// Replaces Bob's service, and so its claim.
    Services,
}

const WRITERS: [Writer; 4] = [Writer::Atom, Writer::Elements, Writer::Documents, Writer::Services];

fn uri(number: usize) -> String {
    format!("sip:{number}@example.com")
}

impl Writer {
    fn client(self, server: &Server) -> Client {
        server.client(if matches!(self, Self::Atom | Self::Elements) { ALICE } else { BOB })
    }

    /// Says whether the step was acknowledged. Nothing but the kill may prevent that.
    fn step(self, client: &Client, collection: &str, step: usize) -> bool {
        let element = |n| client.in_lists(&format!("list[2]/entry[@uri=\"{}\"]", uri(n)));
        let (method, target, body) = match self {
            Self::Atom => ("POST", collection.into(), contact(&format!("No. {step}"), &uri(step))),
            Self::Elements if step % 3 == 2 => ("DELETE", element(step - 2), String::new()),
            Self::Elements => ("PUT", element(step), format!("<entry uri=\"{}\"/>", uri(step))),
            Self::Documents => ("PUT", client.xcap(LISTS, "index"), self.state_after(step + 1)),
            Self::Services => ("PUT", client.xcap(SERVICES, "index"), self.state_after(step + 1)),
        };
        let answer = client.request(method, &target).body("", body).try_send();
        answer.map(|answer| assert!(matches!(answer.status, 200 | 201), "{answer}")).is_ok()
    }

    fn state_after(self, steps: usize) -> String {
        let is_kept = |n: &usize| n % 3 == 1 || (n.is_multiple_of(3) && n + 2 >= steps);
        match self {
            Self::Atom => (0..steps).map(uri).collect(),
            Self::Elements => (0..steps).filter(is_kept).map(uri).collect(),
            Self::Documents => {
                let name = steps.to_string().repeat(if steps % 8 == 7 { 4000 } else { 1 });
                let name = format!("<display-name>{name}</display-name>");
                let entry = |n| format!("<entry uri=\"{}\">{name}</entry>", uri(n));
                lists_of(&format!("<list>{}</list>", (0..24).map(entry).collect::<String>()))
            }
            Self::Services => services_of(&inline_service(&uri(steps))),
        }
    }

    fn state(self, client: &Client) -> String {
        let uris_in = |list| {
            let lists = Element::parse(&client.lists());
            let list: &Element = &lists.children[list];
            list.children.iter().map(|entry| entry.attribute("uri")).collect()
        };
        match self {
            Self::Atom => uris_in(0_usize),
            Self::Elements => uris_in(1),
            Self::Documents => client.lists(),
            Self::Services => client.services(),
        }
    }
}

struct Trial {
    server: Server,
    /// The path of the collection that [`Writer::Atom`] posts to.
    collection: String,
    steps: [usize; 4],
    start_up: Duration,
}

#[derive(Debug, Default)]
struct Totals {
    kills_under_load: usize,
    kills_at_start: usize,
    acknowledged: usize,
    applied_but_unanswered: usize,
}

fn kill_a_starting_server(site: &Site, after: Duration) {
    let mut command = site.command(&["serve", "--listen", "127.0.0.1:0"]);
    let mut process = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    thread::sleep(after);
    process.kill().unwrap();
    assert_eq!(process.wait().unwrap().code(), None, "the server ended by itself");
}

impl Trial {
    fn on(site: Site) -> Self {
        let started = Instant::now();
        let (server, start_up) = (serve(site), started.elapsed());
        let (alice, bob) = (server.user(ALICE), server.user(BOB));
        alice.put_lists(lists_of(r#"<list name="atom"/><list name="xcap"/>"#)).expect(201);
        bob.put_lists(Writer::Documents.state_after(0)).expect(201);
        bob.put_services(Writer::Services.state_after(0)).expect(201);
        let collection = alice.member("atom").collection().replace(&server.url, "");
        Self { server, collection, steps: [0; 4], start_up }
    }

    fn write_and_kill(&mut self, after: Duration) {
        let collection = &self.collection;
        thread::scope(|scope| {
            for (writer, steps) in WRITERS.into_iter().zip(&mut self.steps) {
                let client = writer.client(&self.server);
                scope.spawn(move || {
                    while writer.step(&client, collection, *steps) {
                        *steps += 1;
                    }
                });
            }
            thread::sleep(after);
            assert_eq!(self.server.exit_status(), None);
            self.server.kill();
        });
    }

    fn restart_and_verify(&mut self) {
        let started = Instant::now();
        self.server.restart();
        self.start_up = started.elapsed();
        for (writer, steps) in WRITERS.into_iter().zip(&mut self.steps) {
            // The step that was under way may have been applied, but only whole.
            let state = writer.state(&writer.client(&self.server));
            *steps += usize::from(state != writer.state_after(*steps));
            assert!(state == writer.state_after(*steps), "{writer:?} at {steps}:\n{state:.2000}");
        }
        if let Some(last) = self.steps[0].checked_sub(1) {
            let feed = self.collection.replace("lists/", "changes?list=");
            let newest = self.server.client(ALICE).fetch(&feed).entries()[0].title();
            assert_contains(&newest, &format!("No. {last} added"));
        }
        let report = self.server.site.run(&["check"]).succeeds();
        assert_contains(&report, &format!("changes: {},", 3 + self.all_steps()));
    }

    fn all_steps(&self) -> usize {
        self.steps.iter().sum()
    }
}

#[test]
fn after_a_kill_every_acknowledged_write_is_there_and_none_is_half_applied() {
    let rounds = std::env::var("CRASH_ROUNDS").map_or(6, |rounds| rounds.parse().unwrap());
    let (mut random, mut totals) = (StdRng::seed_from_u64(1), Totals::default());
    let mut trial = Trial::on(Site::on_sled());
    for round in 0..rounds {
        if round % ROUNDS_PER_STORE == 0 {
            let site = Site::on_sled();
            kill_a_starting_server(&site, trial.start_up.mul_f64(random.random()));
            totals.kills_at_start += 1;
            trial = Trial::on(site);
        }
        let before = trial.all_steps();
        trial.write_and_kill(Duration::from_micros(random.random_range(0..200_000)));
        let acknowledged = trial.all_steps();
        if round % 2 == 1 {
            kill_a_starting_server(&trial.server.site, trial.start_up.mul_f64(random.random()));
            totals.kills_at_start += 1;
        }
        trial.restart_and_verify();
        totals.kills_under_load += 1;
        totals.acknowledged += acknowledged - before;
        totals.applied_but_unanswered += trial.all_steps() - acknowledged;
    }
    assert!(totals.acknowledged > 0, "no write came through");
    println!("{totals:?}");
}

#[test]
fn a_large_write_that_has_reached_the_log_is_finished_after_a_kill() {
    let mut server = serve(Site::on_sled());
    let (alice, document) = (server.user(ALICE).with_friends(), numbered_list(5000));
    let log = server.site.folder().join("data/wal");
    let before = std::fs::metadata(&log).unwrap().len();
    let length = format!("Content-Length: {}\r\n", document.len());
    let mut wire = Wire::begin(&server, "PUT", &alice.xcap(LISTS, "index"), &length);
    wire.send(&document);
    // An entry starts with the length of what follows its 12-byte header.
    eventually("the whole entry", || {
        let bytes = std::fs::read(&log).unwrap();
        let (length, rest) = bytes[before as usize..].split_first_chunk()?;
        (rest.len() as u64 >= 4 + u64::from_be_bytes(*length)).then_some(())
    });
    server.kill();
    kill_a_starting_server(&server.site, Duration::from_millis(100));

    server.restart();
    assert!(server.client(ALICE).lists() == document);
    assert_contains(&server.site.run(&["check"]).succeeds(), "members: 5001, changes: 2,");
}
