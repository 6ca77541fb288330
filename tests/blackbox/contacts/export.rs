//! `rosterpub export`.

use super::*;

#[test]
fn exported_csv_guards_every_formula() {
    let site = site();
    let list = "<list name='@home'><entry uri='tel:+1555'><display-name>=1+1</display-name></entry></list>";
    import_file(&site, lists_of(list), &[]).succeeds();
    let expected =
        "\u{FEFF}list,name,uri,kind\r\n\"'@home\",\"'=1+1\",\"tel:+1555\",\"contact\"\r\n";
    assert_eq!(exported(&site, "csv"), expected);
}

#[test]
fn csv_and_vcard_bring_the_lists_to_another_store_and_change_nothing_in_their_own() {
    let home = site();
    import_file(&home, FRIENDS, &[]).succeeds();
    for format in ["csv", "vcard"] {
        let (file, away) = (exported(&home, format), site());
        assert_contains(&import_file(&home, &file, &[]).succeeds(), "nothing changed");
        import_file(&away, &file, &[]).succeeds();
        let mut both = [entries(&exported(&away, "xml")), entries(FRIENDS)];
        both.iter_mut().for_each(|entries| entries.sort());
        assert_eq!(both[0], both[1]);
        assert_contains(&exported(&away, "xml"), "<display-name>Choir</display-name>");
    }
}

#[test]
fn an_export_names_the_documents_that_it_leaves_out() {
    let site = site();
    assert_eq!(
        import_file(&site, exported(&site, "csv"), &[]).succeeds(),
        "CSV: nothing changed\n"
    );
    assert_contains(&site.run(&["export", ALICE]).fails(), "no document resource-lists/index");
    import_file(&site, FRIENDS, &["--document", "buddies.xml"]).succeeds();
    let table = site.run(&["export", ALICE, "--format", "csv"]);
    assert_eq!(table.stderr, "not exported: the document resource-lists/buddies.xml\n");
    assert_eq!(site.run(&["export", ALICE, "--document", "buddies.xml"]).succeeds(), FRIENDS);
}

#[test]
fn one_list_is_exported_with_the_lists_around_it_and_without_their_other_members() {
    let (home, away) = (site(), site());
    import_file(&home, format!("{TEAM}Chess,Cy,cy@example.com\n"), &[]).succeeds();
    let export = |format, list| home.run(&["export", ALICE, "--format", format, "--list", list]);
    for format in ["csv", "vcard", "vcard4", "xml"] {
        import_file(&away, export(format, "work / Sales").succeeds(), &["--replace"]).succeeds();
        assert_eq!(entries(&exported(&away, "xml")), ["Work/Sales|Bob Reed|tel:+15550100100"]);
    }
    assert_contains(&export("csv", "Sales").fails(), "there is no list \"Sales\"");
    assert_contains(&export("draft", "Work").fails(), "only whole documents");
}
