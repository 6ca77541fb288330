//! Columns as other programs name them, and what the report says about each.

use super::*;

const ROW: &str = "Ada;Quill;+1 202 555 0199;+1 202 555 0101;+1 202 555 0102;ada@example.org";
const ADA: &str =
    "Ada Quill: tel:+12025550101 [work], tel:+12025550102 [mobile], mailto:ada@example.org";

#[test]
fn the_columns_of_outlook_thunderbird_and_telephone_systems_are_known_in_seven_languages() {
    let site = site();
    for header in [
        "First Name;Last Name;Business Fax;Business Phone;Mobile Phone;E-mail Address",
        "First Name;Last Name;Fax Number;Work Phone;Mobile Number;Email",
        "Vorname;Nachname;Fax geschäftlich;Telefon geschäftlich;Mobiltelefon;E-Mail-Adresse",
        "Vorname;Name;Fax-Nummer;Tel. dienstlich;Mobil-Tel.-Nr.;E-Mail",
        "Prénom;Nom;Télécopie (bureau);Téléphone (bureau);Tél. mobile;Adresse de messagerie",
        "Prénom;Nom de famille;Fax;Tél. professionnel;Portable;Adresse électronique",
        "Nombre;Apellidos;Número de fax;Teléfono del trabajo;Número de móvil;Correo electrónico",
        "Nome;Cognome;Fax (uff.);Ufficio;Cellulare;Indirizzo posta elettronica",
        "Nome;Cognome;Numero fax;Telefono lavoro;Numero di cellulare;Email",
        "Voornaam;Achternaam;Fax op werk;Telefoon op werk;Mobiele telefoon;E-mailadres",
        "Voornaam;Achternaam;Faxnummer;Telefoon werk;Mobiel nummer;E-mail",
        "Primeiro nome;Sobrenome;Fax comercial;Telefone comercial;Telefone celular;Endereço de e-mail",
        "Nome próprio;Apelido;Fax do emprego;Telefone do emprego;Telemóvel;Correio eletrónico",
        "FirstName;LastName;BusinessFax;Business;Mobile;Email",
        "fname;lname;fax_number;office_number;mobile_number;email_1",
    ] {
        let (found, said) = read(&site, format!("{header}\n{ROW}\n"), &[]);
        assert_eq!(found, [ADA], "{header}\n{said}");
    }
}

#[test]
fn a_telephone_systems_own_columns_give_extensions_types_and_groups() {
    let site = site();
    let freepbx = "groupname,grouptype,displayname,fname,lname,phone_1_number,phone_1_type,phone_1_extension,\
                   phone_2_number,phone_2_type,phone_3_number,phone_3_type\n\
                   Sales,external,Ada Quill,Ada,Quill,+12025550100,work,204,+12025550199,workfax,+12025550102,cell\n";
    let ada = "Ada Quill: tel:+12025550100;ext=204 [work], tel:+12025550102 [mobile]";
    assert_eq!(read(&site, freepbx, &[]).0, [ada]);
    assert_contains(&exported(&site, "xml"), "name=\"Sales\"");
    let grandstream = "Account Number,CallerID Name,Fax,Phonebook DN\n2001,Ada Quill,2099,staff\n";
    assert_eq!(read(&site, grandstream, &[]).0, ["Ada Quill: tel:2001;phone-context=example.com"]);
    let invoices = "Name,Account Number,Phone\nAda,2001,+12025550101\n";
    assert_eq!(read(&site, invoices, &[]).0, ["Ada: tel:+12025550101"]);
}

#[test]
fn name_is_the_other_half_only_beside_one_half_and_only_if_it_is_not_whole() {
    let site = site();
    for file in [
        "Nom,Prénom,sip\nQuill,Ada,a@h",
        "Name,Surname,sip\nAda Quill,Quill,a@h",
        "Name,First Name,sip\nAda Quill,Ada,a@h",
        "Name,Given Name,Family Name,sip\nAda Quill,A.,Q.,a@h",
        "Nome,Sobrenome,Apelido,sip\nAda,Quill,Adinha,a@h",
    ] {
        assert_eq!(read(&site, file, &[]).0, ["Ada Quill: sip:a@h"], "{file}");
    }
}

#[test]
fn an_extension_goes_behind_a_switchboard_and_never_behind_a_mobile_or_a_direct_line() {
    let file = "Name,Mobile,Phone,Ext\nAda,+12025550101,,204\nBob,,+12025550205,205\nCy,,,206\n";
    let expected = [
        "Ada: tel:+12025550101 [mobile], tel:204;phone-context=example.com",
        "Bob: tel:+12025550205, tel:205;phone-context=example.com",
        "Cy: tel:206;phone-context=example.com",
    ];
    assert_eq!(read(&site(), file, &[]).0, expected);
}

#[test]
fn an_extension_is_read_however_short_or_decorated_it_is_and_a_job_is_none() {
    let site = site();
    for extension in ["12", "x12", "-12", "12.0", "１２"] {
        let file = format!("Nom;Téléphone;Poste\nAda;+33 1 99 00 01 01;{extension}\n");
        assert_eq!(read(&site, file, &[]).0, ["Ada: tel:+33199000101;ext=12"], "{extension}");
    }
    let (found, said) = read(&site, "Nom;Tél;Poste\nAda;2001;Pilote\nBob;2,002;Pilote\n", &[]);
    assert_eq!(found, ["Ada: tel:2001;phone-context=example.com"]);
    assert_contains(&said, "column \"Poste\": not used");
    assert_contains(&said, "\"2,002\" may have commas between its thousands");
}

#[test]
fn the_label_of_a_postal_address_labels_no_number() {
    let file =
        "Name,Phone 1 - Value,Address 1 - Label,E-mail\nAda,+12025550101,Home,a@example.org\n";
    assert_eq!(read(&site(), file, &[]).0, ["Ada: tel:+12025550101, mailto:a@example.org"]);
}

#[test]
fn one_cell_may_hold_several_addresses_each_with_its_label() {
    let file = "Name,Phone 1 - Type,Phone 1 - Value,E-mail\n\
                Ada,Home Fax ::: Boat,+12025550199 ::: +12025550101,a@example.org; b@example.org\n\
                Bob,Halifax,+1 202 555 0102 / +1 202 555 0103,\n";
    let expected = [
        "Ada: tel:+12025550101 [Boat], mailto:a@example.org, mailto:b@example.org",
        "Bob: tel:+12025550102 [Halifax], tel:+12025550103 [Halifax]",
    ];
    assert_eq!(read(&site(), file, &[]).0, expected);
}

#[test]
fn the_report_says_what_each_column_was_taken_for_and_what_an_unused_one_looks_like() {
    let site = site();
    let file = "Name,E-mail,Mobil 2,Pryl,Brev,Avdelning,Office,Born,Empty\n\
                Ada,a@example.org,,+46 8 465 004 01,a@example.net,Sales,North wing,1990-01-02,\n\
                Bob,b@example.org,,,,Sales,,,\nCy,c@example.org,,,,Port,,,\nDee,d@example.org,,,,Port,,,\n";
    let (_, said) = read(&site, file, &[]);
    let expected = [
        r#"column "Name": name"#,
        r#"column "E-mail": e-mail address"#,
        r#"column "Pryl": not used, but it looks like telephone numbers; --column "Pryl=phone" takes it"#,
        r#"column "Brev": not used, but it looks like addresses; --column "Brev=email" takes it"#,
        r#"column "Avdelning": not used, but it looks like groups; --column "Avdelning=list" takes it"#,
        r#"column "Office": not used"#,
        r#"column "Born": not used"#,
    ];
    assert_eq!(Vec::from_iter(said.lines().filter(|line| line.starts_with("column"))), expected);

    let flags = ["--column", "pryl=phone", "--column", "#6=list", "--column", "E-mail=sip"];
    assert_eq!(read(&site, file, &flags).0[0], "Ada: sip:a@example.org, tel:+46846500401");
    assert_contains(&exported(&site, "xml"), "name=\"Port\"");
}

#[test]
fn columns_are_named_by_hand_in_any_language_and_without_a_header() {
    let site = site();
    let file = "Список сотрудников\nПолное имя;Рабочий телефон\nИра;+7 495 123-45-67\n";
    assert_contains(&import_file(&site, file, &[]).fails(), "--column");
    let flags = ["--column", "Полное имя=name", "--column", "Рабочий телефон=phone"];
    assert_eq!(read(&site, file, &flags).0, ["Ира: tel:+74951234567"]);
    let flags = ["--column", "#1=name", "--column", "#2=phone"];
    assert_eq!(read(&site, "Ada;204;7\n", &flags).0, ["Ada: tel:204;phone-context=example.com"]);

    let refused = |choice| import_file(&site, TEAM, &["--column", choice]).fails();
    assert_contains(
        &refused("Nmae=name"),
        r#"there is no column "Nmae"; the file has "list", "name", "uri""#,
    );
    assert_contains(&refused("name=colour"), "first-name");
}

#[test]
fn the_number_of_a_house_an_employee_or_a_company_is_no_telephone_number() {
    let site = site();
    for (header, cells) in [
        ("Endereço,Número", "Rua Azul,1200"),
        ("Rua,Número", "Azul,1200"),
        ("Personal-Nr.", "4711"),
        ("Company Number", "01234567"),
        ("Dienstlich: Adresse 2", "1234"),
    ] {
        let (found, said) =
            read(&site, format!("Nome,Email,{header}\nAda,a@example.org,{cells}"), &[]);
        assert_eq!(found, ["Ada: sip:a@example.org"], "{header}");
        assert_contains(&said, "not used, but it looks like telephone numbers");
    }
    let file = "Nome,Rua,Número\nAda,Azul,+12025550101";
    assert_eq!(read(&site, file, &[]).0, ["Ada: tel:+12025550101"]);
}

#[test]
fn a_number_among_words_is_read_in_a_telephone_column_and_pointed_out_in_any_other() {
    let file = "Name,Phone,Notes,Seen\n\
                Ada,+1 202 555 0101 (work); +1 202 555 0199 (fax),Tel. 030 23125101,2020-01-02 10:00:00\n";
    let (found, said) = read(&site(), file, &[]);
    assert_eq!(found, ["Ada: tel:+12025550101"]);
    assert_contains(&said, "column \"Notes\": not used, but it looks like telephone numbers");
    assert_contains(&said, "column \"Seen\": not used\n");
}

#[test]
fn the_cells_say_whether_contact_is_a_name_and_whether_type_marks_a_fax() {
    let site = site();
    let file = "Company,Contact,Email\nAcme,+12025550100,a@example.org";
    assert_eq!(read(&site, file, &[]).0, ["Acme: tel:+12025550100, mailto:a@example.org"]);
    let file = "Contact,Contact No,Type\nAda,+12025550101,Customer\nBob,+12025550199,Fax\n\
                Cy,+12025550103,Supplier";
    assert_eq!(read(&site, file, &[]).0, ["Ada: tel:+12025550101", "Cy: tel:+12025550103"]);
}

#[test]
fn a_column_without_a_header_costs_no_row_but_a_shifted_row_is_skipped() {
    let file = "Name,Phone,\nAda,+12025550101,call first\nReed, Bob,+12025550102,\n";
    let (found, said) = read(&site(), file, &[]);
    assert_eq!(found, ["Ada: tel:+12025550101"]);
    assert_contains(&said, "column \"#3\": not used");
    assert_contains(&said, "line 3: the row has 4 cells and the table 3 columns");
}
