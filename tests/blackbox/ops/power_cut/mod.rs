//! Cuts the power before every sync and at random moments. `POWER_CUT_ROUNDS` sets how often each
//! scenario runs, each time with other random cuts; `--nocapture` shows the counts.
//!
//! The data folder lies on ext4 in a loop device. A cut freezes the process and copies the
//! device's image, which lacks all that was only in the page cache. The copy is then mounted, and
//! the real binary examines it. At a random cut some of the dirty pages are written back first, as
//! the kernel may do at any time.
//!
//! So a cut shows a missing sync of a file, writes that reach the device in another order than
//! they were made, a write of which only some pages arrive, and data whose file's name or size
//! did not arrive.
//!
//! It does not model a drive's own cache: what reached the device counts as kept, flushed or not.
//! So it does not show a drive that loses or reorders such writes, or tears a sector, and an
//! overwrite counts as safe after `sync_file_range` alone. Nor does it model other file systems:
//! ext4 commits changes to names in order, and with any file's sync, which can hide a missing sync
//! of a folder.

mod cuts;
mod disk;
mod script;
mod tracer;

use std::fs;
use std::sync::LazyLock;
use std::time::Instant;

use rand::SeedableRng;
use rand::rngs::StdRng;

use self::cuts::{Begin, Cuts, Report};
use self::disk::Disk;
use self::script::{Contact, Script, Step, document};
use super::upgrade::{self, DataFolder};
use super::*;

const SERVE: [&str; 3] = ["serve", "--listen", "127.0.0.1:0"];

/// What is on the disk when a scenario begins.
#[derive(Clone, Copy, Debug)]
enum Store {
    New,
    /// A store without users, whose segments have been filled and freed again and again.
    Reused,
    Format1,
    Format1Site,
}

const NEW_AND_REUSED: &[Store] = &[Store::New, Store::Reused];

impl Store {
    fn on_a_disk(self) -> Disk {
        static REUSED: LazyLock<DataFolder> = LazyLock::new(reused_store);
        let disk = Disk::new();
        match self {
            Self::New => {}
            Self::Reused => REUSED.write_to(&disk.data_folder()),
            Self::Format1 => DataFolder::fixture("format-1").write_to(&disk.data_folder()),
            Self::Format1Site => DataFolder::fixture(upgrade::SITE).write_to(&disk.data_folder()),
        }
        disk.sync();
        disk
    }
}

/// Writes and removes filler until there has been more of it than the data folder could hold.
/// No server runs, because a server keeps a record of its own, and `restore` needs an empty store.
fn reused_store() -> DataFolder {
    let (site, random) = (Site::on_sled(), &mut StdRng::seed_from_u64(0));
    let (data, mut written) = (site.folder().join("data"), 0);
    site.run(&["user", "list"]).succeeds();
    let size = || -> u64 {
        let files = upgrade::files_in(&data);
        files.iter().map(|file| fs::metadata(file).unwrap().len()).sum()
    };
    while written < (8 << 20).max(size() * 5 / 4) {
        assert!(written < 100 << 20, "the store never reuses its space: it has {} bytes", size());
        let filler = document(&Contact::many(random, 100, 10_000));
        site.add_user(BOB, "user");
        site.run(&["import", BOB, &site.file("filler.xml", &filler)]).succeeds();
        site.run(&["user", "remove", BOB]).succeeds();
        written += filler.len() as u64;
    }
    DataFolder::read(&data)
}

/// Runs a scenario on each of these stores, with a seed, and fails if any of its cuts did.
fn run(stores: &[Store], scenario: impl Fn(&Disk, u64) -> Report) {
    let rounds = std::env::var("POWER_CUT_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    assert!(rounds > 0, "POWER_CUT_ROUNDS must be at least 1");
    let mut failures = Vec::new();
    for seed in 0..rounds {
        for store in stores {
            let report = scenario(&store.on_a_disk(), seed);
            let line = format!("{store:?} store, seed {seed}: {}", report.summary);
            println!("{line}");
            if !report.has_passed {
                failures.push(line);
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// Opens a store after a cut, and has it checked.
fn reopened(site: Site) -> Server {
    let server = Server::on(site, &upgrade::FLAGS, &[]);
    server.site.run(&["check"]).succeeds();
    server
}

/// Users with ten contacts each, and the steps that `steps` gives for a user's number.
fn scripts(users: usize, steps: impl Fn(usize, &mut StdRng) -> Vec<Step>) -> Vec<Script> {
    let random = &mut StdRng::seed_from_u64(1);
    let script = |n| Script {
        user: format!("user{n}@example.com"),
        contacts: Contact::many(random, 10, 20),
        steps: steps(n, random),
    };
    (0..users).map(script).collect()
}

/// A server on which the scripts' users have their first contacts.
fn prepared(site: Site, scripts: &[Script]) -> Server {
    let server = serve(site);
    scripts.iter().for_each(|script| script.prepare(&server));
    server
}

/// A server on which the scripts have been played to their ends.
fn played(site: Site, scripts: &[Script]) -> Server {
    let server = prepared(site, scripts);
    for script in scripts {
        script.play(&server.site, &server.anonymous());
    }
    server
}

fn verify_played(server: &Server, scripts: &[Script]) {
    scripts.iter().for_each(|script| script.verify(server, script.steps.len()));
}

/// Plays all the scripts at once, under cuts.
fn cut_while_playing(disk: &Disk, seed: u64, scripts: &[Script]) -> Report {
    drop(prepared(disk.site(), scripts));
    let (cuts, acknowledged) = Cuts::of(disk, seed, &SERVE, Begin::OnceListening, |process| {
        let (site, client) = (process.site, process.client());
        at_once(scripts.len(), |n| scripts[n].play(site, &client))
    });
    cuts.examine(|site, cut| {
        let server = reopened(site);
        for (script, times) in scripts.iter().zip(&acknowledged) {
            script.verify(&server, times.partition_point(|time| *time <= cut));
        }
    })
}

/// One write of each kind, in an order that differs from user to user.
fn small_steps(user: usize, random: &mut StdRng) -> Vec<Step> {
    let mut steps = vec![
        Step::PutElement(Contact::random(random, 20)),
        Step::PostEntry(Contact::random(random, 20)),
        Step::DeleteFirst,
    ];
    steps.rotate_left(user % 3);
    steps.push(Step::PutDocument(Contact::many(random, 10, 20)));
    steps
}

#[test]
#[ignore = "needs root, loop devices and mkfs.ext4"]
fn small_writes_by_many_users_survive() {
    let scripts = scripts(8, small_steps);
    run(NEW_AND_REUSED, |disk, seed| cut_while_playing(disk, seed, &scripts));
}

#[test]
#[ignore = "needs root, loop devices and mkfs.ext4"]
fn a_large_write_is_whole_or_absent_and_harms_nobody_else() {
    let scripts = scripts(2, |user, random| match user {
        0 => vec![Step::PutDocument(Contact::many(random, 5000, 20))],
        _ => vec![],
    });
    run(NEW_AND_REUSED, |disk, seed| cut_while_playing(disk, seed, &scripts));
}

#[test]
#[ignore = "needs root, loop devices and mkfs.ext4"]
fn writes_that_fill_several_segments_survive() {
    let scripts = scripts(2, |user, random| match user {
        0 => (0..3).map(|_| Step::PutDocument(Contact::many(random, 20, 40_000))).collect(),
        _ => vec![],
    });
    run(NEW_AND_REUSED, |disk, seed| cut_while_playing(disk, seed, &scripts));
}

#[test]
#[ignore = "needs root, loop devices and mkfs.ext4"]
fn a_user_is_removed_wholly_or_not_at_all() {
    let mut scripts = scripts(3, |user, _| if user < 2 { vec![Step::RemoveUser] } else { vec![] });
    scripts[0].contacts = Contact::many(&mut StdRng::seed_from_u64(2), 1000, 20);
    run(NEW_AND_REUSED, |disk, seed| cut_while_playing(disk, seed, &scripts));
}

/// The titles in a user's change feed, newest first, each with the version before that change.
fn history(client: &Client) -> Vec<(String, Option<String>)> {
    let with_version = |change: &Element| {
        let link = change.find_link("predecessor-version").map(|link| link.attribute("href"));
        let answer = link.map(|link| client.get(&link[link.find("/users/").unwrap()..]));
        let kept = answer.filter(|answer| answer.status != 404);
        (change.title(), kept.map(|answer| answer.expect(200).text()))
    };
    client.changes().iter().map(with_version).collect()
}

#[test]
#[ignore = "needs root, loop devices and mkfs.ext4"]
fn pruning_takes_only_the_oldest_history() {
    let scripts = scripts(3, |user, random| small_steps(user, random).drain(..3).collect());
    let histories = |server: &Server| -> Vec<_> {
        scripts.iter().map(|script| history(&server.client(&script.user))).collect()
    };
    run(NEW_AND_REUSED, |disk, seed| {
        let before = histories(&played(disk.site(), &scripts));
        let args = [&SERVE[..], &["--retention", "1s"]].concat();
        let (cuts, ()) = Cuts::of(disk, seed, &args, Begin::AtTheStart, |process| {
            for script in &scripts {
                let client = process.client().signed_in(&script.user, PASSWORD);
                eventually("an empty change feed", || client.changes().is_empty().then_some(()));
            }
        });
        let mut has_seen_pruning = false;
        let report = cuts.examine(|site, _| {
            let server = reopened(site);
            verify_played(&server, &scripts);
            for (before, after) in before.iter().zip(histories(&server)) {
                assert!(before.starts_with(&after), "{after:#?} is not the start of {before:#?}");
                has_seen_pruning |= after.len() < before.len();
            }
        });
        assert!(has_seen_pruning, "no cut came after any pruning: {}", report.summary);
        report
    });
}

#[test]
#[ignore = "needs root, loop devices and mkfs.ext4"]
fn the_first_start_leaves_a_store_that_opens_with_the_password_it_printed() {
    run(NEW_AND_REUSED, |disk, seed| {
        let (cuts, (password, shown)) =
            Cuts::of(disk, seed, &SERVE, Begin::AtTheStart, |process| {
                let printed = (process.printed("password: "), Instant::now());
                process.client();
                printed
            });
        cuts.examine(|site, cut| {
            let server = reopened(site);
            if shown <= cut {
                server
                    .anonymous()
                    .signed_in("admin@localhost", &password)
                    .get("/service")
                    .expect(200);
            }
            server.user(ALICE).with_friends();
        })
    });
}

#[test]
#[ignore = "needs root, loop devices and mkfs.ext4"]
fn a_later_start_loses_nothing() {
    let scripts = scripts(3, small_steps);
    run(NEW_AND_REUSED, |disk, seed| {
        // The server is killed, so the next one has to recover.
        drop(played(disk.site(), &scripts));
        let (cuts, _) = Cuts::of(disk, seed, &SERVE, Begin::AtTheStart, |process| process.client());
        cuts.examine(|site, _| verify_played(&reopened(site), &scripts))
    });
}

fn cut_while_migrating(disk: &Disk, seed: u64) -> Cuts {
    let args = [&SERVE[..], &upgrade::FLAGS].concat();
    Cuts::of(disk, seed, &args, Begin::AtTheStart, |process| process.client()).0
}

#[test]
#[ignore = "needs root, loop devices and mkfs.ext4"]
fn the_next_start_finishes_the_migration_of_a_site() {
    run(&[Store::Format1Site], |disk, seed| {
        let cuts = cut_while_migrating(disk, seed);
        cuts.examine(|site, _| drop(upgrade::verified(site)))
    });
}

#[test]
#[ignore = "needs root, loop devices and mkfs.ext4"]
fn the_next_start_finishes_the_migration_of_every_kind_of_record() {
    let contents = |site: &Site| fs::read(back_up(site, "backup")).unwrap();
    let uncut = Site::on_sled();
    DataFolder::fixture("format-1").write_to(&uncut.folder().join("data"));
    let expected = contents(&reopened(uncut).site);
    run(&[Store::Format1], |disk, seed| {
        cut_while_migrating(disk, seed).examine(|site, _| {
            let is_same = contents(&reopened(site).site) == expected;
            assert!(is_same, "the store differs from one whose migration was not cut");
        })
    });
}

#[test]
#[ignore = "needs root, loop devices and mkfs.ext4"]
fn a_restore_leaves_the_store_whole_or_empty_and_can_be_repeated() {
    let mut scripts = scripts(4, small_steps);
    scripts[0].steps.push(Step::PutDocument(Contact::many(
        &mut StdRng::seed_from_u64(2),
        300,
        2000,
    )));
    let original = played(Site::on_sled(), &scripts);
    let file = back_up(&original.site, "backup");
    let counts = original.site.run(&["check"]).succeeds();
    run(NEW_AND_REUSED, |disk, seed| {
        let (cuts, ended) =
            Cuts::of(disk, seed, &["restore", &file], Begin::AtTheStart, |process| {
                process.succeeds();
                Instant::now()
            });
        cuts.examine(|site, cut| {
            if site.run(&["user", "list"]).succeeds().is_empty() {
                assert!(cut < ended, "the store is empty after a restore that succeeded");
                site.run(&["restore", &file]).succeeds();
            }
            let server = serve(site);
            assert_eq!(server.site.run(&["check"]).succeeds(), counts);
            verify_played(&server, &scripts);
        })
    });
}
