//! A subscriber that we did not write.

use super::*;

#[test]
#[ignore = "needs pip, which installs Flask-WebSub"]
fn flask_websub_subscribes_and_gets_an_edit_made_over_xcap() {
    let (server, alice, topic) = hub();
    let packages = server.site.folder().join("packages");
    // pip keeps the caller's settings, which say where packages come from.
    let mut pip = std::process::Command::new("/usr/bin/python3");
    pip.args(["-m", "pip", "install", "--quiet", "--no-deps", "--target"]).arg(&packages);
    Outcome::of(pip.arg("flask-websub==0.4.1"), "").succeeds();

    let mut python = tool(&server.site, "/usr/bin/python3");
    python.env("PYTHONPATH", packages).arg(repository("tests/interop/websub_subscriber.py"));
    python.arg(topic);
    let printed = std::thread::scope(|scope| {
        let subscriber = scope.spawn(|| Outcome::of(&mut python, "").succeeds());
        await_metric(&server, "websub_subscriptions", |n| n == 1.0 || subscriber.is_finished());
        alice.add("t", ADA);
        subscriber.join().unwrap()
    });
    assert_eq!(printed, format!("subscribe\n{ADA} added to t\nunsubscribe\n"));
    await_subscriptions(&server, 0);
}
