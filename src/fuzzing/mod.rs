//! The checks behind the fuzz targets in `fuzz/`.
//!
//! Each public function is named after its target. It takes arbitrary bytes, runs a parser on them,
//! and panics if an invariant is broken. The test below replays the inputs in `fuzz/seeds/`.

mod contacts;
mod documents;
mod strings;

pub use contacts::{phone_number, vcard};
pub use documents::{atom_entry, filter_path, node_selector, xml};
pub use strings::{digest_header, sip_uri, subset};

#[test]
fn every_seed_and_every_finding_passes() {
    let replay = |target: &str, check: fn(&[u8])| {
        let folder = format!("{}/fuzz/seeds/{target}", env!("CARGO_MANIFEST_DIR"));
        for file in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            println!("{}", file.display());
            check(&std::fs::read(file).unwrap());
        }
    };
    replay("atom_entry", atom_entry);
    replay("digest_header", digest_header);
    replay("filter_path", filter_path);
    replay("node_selector", node_selector);
    replay("phone_number", phone_number);
    replay("sip_uri", sip_uri);
    replay("subset", subset);
    replay("vcard", vcard);
    replay("xml", xml);
}
