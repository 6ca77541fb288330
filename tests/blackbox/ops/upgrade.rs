//! A site that release 0.1.0 wrote must answer as it did then, from its data folder and from its
//! backup. `tests/fixtures/record_site.py` made both, and recorded that release's answers.

use std::fs;
use std::path::{Path, PathBuf};

use flate2::read::GzDecoder;
use serde::Deserialize;

use super::*;

pub const SITE: &str = "format-1-site";
/// The settings under which the answers were recorded.
pub const FLAGS: [&str; 6] =
    ["--domain", "example.com", "--base-url", "http://lists.example.com", "--retention", "36500d"];

/// The plain files in a folder and below it.
pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        match entry.unwrap().path() {
            path if path.is_dir() => files.extend(files_in(&path)),
            path if path.is_file() => files.push(path),
            _ => {}
        }
    }
    files.sort();
    files
}

/// The files of a data folder, by their paths inside it.
pub struct DataFolder(Vec<(PathBuf, Vec<u8>)>);

impl DataFolder {
    /// A file that ends in `.gz` is unpacked, and loses that ending.
    pub fn read(folder: &Path) -> Self {
        let read = |file: &PathBuf| {
            let name = file.strip_prefix(folder).unwrap();
            match name.extension().is_some_and(|extension| extension == "gz") {
                true => (name.with_extension(""), unpacked(file)),
                false => (name.into(), fs::read(file).unwrap()),
            }
        };
        Self(files_in(folder).iter().map(read).collect())
    }

    pub fn fixture(name: &str) -> Self {
        Self::read(&repository("tests/fixtures").join(name).join("store"))
    }

    pub fn write_to(&self, folder: &Path) {
        for (name, bytes) in &self.0 {
            let file = folder.join(name);
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, bytes).unwrap();
        }
    }
}

fn unpacked(file: &Path) -> Vec<u8> {
    let mut bytes = Vec::new();
    GzDecoder::new(fs::File::open(file).unwrap()).read_to_end(&mut bytes).unwrap();
    bytes
}

fn site_file(name: &str) -> Vec<u8> {
    unpacked(&repository("tests/fixtures").join(SITE).join(name))
}

#[derive(Deserialize)]
struct Recording {
    /// What `check` printed.
    check: String,
    answers: Vec<Answer>,
}

/// A GET, and what it gave.
#[derive(Deserialize)]
struct Answer {
    /// Nobody signs in for a secret URL.
    user: Option<String>,
    target: String,
    status: u16,
    /// Each header with all its values, or with none if it was absent.
    headers: Vec<(String, Vec<String>)>,
    body: String,
}

impl Answer {
    fn assert_is_given_by(&self, server: &Server) {
        let client = self.user.as_ref().map_or(server.anonymous(), |user| server.client(user));
        let answer = client.get(&self.target).expect(self.status);
        // The first release had no undo.
        let text = answer.text();
        let lines = text.split_inclusive('\n');
        let body: String = lines.filter(|line| !line.contains("urn:rosterpub:undo")).collect();
        let difference = body.lines().zip(self.body.lines()).find(|(now, then)| now != then);
        assert!(body == self.body, "{} differs (now, then): {difference:#?}", self.target);
        for (name, values) in &self.headers {
            assert_eq!(answer.headers(name), *values, "{name} of {}", self.target);
        }
    }
}

/// Serves the site's store, and gives the server once it has repeated every recorded answer.
pub fn verified(site: Site) -> Server {
    let recording: Recording = serde_json::from_slice(&site_file("answers.json.gz")).unwrap();
    assert!(recording.answers.len() > 100, "the recording is incomplete");
    let server = Server::on(site, &FLAGS, &[]);
    assert_eq!(server.site.run(&["check"]).succeeds(), recording.check);
    recording.answers.iter().for_each(|answer| answer.assert_is_given_by(&server));
    server
}

/// Writes go on where the old release left off, and outlast a restart.
fn assert_takes_writes(mut server: Server) {
    let alice = server.client(ALICE);
    let target = alice.in_lists("list[@name=\"friends\"]/entry[@uri=\"sip:new@example.net\"]");
    let element = "<entry uri=\"sip:new@example.net\"/>";
    let tag = alice.get(&alice.xcap(LISTS, "index")).etag();
    let put = alice.request("PUT", &target).header("If-Match", &tag);
    assert_ne!(put.body("application/xcap-el+xml", element).send().expect(201).etag(), tag);
    let rival = services_of(&inline_service("sip:team@example.com"));
    server.client(BOB).put_document(SERVICES, "rival", rival).xcap_error("uniqueness-failure");

    server.restart();
    let alice = server.client(ALICE);
    assert_eq!(alice.get(&target).expect(200).text(), element);
    let newest = alice.fetch(&alice.path("changes")).entries()[0].title();
    assert_contains(&newest, "sip:new@example.net added");
    server.site.run(&["check"]).succeeds();
}

#[test]
fn the_data_folder_of_a_format_1_site_answers_as_it_did_and_takes_writes() {
    let site = Site::on_sled();
    DataFolder::fixture(SITE).write_to(&site.folder().join("data"));
    assert_takes_writes(verified(site));
}

#[test]
fn the_backup_of_a_format_1_site_answers_as_it_did_and_takes_writes() {
    let site = Site::new();
    let file = site.file("backup", site_file("backup.gz"));
    assert_takes_writes(verified(restored(&file, site)));
}
