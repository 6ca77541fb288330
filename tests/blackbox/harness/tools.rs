//! Outside programs and files. A test that uses them is `#[ignore]`d, and fails if one is missing.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::{ALICE, Outcome, Server, Site};

/// A path inside the checkout.
pub fn repository(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(relative)
}

/// A path inside the folder of schemas and samples that lies beside the checkout.
///
/// `.ci/test.sh` denies the folder to tests whose `#[ignore]` reason does not mention it.
#[track_caller]
pub fn shared(relative: &str) -> PathBuf {
    assert!(
        std::env::var_os("ROSTERPUB_TEST_DENY_SHARED").is_none(),
        "a test that reads ../shared must name that folder in its #[ignore] reason"
    );
    let path = repository("../shared").join(relative);
    assert!(path.exists(), "{} is missing", path.display());
    path
}

/// A program that works in the site's folder, keeps its files there and uses no proxy.
pub fn tool(site: &Site, program: &str) -> Command {
    let mut command = Command::new(program);
    command.current_dir(site.folder()).env("HOME", site.folder()).env("LC_ALL", "C.UTF-8");
    for proxy in ["http_proxy", "https_proxy", "all_proxy"] {
        command.env_remove(proxy).env_remove(proxy.to_uppercase());
    }
    command
}

/// Checks documents against a shared schema: `*.rnc` with jing, `*.xsd` with xmllint.
#[track_caller]
pub fn assert_valid(schema: &str, documents: &[impl AsRef<[u8]>]) {
    assert!(!documents.is_empty(), "nothing to check against {schema}");
    let site = Site::on_sled();
    let (program, flags): (_, &[_]) = if schema.ends_with(".rnc") {
        ("jing", &["-c"])
    } else {
        ("xmllint", &["--nonet", "--noout", "--schema"])
    };
    let files = documents.iter().enumerate().map(|(n, xml)| site.file(&format!("{n}.xml"), xml));
    let outcome = Outcome::of(
        tool(&site, program).args(flags).arg(shared("schemas").join(schema)).args(files),
        "",
    );
    let report = outcome.stdout + &outcome.stderr;
    let blamed = |n: &usize| report.contains(&format!("/{n}.xml:"));
    let first =
        (0..documents.len()).find(blamed).map(|n| String::from_utf8_lossy(documents[n].as_ref()));
    assert!(outcome.code == Some(0), "{schema}:\n{report}\n{}", first.unwrap_or_default());
}

/// Runs the `sh` blocks of a page, such as `docs/atompub.md`, as one script against `serve --demo`.
///
/// The script starts with `URL` and `PASSWORD` set and `rosterpub` on its path, and must not fail.
/// Each line of the page's `output` blocks must turn up, in order, in what it prints.
#[track_caller]
pub fn run_examples(page: &str) {
    run_examples_on(Site::new(), page);
}

pub fn run_examples_on(site: Site, page: &str) {
    let text = fs::read_to_string(repository(page)).unwrap();
    let script = fenced(&text, "sh").join("\n");
    assert!(!script.is_empty(), "{page} has no sh block");

    let mut server = Server::on(site, &["--demo"], &[]);
    let password = server.printed_password(ALICE);
    let binaries = Path::new(env!("CARGO_BIN_EXE_rosterpub")).parent().unwrap();
    let [store_flag, store] = server.site.store_args();
    let mut bash = tool(&server.site, "bash");
    bash.args(["-euxo", "pipefail", &server.site.file("examples.sh", script)])
        .env("URL", &server.url)
        .env("PASSWORD", password)
        .env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()))
        .env(format!("ROSTERPUB_{}", store_flag[2..].replace('-', "_").to_uppercase()), store);
    let printed = Outcome::of(&mut bash, "").succeeds();

    let mut rest = printed.as_str();
    for line in fenced(&text, "output") {
        let Some((_, after)) = rest.split_once(line.trim()) else {
            panic!("{page} promises {line:?}, but the examples went on to print:\n{rest}");
        };
        rest = after;
    }
}

/// The lines inside a page's code blocks of one language.
fn fenced<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let (mut inside, mut lines) = (false, Vec::new());
    for line in page.lines() {
        match line.strip_prefix("```") {
            Some(label) => inside = label == language,
            None if inside => lines.push(line),
            None => {}
        }
    }
    lines
}
