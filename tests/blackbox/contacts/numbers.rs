//! Telephone numbers as people write them. The right values follow each country's dialling rules.

use super::*;

const LOCAL: &str = ";phone-context=example.com";

/// Imports one row for each number, and returns what the command said.
#[track_caller]
fn check(country: Option<&str>, numbers: &[(&str, &str)]) -> String {
    let rows =
        numbers.iter().enumerate().map(|(n, (written, _))| format!("l{n},P,\"{written}\"\n"));
    let flags = country.map_or(vec![], |country| vec!["--country", country]);
    let (found, said) =
        read(&site(), format!("list,name,phone\n{}", String::from_iter(rows)), &flags);
    let context = |uri: &str| if uri.starts_with('+') { "" } else { LOCAL };
    let expected = numbers.iter().map(|(_, uri)| format!("P: tel:{uri}{}", context(uri)));
    assert_eq!(found, Vec::from_iter(expected), "{said}");
    said
}

#[test]
fn a_trunk_prefix_after_the_country_code_goes_unless_it_is_dialled_from_abroad() {
    check(
        None,
        &[
            ("+49 (0) 30 23125101", "+493023125101"),
            ("+49 030 23125101", "+493023125101"),
            ("+33 (0)1 99 00 01 01", "+33199000101"),
            ("+44 (0)7700 900101", "+447700900101"),
            ("+44 07700 900101", "+447700900101"),
            ("+39 (0)6 5550 0103", "+390655500103"),
            ("0049 30 23125101", "+493023125101"),
        ],
    );
}

#[test]
fn a_country_completes_national_numbers_and_leaves_extensions_local() {
    check(
        Some("de"),
        &[
            ("030 / 231 251 01", "+493023125101"),
            ("0044 20 7946 0102", "+442079460102"),
            ("3023125101", "+493023125101"),
            ("2001", "2001"),
            ("110", "110"),
            ("23125101", "23125101"),
        ],
    );
    check(
        Some("US"),
        &[
            ("(202) 555-0101", "+12025550101"),
            ("1-202-555-0101", "+12025550101"),
            ("011 44 20 7946 0102", "+442079460102"),
            ("555-0101", "5550101"),
        ],
    );
    check(Some("IT"), &[("06 5550 0103", "+390655500103"), ("312 345 6789", "+393123456789")]);
    check(Some("RU"), &[("8 (495) 123-45-67", "+74951234567")]);
}

#[test]
fn extensions_pauses_and_feature_codes_keep_every_key() {
    check(
        Some("US"),
        &[
            ("202-555-0100 x204", "+12025550100;ext=204"),
            ("+1 202 555 0100 (ext. 204)", "+12025550100;ext=204"),
            ("+1 202 555 0100;204", "+12025550100;ext=204"),
            ("+1 202 555 0100p204", "+12025550100;ext=204"),
            ("+33 1 99 00 01 01 poste 7", "+33199000101;ext=7"),
            ("+1 202 555 0100,,4711#,1", "+12025550100;postd=pp4711%23p1"),
            ("*72#", "*72%23"),
            ("#31#2025550101", "%2331%232025550101"),
        ],
    );
}

#[test]
fn digits_of_any_script_and_invisible_marks_make_the_same_number() {
    let written = [
        "＋１ ２０２－５５５－０１０１",
        "+١ ٢٠٢ ٥٥٥ ٠١٠١",
        "\u{202D}+1\u{A0}202\u{AD}555\u{2212}0101\u{202C}",
    ];
    check(None, &written.map(|written| (written, "+12025550101")));
}

#[test]
fn a_number_that_no_country_has_is_kept_as_written_with_a_note() {
    let said = check(None, &[("+999 0123 456", "+9990123456"), ("+49 1", "+491")]);
    assert_contains(
        &said,
        "lines 2, 3: a number that is not known in its country is kept as written",
    );
    assert_contains(&check(None, &[("030 23125101", "03023125101")]), "--country");
}

#[test]
fn the_commands_country_counts_before_the_running_servers() {
    // Only on sled does a running server carry out the commands.
    let server = Server::on(Site::on_sled(), &["--country", "GB"], &[]);
    server.user(ALICE);
    let file = "name,phone\nAda,020 7946 0102\n";
    assert_eq!(read(&server.site, file, &[]).0, ["Ada: tel:+442079460102"]);
    assert_eq!(read(&server.site, file, &["--country", "DE"]).0, ["Ada: tel:+492079460102"]);
    assert_contains(&import_file(&server.site, file, &["--country", "XX"]).fails(), "such as DE");
}

#[test]
fn a_number_that_has_lost_its_zero_or_its_plus_is_never_completed_in_silence() {
    let said =
        check(Some("DE"), &[("3023125101", "+493023125101"), ("12025550100", "12025550100")]);
    assert_contains(&said, "line 2: a number is taken for a national one that has lost its trunk");
    assert_contains(&said, "line 3: a number that is no whole national one is kept as a local one");
    let whole = [("030 23125101", "+493023125101"), ("493023125101", "+493023125101")];
    assert_lacks(&check(Some("DE"), &whole), "trunk");
}

#[test]
fn alternative_numbers_in_one_cell_are_never_joined_into_one() {
    let file = "Name;Phone\nAda;205 / 206\nBob;201, 202\nCy;02079460105,02079460106\n\
                Dee;+49 30 231251-01/02\nEve;+49 (0)33056/12345\nFay;+12025550100,12345678\n";
    let (found, said) = read(&site(), file, &["--country", "GB"]);
    let expected = [
        format!("Ada: tel:205{LOCAL}, tel:206{LOCAL}"),
        format!("Bob: tel:201{LOCAL}, tel:202{LOCAL}"),
        "Cy: tel:+442079460105, tel:+442079460106".into(),
        "Eve: tel:+493305612345".into(),
        "Fay: tel:+12025550100;ext=12345678".into(),
    ];
    assert_eq!(found, expected);
    assert_contains(&said, "231251-01/02\" holds more than one telephone number");
}
