//! `check` must notice damage. The tests make it in backups, by the format in the manual.

use std::fs;

use sha2::{Digest, Sha256};

use super::*;

#[derive(Clone)]
pub struct Record {
    format: u8,
    owner: String,
    version: [u8; 8],
    pub key: Vec<u8>,
    pub value: Vec<u8>,
}

fn field(rest: &mut &[u8]) -> Vec<u8> {
    let length = u32::from_be_bytes(rest.split_off(..4).unwrap().try_into().unwrap());
    rest.split_off(..length as usize).unwrap().to_vec()
}

/// A value starts with 0 if it is plain, and with 1 if it is compressed with LZ4.
fn decompressed(value: &[u8]) -> Vec<u8> {
    match value {
        [1, rest @ ..] => [vec![0], lz4_flex::decompress_size_prepended(rest).unwrap()].concat(),
        plain => plain.to_vec(),
    }
}

/// All the names, keys and values in a backup file, without compression.
pub fn plain_bytes(file: &str) -> Vec<u8> {
    file_of(&records_in(&fs::read(file).unwrap()))
}

pub fn records_in(file: &[u8]) -> Vec<Record> {
    let mut rest = file.strip_prefix(b"rosterpub backup ").unwrap();
    let format = rest.split_off(..2).unwrap()[0];
    let (mut records, mut owner, mut version) = (Vec::new(), String::new(), [0; 8]);
    loop {
        match rest.split_off_first().unwrap() {
            b'O' => {
                owner = String::from_utf8(field(&mut rest)).unwrap();
                version = rest.split_off(..8).unwrap().try_into().unwrap();
            }
            b'R' => {
                let (key, value) = (field(&mut rest), field(&mut rest));
                let value = if format == b'1' { value } else { decompressed(&value) };
                records.push(Record { format, owner: owner.clone(), version, key, value });
            }
            _ => return records,
        }
    }
}

fn file_of(records: &[Record]) -> Vec<u8> {
    let field = |bytes: &[u8]| [&(bytes.len() as u32).to_be_bytes(), bytes].concat();
    let mut file = [&b"rosterpub backup "[..], &[records[0].format, b'\n']].concat();
    for own in records.chunk_by(|one, other| one.owner == other.owner) {
        file.extend([&b"O"[..], &field(own[0].owner.as_bytes()), &own[0].version].concat());
        file.extend(own.iter().flat_map(|r| [vec![b'R'], field(&r.key), field(&r.value)].concat()));
    }
    file.push(b'E');
    [&file[..], &Sha256::digest(&file)].concat()
}

fn sound_records() -> Vec<Record> {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    alice.put_services(services_of(&inline_service("sip:team@example.com"))).expect(201);
    alice.new_list("later");
    server.user(BOB);
    records_in(&fs::read(back_up(&server.site, "backup")).unwrap())
}

pub fn check(records: &[Record]) -> Outcome {
    let site = Site::on_sled();
    site.run(&["check", &site.file("backup", file_of(records))])
}

/// The place of Alice's last record in a space. In the space of documents, that is a block.
fn last_in(records: &[Record], space: u8) -> usize {
    let is_wanted = |key: &[u8]| key[0] == space && (space != 0x40 || key[17] == 1);
    records.iter().rposition(|record| record.owner == ALICE && is_wanted(&record.key)).unwrap()
}

#[test]
fn check_counts_what_a_sound_store_holds() {
    let counts = "users: 3, documents: 2, members: 11, changes: 3, watches: 0, tokens: 0";
    assert_eq!(check(&sound_records()).succeeds(), format!("ok ({counts})\n"));
}

#[test]
fn check_names_the_owner_and_the_fault_when_a_record_is_lost() {
    let sound = sound_records();
    for (space, fault) in [
        (0x01, "is missing"),
        (0x02, "the state of the log is not that of the latest commit"),
        (0x03, "no account"),
        (0x04, "it is in the log, but has no records"),
        (0x05, "a list has no feed"),
        (0x40, "do not fit its summary"),
        (0x80, "the log does not hold just the changes 1 to 3"),
        (0x81, "change 3 has no undo"),
    ] {
        let mut records = sound.clone();
        records.remove(last_in(&sound, space));
        let report = check(&records).fails();
        assert!(report.lines().any(|l| l.starts_with(ALICE) && l.contains(fault)), "{report}");
    }
}

#[test]
fn check_notices_a_member_whose_text_is_not_what_its_record_says() {
    let sound = sound_records();
    for (old, new, fault) in [
        (&b">Ada Quill<"[..], b">Ada &#65;<", "its text and its members differ"),
        (b">Ada Quill<", b">Ada &uill<", "line 8"),
    ] {
        let mut records = sound.clone();
        for record in records.iter_mut().filter(|record| record.key[0] == 0x40) {
            if let Some(at) = record.value.windows(old.len()).position(|bytes| bytes == old) {
                record.value[at..at + old.len()].copy_from_slice(new);
            }
        }
        assert_contains(&check(&records).fails(), fault);
    }
}

#[test]
fn check_notices_a_service_uri_with_two_owners() {
    let mut records = sound_records();
    let claim = records.iter().find(|record| record.key.ends_with(b"team@example.com")).unwrap();
    let at = records.iter().position(|record| record.owner == BOB).unwrap();
    let stolen = Record { key: claim.key.clone(), ..records[at].clone() };
    records.insert(at, stolen);
    assert_contains(&check(&records).fails(), "alice@example.com holds the claim uri:sip:team@");
}

#[test]
fn check_reads_a_store_as_it_reads_a_backup_and_refuses_one_that_is_not_there() {
    let (mut records, site) = (sound_records(), Site::new());
    records.remove(last_in(&records, 0x81));
    let site = restored(&site.file("backup", file_of(&records)), site);
    assert_contains(&site.run(&["check"]).fails(), "change 3 has no undo");
    assert_contains(&Site::on_sled().run(&["check"]).fails(), "there is no store in");
}
