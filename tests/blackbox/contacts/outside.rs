//! Exported files in other people's programs, and the examples of the manual.

use super::*;

const NAMES: [&str; 4] = ["=1+1", "+2*3", "@SUM(1;2)", "Quill, Zoë; \"Z\" \\ ;=4+4"];

fn site_with_awkward_names() -> Site {
    let entry = |(n, name)| {
        format!("<entry uri='sip:{n}@example.com'><display-name>{name}</display-name></entry>")
    };
    let (site, entries) = (site(), NAMES.iter().enumerate().map(entry).collect::<String>());
    import_file(&site, lists_of(&format!("<list name='-5+1'>{entries}</list>")), &[]).succeeds();
    site
}

/// The table as Gnumeric saves it, having evaluated whatever it takes for a formula.
fn through_a_spreadsheet(site: &Site, table: &str) -> String {
    let mut convert = tool(site, "ssconvert");
    convert.args(["--recalc", &site.file("table.csv", table), "saved.csv"]);
    Outcome::of(&mut convert, "").succeeds();
    std::fs::read_to_string(site.folder().join("saved.csv")).unwrap()
}

#[test]
#[ignore = "needs ssconvert (gnumeric)"]
fn a_spreadsheet_evaluates_no_exported_cell_and_what_it_saves_imports_unchanged() {
    let site = site_with_awkward_names();
    assert_contains(&through_a_spreadsheet(&site, "a,b\n\"=40+2\",c\n"), "42,c");
    let saved = through_a_spreadsheet(&site, &exported(&site, "csv"));
    assert_eq!(import_file(&site, saved, &[]).succeeds(), "CSV: nothing changed\n");
}

#[test]
#[ignore = "needs python3-vobject"]
fn another_vcard_reader_finds_the_same_names_addresses_and_lists() {
    let site = site_with_awkward_names();
    let script = "import sys, vobject\n\
                  for card in vobject.readComponents(sys.stdin.read(), validate=True): \
                  print(card.fn.value, card.impp.value, *card.categories.value, sep='|')";
    let mut python = tool(&site, "/usr/bin/python3");
    python.env("PYTHONUTF8", "1").args(["-c", script]);
    let found = Outcome::of(&mut python, &exported(&site, "vcard")).succeeds();
    let line = |(n, name)| format!("{name}|sip:{n}@example.com|-5+1\n");
    assert_eq!(found, NAMES.iter().enumerate().map(line).collect::<String>());
}

#[test]
#[ignore = "needs python3-vobject"]
fn another_vcard_reader_finds_every_number_with_its_type_in_both_versions() {
    let site = site();
    let file = "Name,Work Phone,Mobile,E-mail\nAda,+12025550101,+12025550102,ada@example.org\n";
    import_file(&site, file, &[]).succeeds();
    let script = "import sys, vobject\n\
                  card = vobject.readOne(sys.stdin.read(), validate=True)\n\
                  print(card.version.value, *(t.type_param + '=' + t.value for t in card.tel_list), card.email.value)";
    for (format, expected) in [
        ("vcard", "3.0 work=+12025550101 cell=+12025550102 ada@example.org\n"),
        ("vcard4", "4.0 work=tel:+12025550101 cell=tel:+12025550102 ada@example.org\n"),
    ] {
        let mut python = tool(&site, "/usr/bin/python3");
        assert_eq!(
            Outcome::of(python.args(["-c", script]), &exported(&site, format)).succeeds(),
            expected
        );
    }
}

#[test]
#[ignore = "needs bash"]
fn the_examples_of_the_manual_run() {
    run_examples("docs/import.md");
}
