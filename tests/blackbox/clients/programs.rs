//! Other people's HTTP clients sign in, with the default settings.

use md5::{Digest, Md5};

use crate::harness::*;
use crate::sip::database::Database;

/// Each client PUTs `body.xml` to the first URL. It then GETs each URL, and prints the status and
/// the media type.
fn run(server: &Server, client: &str, name: &str, password: &str, urls: &[String]) -> String {
    let script = |file: &str| repository("tests/interop").join(file).display().to_string();
    let (program, first) = match client {
        "curl" => ("bash", vec![script("sign_in.sh")]),
        "java" => ("java", vec![script("SignIn.java")]),
        "lwp" => ("perl", vec![script("sign_in.pl")]),
        library => ("/usr/bin/python3", vec![script("sign_in.py"), library.into()]),
    };
    let mut command = tool(&server.site, program);
    Outcome::of(command.args(first).args([name, password]).args(urls), "").succeeds()
}

fn signs_in_to_a_new_and_to_an_imported_account(client: &str) {
    let server = Server::start();
    server.site.add_user(ALICE, "user");
    let database = Database::sqlite().for_opensips();
    database.add_subscriber(
        BOB,
        "ha1",
        &hex::encode(Md5::digest(format!("bob:example.com:{PASSWORD}"))),
    );
    database.import_into(&server.site, &[]);
    server.site.file("body.xml", FRIENDS);
    for (user, name) in [(ALICE, ALICE), (BOB, "bob")] {
        let own = server.client(user);
        let document = format!("{}{}", server.url, own.xcap(LISTS, "index"));
        let node = match client {
            // These two send a selector as the manual prints it. The others escape or refuse it.
            "curl" | "urllib" => format!(r#"{document}/~~/resource-lists/list[@name="friends"]"#),
            _ => node(&document, r#"resource-lists/list[@name="friends"]"#),
        };
        let feed = format!("{}{}?q=friends", server.url, own.lists_collection());
        let printed = run(&server, client, name, PASSWORD, &[document, node, feed]);
        let answers: Vec<_> = printed.lines().map(|line| line.split(';').next().unwrap()).collect();
        let types =
            ["resource-lists", "xcap-el", "atom"].map(|t| format!("200 application/{t}+xml"));
        assert_eq!(answers, types, "{user}");
        assert_eq!(own.lists(), FRIENDS);
    }
    assert_lacks(&server.log(), "failed sign-in");
}

macro_rules! for_clients {
    ($($client:ident)*) => {$(
        #[test]
        #[ignore = "needs that client and sqlite3"]
        fn $client() {
            super::signs_in_to_a_new_and_to_an_imported_account(stringify!($client));
        }
    )*};
}

mod signs_in_to_a_new_and_to_an_imported_account {
    for_clients!(curl urllib requests httpx httplib2 java lwp);
}
