//! Settings, the log, metrics and signals.

use std::collections::BTreeSet;
use std::fs;

use super::*;

#[test]
fn a_bad_setting_is_named_but_its_line_is_not_shown() {
    let site = Site::new();
    for (settings, cause) in [
        ("\ndatabase-url = \"postgres://me:hunter2@db", "line 2"),
        ("domain = [\"a.example\", \"b.example\"]", "domain takes one value"),
        ("max-depth = 8\nmax_depth = 9", "max-depth is set twice"),
        ("max-depth = \"deep\"", "max-depth"),
        ("trusted-proxy = [\"10.0.0.0/8\", \"proxy\"]", "trusted-proxy"),
        ("[http]\nlisten = \"127.0.0.1:1\"", "unknown key \"http\""),
    ] {
        let error =
            site.run(&["user", "list", "--config", &site.file("bad.toml", settings)]).fails();
        assert_contains(&error, cause);
        assert_lacks(&error, "hunter2");
    }
}

#[test]
fn the_log_is_json_on_request_and_holds_no_secret() {
    let mut server = Server::with(&["--log-level", "debug", "--log-format", "json"]);
    let alice = server.user(ALICE).with_friends();
    alice.get(&alice.in_lists("list[1]/entry[@uri=\"sip:ada@example.com\"]")).expect(200);
    alice.signed_in(ALICE, "a-near-miss").get("/service").expect(401);
    for target in ["/feeds/a-feed-token", "/typo/feeds/a-feed-token", "/none?q=a-feed-token"] {
        alice.get(target).expect(404);
    }
    let (password, log) = (server.printed_password("admin@example.com"), server.log());
    let encoded = BASE64_STANDARD.encode(format!("{ALICE}:{PASSWORD}"));
    for secret in [PASSWORD, &password, &encoded, "a-near-miss", "a-feed-token", "ada@"] {
        assert_lacks(&log, secret);
    }
    let lines: Vec<serde_json::Value> =
        log.lines().map(|l| serde_json::from_str(l).unwrap()).collect();
    let put = lines.iter().find(|line| line["method"] == "PUT").unwrap();
    assert!(put["status"] == 201 && put["route"] == "xcap" && put["owner"] == ALICE, "{put}");
    let failure = lines.iter().find(|line| line["message"] == "failed sign-in").unwrap();
    assert!(failure["level"] == "WARN" && failure["user"] == ALICE, "{failure}");
}

#[test]
fn by_default_a_request_adds_nothing_to_the_log() {
    let server = Server::start();
    let (alice, before) = (server.user(ALICE), server.log());
    alice.with_friends().lists();
    assert_eq!(server.log(), before);
}

#[test]
fn metrics_count_requests_and_are_for_admins_alone() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    (0..3).for_each(|_| drop(alice.lists()));
    server.anonymous().get("/metrics").expect(401);
    alice.get("/metrics").expect(403);
    server.user_with_role(CAROL, "rls").get("/metrics").expect(403);
    let metrics = server.user_with_role(ADMIN, "admin").get("/metrics").expect(200).text();
    for line in [
        r#"rosterpub_http_requests_total{route="xcap",status="200"} 3"#,
        r#"rosterpub_http_requests_total{route="xcap",status="201"} 1"#,
        r#"rosterpub_http_requests_total{route="operations",status="403"} 2"#,
        r#"rosterpub_http_request_duration_seconds_bucket{route="xcap",le="+Inf"} 4"#,
        r#"rosterpub_http_request_duration_seconds_count{route="xcap"} 4"#,
        "rosterpub_ready 1",
    ] {
        assert_contains(&metrics, &format!("\n{line}\n"));
    }
}

#[test]
#[ignore = "needs python3-prometheus-client"]
fn prometheuss_own_parser_reads_the_metrics() {
    let server = Server::start();
    let metrics = server.user_with_role(ADMIN, "admin").get("/metrics").expect(200).text();
    let script = "import sys, prometheus_client.parser as p\n\
                  for family in p.text_fd_to_metric_families(sys.stdin): print(family.name, family.type)";
    let mut python = tool(&server.site, "/usr/bin/python3");
    let families = Outcome::of(python.args(["-c", script]), &metrics).succeeds();
    assert_contains(&families, "rosterpub_http_request_duration_seconds histogram");
    assert_contains(&families, "process_resident_memory_bytes gauge");
    assert_lacks(&families, "unknown");
}

#[test]
fn on_sigterm_a_request_under_way_is_finished_and_no_new_one_is_taken() {
    let mut server = Server::start();
    let alice = server.user(ALICE);
    let head = format!("Expect: 100-continue\r\nContent-Length: {}\r\n", FRIENDS.len());
    let mut wire = Wire::begin(&server, "PUT", &alice.xcap(LISTS, "index"), &head);
    wire.0.peek(&mut [0]).unwrap();
    send_signal(&server, Signal::HUP);
    wait_for_log(&server, "no certificate to reload");
    send_signal(&server, Signal::TERM);
    let is_refused = || server.anonymous().request("GET", "/readyz").try_send().is_err();
    eventually("the port to close", || is_refused().then_some(()));
    wire.send(FRIENDS);
    assert_contains(&wire.rest(), "HTTP/1.1 201");
    assert!(eventually("the server to stop", || server.exit_status()).success());
    server.restart();
    assert_eq!(server.client(ALICE).lists(), FRIENDS);
}

#[test]
fn on_sigterm_a_feed_that_waits_is_answered_and_not_cut_off() {
    let mut server = Server::start();
    let alice = server.user(ALICE).with_friends();
    let feed = alice.path("changes");
    let waiting = format!("Prefer: wait=300\r\nIf-None-Match: {}\r\n", alice.get(&feed).etag());
    let wire = Wire::begin(&server, "GET", &feed, &waiting);
    std::thread::sleep(Duration::from_millis(500));
    send_signal(&server, Signal::TERM);
    assert_contains(&wire.rest(), "HTTP/1.1 304");
    assert!(eventually("the server to stop", || server.exit_status()).success());
}

#[test]
fn completions_know_the_commands_and_their_options() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Site::on_sled().run(&["completions", shell]).succeeds();
        ["restore", "tls-cert", "password-stdin"].iter().for_each(|w| assert_contains(&script, w));
    }
}

/// The options of `serve`, each with its default if it has one.
fn options_of_serve() -> BTreeSet<(String, Option<String>)> {
    let help = Outcome::of(&mut Site::on_sled().bare_command(&["serve", "-h"]), "").succeeds();
    let options = help.split("\n      --").skip(1).map(|option| {
        let default = option.split_once("[default: ").and_then(|(_, rest)| rest.split_once(']'));
        let default = default.map(|(value, _)| value.to_owned()).filter(|v| !v.contains(' '));
        (option.split_whitespace().next().unwrap().to_owned(), default)
    });
    options.filter(|(name, _)| name != "config").collect()
}

#[test]
fn the_sample_settings_name_every_option_with_its_default_and_are_all_accepted() {
    let sample = fs::read_to_string(repository("packaging/rosterpub.toml")).unwrap();
    let lines = sample.lines().filter(|line| !line.starts_with("# ") && *line != "#");
    let all_set: String = lines.map(|line| format!("{}\n", line.trim_start_matches('#'))).collect();
    let table: toml::Table = all_set.parse().unwrap();
    for (name, default) in options_of_serve() {
        let value = table.get(&name).unwrap_or_else(|| panic!("the sample lacks {name}"));
        let value = value.get(0).unwrap_or(value);
        let value = value.as_str().map_or(value.to_string(), String::from);
        assert!(name == "data" || default.is_none_or(|default| default == value), "{name}");
    }
    let site = Site::on_sled();
    let file = site.file("all.toml", all_set);
    Outcome::of(&mut site.bare_command(&["completions", "bash", "--config", &file]), "").succeeds();
}
