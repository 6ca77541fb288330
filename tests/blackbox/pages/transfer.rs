//! Import and export.

use super::browser::*;
use crate::harness::*;

fn upload<'a>(browser: &'a Browser, file: impl AsRef<[u8]>, options: Fields) -> Page<'a> {
    let form = browser.home().follow("Import & export");
    let token = form.value("token");
    let start = "--cut\r\nContent-Disposition: form-data; name=";
    let fields = [&[("token", &*token), ("do", "preview")], options].concat();
    let fields: String = fields
        .iter()
        .map(|(name, value)| format!("{start}\"{name}\"\r\n\r\n{value}\r\n"))
        .collect();
    let head = format!("{fields}{start}\"file\"; filename=\"mine.txt\"\r\n\r\n");
    let body = [head.as_bytes(), file.as_ref(), b"\r\n--cut--\r\n"].concat();
    let request =
        browser.request("POST", &form.path).body("multipart/form-data; boundary=cut", body);
    browser.arrive(&form.path, request.send())
}

#[test]
fn a_file_is_previewed_then_imported_as_previewed_and_a_second_run_offers_nothing() {
    let (_server, alice, browser) = with_friends();
    let text = "\u{feff}Name\tSIP\r\nZoë\tzoe@example.net\r\nNobody\tnowhere\r\n";
    let file: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let preview = upload(&browser, &file, &[("list", "work")]).expect(200);
    assert!(!preview.is_no_store, "the Back button needs a stored preview");
    let preview = preview.says("1 to add").says("Zoë sip:zoe@example.net").says("Line 3:");
    assert_eq!(alice.lists(), FRIENDS);
    preview.submit("import", &[]).expect(200).says("Imported");
    assert_contains(&alice.get(&alice.in_lists("list[2]/entry")).text(), "Zoë");
    assert_lacks(
        &upload(&browser, &file, &[("list", "work")]).says("Nothing new").html,
        ">Import<",
    );
}

#[test]
fn an_import_whose_preview_is_out_of_date_is_previewed_again() {
    let (_server, alice, browser) = with_friends();
    let preview = upload(&browser, FRIENDS.replace("Ada Quill", "Ada"), &[("replace", "yes")]);
    alice.put_element(&alice.in_lists("list[2]/entry"), r#"<entry uri="sip:late@h"/>"#).expect(201);
    let again = preview.submit("import", &[]).says("nothing was imported");
    let again = again.says("sip:late@h Will be removed");
    assert_contains(&alice.lists(), "sip:late@h");
    again.submit("import", &[]).expect(200);
    assert_eq!(alice.lists(), FRIENDS.replace("Ada Quill", "Ada"));
}

#[test]
fn a_change_made_while_the_confirmation_arrives_is_not_replaced() {
    let (server, alice, browser) = with_friends();
    let preview = upload(&browser, FRIENDS.replace("Ada Quill", "Ada"), &[("replace", "yes")]);
    let shown = ["token", "revision", "packed", "file-name", "replace"];
    let shown = shown.map(|name| (name, preview.value(name)));
    let fields = shown.iter().map(|(name, value)| (*name, &**value)).chain([("do", "import")]);
    let held = browser.hold(&server, &preview.path, &Vec::from_iter(fields));
    alice.put_element(&alice.in_lists("list[2]/entry"), r#"<entry uri="sip:late@h"/>"#).expect(201);
    let again = browser.arrive(&preview.path, held.finish()).says("nothing was imported");
    assert_contains(&alice.lists(), "sip:late@h");
    again.says("sip:late@h Will be removed").submit("import", &[]).says("Imported");
}

#[test]
fn a_refused_file_is_kept_for_another_try_with_mending() {
    let (_server, alice, browser) = with_friends();
    let twice = lists_of(r#"<list name="x"><entry uri="sip:a@h"/><entry uri="sip:a@h"/></list>"#);
    let refused = upload(&browser, twice, &[]).expect(409).says("“Mend invalid XML” can mend this");
    let preview = refused.submit("preview", &[("repair", "yes")]).expect(200).says("Mended");
    preview.submit("import", &[("packed", "damaged")]).expect(400).says("Choose a file");
    preview.submit("import", &[]).expect(200);
    assert_eq!(alice.lists().matches("sip:a@h").count(), 1);
}

#[test]
fn a_file_over_the_limit_is_refused_by_the_limits_name() {
    let server = Server::with(&["--max-document-bytes", "2000"]);
    server.user(ALICE);
    let browser = Browser::signed_in(&server, ALICE);
    upload(&browser, numbered_list(100), &[]).expect(413).says("max-document-bytes");
}

#[test]
fn exports_are_downloads_of_what_the_command_writes() {
    let (server, _, browser) = with_friends();
    let page = browser.home().follow("Import & export");
    for (link, format, file) in [
        ("CSV", "csv", "contacts.csv"),
        ("vCard", "vcard", "contacts.vcf"),
        ("Lists as XML", "xml", "resource-lists.xml"),
    ] {
        let response = browser.request("GET", &page.link(link)).send().expect(200);
        assert_eq!(
            response.header("Content-Disposition"),
            format!("attachment; filename=\"{file}\"")
        );
        assert_contains(&response.text(), "Ada Quill");
        assert_eq!(
            response.text(),
            server.site.run(&["export", ALICE, "--format", format]).succeeds()
        );
    }
}

#[test]
fn a_file_in_an_unknown_language_is_imported_through_the_menus_of_the_preview() {
    let (_server, alice, browser) = with_friends();
    let file = "Kollega;Anknytning\n<b>Åsa</b>;08-465 004 01\n";
    let asked = upload(&browser, file, &[]).expect(200).says("no column is known");
    let asked = asked.says("Anknytning").says("<b>Åsa</b>").says("Looks like telephone numbers");
    assert_lacks(&asked.html, "<b>Åsa");
    assert_lacks(&asked.html, ">Import</button>");
    let asked = asked.submit("import", &[("again", "yes")]).says("Looks like telephone numbers");
    let choices =
        [("column", "#1=name"), ("column", "#2=phone"), ("country", "SE"), ("again", "yes")];
    let preview = asked.submit("import", &choices).says("Åsa</b> +46 8 465 004 01");

    // What is imported is what was previewed, even if a menu was changed since.
    let changed = preview.submit("import", &[("country", "")]).says("nothing was imported yet");
    assert_eq!(alice.lists(), FRIENDS);
    let imported =
        changed.submit("import", &[("country", "SE"), ("again", "yes")]).submit("import", &[]);
    assert_contains(&imported.says("Imported").path, "undo=");
    assert_contains(&alice.lists(), "tel:+46846500401");
}

#[test]
fn the_preview_starts_with_the_servers_country() {
    let server = Server::with(&["--country", "GB"]);
    let alice = server.user(ALICE);
    let browser = Browser::signed_in(&server, ALICE);
    let preview = upload(&browser, "BEGIN:VCARD\nFN:Ada\nTEL:020 7946 0102\nEND:VCARD\n", &[]);
    assert_contains(&preview.html, r#"value="GB" selected"#);
    preview.says("+44 20 7946 0102").submit("import", &[]).says("Imported");
    assert_contains(&alice.lists(), "tel:+442079460102");
}

#[test]
fn a_download_holds_only_the_list_or_the_members_that_its_query_names() {
    let (server, alice, browser) = with_friends();
    let all = browser.home().follow("Import & export").link("CSV");
    let download = |query: String| browser.request("GET", &format!("{all}&{query}")).send();
    let id = |title| alice.member(title).id().replace("urn:uuid:", "");
    let one = download(format!("member={}", id("Ada Quill"))).expect(200).text();
    assert_eq!(Vec::from_iter(one.lines().filter(|line| line.contains("\"contact\""))).len(), 1);
    assert_contains(&one, "Ada Quill");
    let by_name =
        server.site.run(&["export", ALICE, "--format", "csv", "--list", "Friends"]).succeeds();
    assert_eq!(download(format!("list={}", id("Friends"))).expect(200).text(), by_name);
    download("member=nonsense".into()).expect(400);
    download(format!("member={},{}", id("Ada Quill"), uuid::Uuid::nil())).expect(404);
}

#[test]
fn a_preview_names_the_services_that_replacing_would_break() {
    let (_server, _, browser) = with_friends();
    let new = browser.home().follow("work").follow("Make a service");
    new.submit("add-service", &[("name", "Club")]).expect(200);
    let file = "Name,SIP\nZoë,zoe@example.net\n";
    assert_lacks(&upload(&browser, file, &[]).text(), "lead nowhere");
    upload(&browser, file, &[("replace", "yes")]).says("would lead nowhere Club");
}

#[test]
fn blinks_address_book_is_found_by_the_title_that_the_pages_give_it() {
    let (_server, alice, browser) = with_friends();
    let preview = upload(&browser, "Name,SIP\nZoë,zoe@h\n", &[("list", "Blink address book")]);
    preview.submit("import", &[]).says("Imported");
    assert_contains(&alice.lists(), "name=\"sipsimple_addressbook\"");
}
