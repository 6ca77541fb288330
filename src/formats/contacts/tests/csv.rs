use super::*;

#[test]
fn a_table_gives_the_same_contacts_however_it_was_saved() {
    for file in [
        "list,name,uri\nWork,\"Quill, Zoë\",sip:zoe@example.com\nWork,Bob,tel:+15550100100",
        "\u{FEFF}List;NAME;Uri\r\nWork;Quill, Zoë;zoe@example.com\r\nWork;Bob;+1 (555) 010-0100\r\n",
        "uri\tname\tlist\rzoe@example.com\tQuill, Zoë\tWork\r\r\t\t\r'+15550100100\tBob\twork\r",
        "sep=;\nGroup ; Full name ; SIP address ;\nWork ; Quill,\u{A0}Zoe\u{308} ; zoe@example.com ;\n\
         Work ; Bob\0 ; =\"+15550100100\" ;\n;;;",
        "Our team, 2026\nE-mail,hr@example.com\n\nlist, name, uri, room\n\
         Work, \"Quill,\nZoë\" , zoe@example.com, 5\n   \nWork, \u{1B}[1;32mBob\u{1B}[0m, +1 555 010 0100",
    ] {
        let expected = ["Work|Quill, Zoë|sip:zoe@example.com", "Work|Bob|tel:+15550100100"];
        assert_eq!(found(file), expected, "{file}");
        assert_eq!(contents(file).skipped, [], "{file}");
    }
}

#[test]
fn googles_columns_give_names_labels_and_the_surest_address() {
    let file = "First Name,Middle Name,Last Name,Phonetic First Name,Organization Name,Labels,\
                E-mail 1 - Label,E-mail 1 - Value,Phone 1 - Label,Phone 1 - Value\n\
        Ada,B.,Quill,Ayda,,Chess ::: Work ::: * myContacts,* Home,ada@example.com,,\n\
        ,,,,Harbour Taxis,* myContacts ::: * starred,,taxi@example.com,Main,+1 555 0100 ::: +1 555 0101";
    let ada = "Ada B. Quill|sip:ada@example.com";
    let taxis = "Contacts|Harbour Taxis|tel:+15550100".into();
    assert_eq!(found(file), [format!("Chess|{ada}"), format!("Work|{ada}"), taxis]);
    let notes = [
        "line 2: an e-mail address is taken for the SIP address",
        "line 3: a number that is not known in its country is kept as written",
    ];
    assert_eq!(texts(&contents(file).notes), notes);
}

#[test]
fn outlooks_columns_prefer_the_im_address_and_never_give_a_fax() {
    let file = "Title,First Name,Last Name,Business Fax,Business Phone,Mobile Phone,Categories,\
                E-mail Address,E-mail Display Name,IMAddress\n\
        Dr.,Ada,Quill,,+1 555 0100,,Work;Chess,a.quill@example.com,Q,ada@example.com\n\
        ,Bob,Reed,+1 555 0199,(555) 0101,,,/o=Example/cn=bob,Bob,\n\
        ,Cy,Fax,+1 555 0198,,,,,,";
    let ada = "Ada Quill|sip:ada@example.com";
    let bob = "Contacts|Bob Reed|tel:5550101;phone-context=example.org".into();
    assert_eq!(found(file), [format!("Work|{ada}"), format!("Chess|{ada}"), bob]);
    assert_eq!(
        texts(&contents(file).skipped),
        ["line 4: \"Cy Fax\" has no address: \"+1 555 0198\" is a fax number"]
    );
}

#[test]
fn each_unusable_row_is_reported_with_its_line_and_cause() {
    let file = "name,uri\r\n\r\n\"Ada\r\nQuill\",ada@example.com\r\nBob,bob\r\n\r\n\
                Reed, Cy,cy@example.com\r\nAda again,sip:ada@example.com\r\n";
    assert_eq!(found(file), ["Contacts|Ada Quill|sip:ada@example.com"]);
    let skipped = texts(&contents(file).skipped);
    let causes =
        ["line 5: \"bob\" is neither", "line 7: the row has 3 cells", "line 8: \"sip:ada@"];
    assert_eq!(skipped.len(), causes.len());
    assert!(skipped.iter().zip(causes).all(|(said, cause)| said.starts_with(cause)), "{skipped:?}");
}

#[test]
fn a_table_without_a_header_is_read_only_where_it_leaves_no_doubt() {
    assert_eq!(found("Mobile;+1 555 0100\n"), ["Contacts|Mobile|tel:+15550100"]);
    assert_eq!(found("Ada <ada@example.com>\n"), ["Contacts|Ada|sip:ada@example.com"]);
    assert_eq!(found("sip:a@h;transport=tcp\n"), ["Contacts||sip:a@h;transport=tcp"]);
    assert!(refusal("ada@example.com;Ada;Work\n").contains("no header"));
    assert_eq!(found("<sip:ada@example.com>\n"), ["Contacts||sip:ada@example.com"]);
    assert!(
        refusal("Ada,Work,ada@example.com\n").contains("no header with a column for addresses")
    );
}

#[test]
fn names_under_an_unknown_header_are_not_dropped_in_silence() {
    let note = "line 1: no column is called Name, First Name or Last Name";
    assert_eq!(texts(&contents("who,uri\nAda,ada@example.com").notes), [note]);
}

#[test]
fn a_file_that_cannot_be_trusted_is_refused_whole() {
    let runaway = "line 2: a quote opens a cell here and is not closed";
    assert_eq!(refusal("name,uri\n\"Ada,a@example.com\nBob,b@example.com"), runaway);
    assert_eq!(refusal("name,uri\n\"Ada,a@example.com\n\"Bob\",b@example.com"), runaway);
    assert!(refusal("name,uri\nAda,\n").ends_with("can be used: line 2: \"Ada\" has no address"));
    assert_eq!(refusal("\u{FEFF} \r\n"), "the file is empty");
}

#[test]
fn the_limits_hold_before_the_tree_is_built() {
    assert!(refusal(format!("uri\n{}", "x\n".repeat(1001))).contains("max-members"));
    let labels: String = (0..200).map(|n| format!("l{n};")).collect();
    let file = format!("name,uri,categories\n{},a@example.com,{labels}", "n".repeat(1000));
    assert!(refusal(file).contains("max-document-bytes"));
    let file = format!("uri,list\na@example.com,{}z", "a / ".repeat(13));
    assert!(refusal(file).contains("max-depth"));
}

#[test]
fn a_chosen_list_takes_the_contacts_and_the_lists_of_the_file() {
    let file = "uri,list\na@example.com,\nb@example.com,Sales\nc@example.com,Work / Sales";
    let file = read(file.as_bytes(), Reading { list: &["Work".into()], ..READING }).unwrap();
    let expected = [
        "Work||sip:a@example.com",
        "Work / Sales||sip:b@example.com",
        "Work / Sales||sip:c@example.com",
    ];
    assert_eq!(listing(&stored(&file)), expected);
}
