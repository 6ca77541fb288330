//! `rosterpub directory`, the demo and the manual.

use super::*;

#[test]
fn a_directory_is_filled_from_a_file_and_exported_without_a_server() {
    let site = Site::new();
    site.run(&["directory", "add", "staff", "--readers", "example.com"]).succeeds();
    site.run(&["directory", "add", "other"]).succeeds();
    let file = site
        .file("staff.csv", "Name,SIP,Extension\nGreta Berg,sip:greta@example.com,\nNoor,,2103\n");
    site.run(&["directory", "import", "staff", &file, "--dry-run"]).succeeds();
    assert_lacks(&site.run(&["directory", "export", "staff"]).succeeds(), "Greta");
    site.run(&["directory", "import", "staff", &file]).succeeds();

    let exported = site.run(&["directory", "export", "staff", "--format", "csv"]);
    assert_lacks(&exported.stderr, "other");
    let exported = exported.succeeds();
    assert_contains(&exported, "sip:greta@example.com");
    // An address without a domain gets that of the directory's readers.
    assert_contains(exported.split_once("2103").unwrap().1.lines().next().unwrap(), "example.com");
    assert_lacks(&site.run(&["directory", "export", "other"]).succeeds(), "Greta");
    site.run(&["check"]).succeeds();
}

#[test]
fn a_wrong_directory_command_names_its_cause_and_changes_nothing() {
    let office = Office::new();
    let file = office.server.site.file("one.csv", "Name,SIP\nEve,sip:eve@example.com\n");
    for (args, cause) in [
        (&["add", "staff"][..], "exists already"),
        (&["add", "a/b"], "cannot be the name of a directory"),
        (&["add", "new", "--readers", "bob@example.com"], "is not a domain"),
        (&["readers", "staff"], "required"),
        (&["readers", "missing", "--everyone"], "there is no directory \"missing\""),
        (&["grant", "staff", "nobody@example.com"], "there is no user nobody@example.com"),
        (&["grant", "missing", BOB], "there is no directory \"missing\""),
        (&["revoke", "staff", BOB], "is not an editor"),
        (&["remove", "missing"], "there is no directory \"missing\""),
        (&["import", "missing", &file], "there is no directory \"missing\""),
        (&["export", "missing"], "there is no directory \"missing\""),
    ] {
        assert_contains(&office.server.site.run(&[&["directory"], args].concat()).fails(), cause);
    }
    assert_eq!(office.directory(&["list"]), "staff\texample.com\talice@example.com\n");
}

#[test]
fn readers_and_editors_survive_a_backup_and_a_restore() {
    let office = Office::new();
    let backup = office.server.site.folder().join("site.backup");
    office.server.site.run(&["backup", backup.to_str().unwrap()]).succeeds();
    let site = Site::new();
    site.run(&["restore", backup.to_str().unwrap()]).succeeds();
    let restored = Server::on(site, &[], &[]);
    restored.client(OLGA).get(STAFF).problem(404);
    restored.client(ALICE).post_entry(STAFF, &titled("Workshop", "")).expect(201);
}

#[test]
fn the_rights_of_a_removed_directory_go_with_its_history() {
    let office = Office::on(Server::with(&["--retention", "1s"]));
    office.directory(&["add", "empty", "--readers", "example.com"]);
    office.directory(&["remove", "empty"]);
    let is_gone = || office.bob.get("/global/changes/empty").status == 404;
    eventually("the end of its history", || is_gone().then_some(()));
    office.server.site.run(&["check"]).succeeds();
}

#[test]
fn the_demo_has_a_directory_that_its_user_edits() {
    let mut server = Server::on(Site::new(), &["--demo"], &[]);
    let password = server.printed_password(ALICE);
    let alice = server.anonymous().signed_in(ALICE, &password);
    assert_eq!(alice.entries(STAFF).len(), 3);
    alice.post_entry(STAFF, &titled("Accounts", "")).expect(201);
}

#[test]
#[ignore = "needs curl"]
fn the_examples_on_directories_run_as_written() {
    run_examples("docs/directories.md");
}
