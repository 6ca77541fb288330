//! A seeded property test: an import stores every address of a file, or names it in its report.

use rand::prelude::*;

use super::*;

const HEADERS: [&str; 14] = [
    "Phone",
    "Mobiltelefon",
    "Tél. bureau",
    "Fax",
    "E-mail",
    "SIP",
    "IM",
    "Home",
    "Office",
    "Pryl",
    "Phone 2 - Value",
    "Address",
    "Number",
    "Brev",
];
const PROPERTIES: [&str; 10] = [
    "TEL",
    "TEL;FAX",
    "item1.TEL;TYPE=pref",
    "X-MS-TEL",
    "EMAIL",
    "IMPP",
    "X-SIP",
    "X-SKYPE",
    "stray ",
    "IMPP;X-SERVICE-TYPE=AIM",
];
const NOISE: [&str; 4] =
    ["NOTE;QUOTED-PRINTABLE:a=", "prose", "item1.X-ABLabel:Fax", "PHOTO;BASE64:AA"];

/// An address, sound or not, that holds a mark which stands nowhere else in the file.
fn address(rng: &mut StdRng, marks: &mut Vec<String>) -> String {
    let mark = (70_100 + marks.len()).to_string();
    let shapes = [
        "+1 202 55M",
        "+999 M",
        "M",
        "030 231M",
        "*M#",
        "uM@example.org",
        "sip:uM@h",
        "uM@@h",
        "M?!",
        "skype:uM",
    ];
    let address = shapes.choose(rng).unwrap().replace('M', &mark);
    marks.push(mark);
    address
}

/// Some people share a name or a number, so that their rows are joined or clash.
fn name_and_shared(rng: &mut StdRng) -> (String, &'static str) {
    (format!("P{}", rng.random_range(0..8)), if rng.random_bool(0.3) { "+12025550100" } else { "" })
}

#[test]
fn every_address_of_a_table_is_stored_or_named_or_in_a_column_that_is_named_as_unused() {
    let site = site();
    for seed in 0..15 {
        let (rng, mut marks) = (&mut StdRng::seed_from_u64(seed), Vec::<String>::new());
        let headers: Vec<_> = HEADERS.sample(rng, 5).copied().collect();
        let mut file = format!("Name;Primary Phone;{}\nSound;+12025550111\n", headers.join(";"));
        let mut columns = Vec::<&&str>::new();
        for _ in 0..20 {
            let (name, shared) = name_and_shared(rng);
            file += &format!("{name};{shared}");
            for header in &headers {
                let cell = rng.random_bool(0.5).then(|| address(rng, &mut marks));
                columns.extend(cell.as_ref().map(|_| header));
                file += &format!(";{}", cell.unwrap_or_default());
            }
            file += "\n";
        }
        let (found, said) = read(&site, &file, &["--country", "DE"]);
        let told = found.concat() + &said;
        for (mark, header) in marks.iter().zip(columns) {
            let is_unused =
                said.contains(&format!("column \"{header}\": not used, but it looks like"));
            assert!(
                told.contains(mark) || is_unused,
                "seed {seed}: {mark} is lost\n{file}\n{told}"
            );
        }
    }
}

#[test]
fn every_address_of_a_card_is_stored_or_named() {
    let site = site();
    for seed in 0..15 {
        let (rng, mut marks) = (&mut StdRng::seed_from_u64(seed), Vec::<String>::new());
        let mut file = card("3.0", "FN:Sound\nTEL:+12025550111");
        for _ in 0..20 {
            let (name, shared) = name_and_shared(rng);
            let mut lines = format!("FN:{name}\nTEL:{shared}");
            for _ in 0..rng.random_range(0..5) {
                let property = PROPERTIES.choose(rng).unwrap();
                // Noise before a stray line would make that line a part of its value.
                if rng.random_bool(0.3) && !property.starts_with("stray") {
                    lines += &format!("\n{}", NOISE.choose(rng).unwrap());
                }
                let colon = if property.starts_with("stray") { "" } else { ":" };
                lines += &format!("\n{property}{colon}{}", address(rng, &mut marks));
            }
            file += &card(["2.1", "3.0", "4.0"].choose(rng).unwrap(), &lines);
        }
        file.truncate(file.len() - if rng.random() { "END:VCARD\r\n".len() } else { 0 });
        let (found, said) = read(&site, &file, &["--country", "DE"]);
        let told = found.concat() + &said;
        for mark in marks {
            assert!(told.contains(&mark), "seed {seed}: {mark} is lost\n{file}\n{told}");
        }
    }
}
