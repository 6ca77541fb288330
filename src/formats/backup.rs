//! A backup file: every record of a store, and a checksum.
//!
//! ```text
//! backup = "rosterpub backup " 1*DIGIT LF *( owner *record ) end
//! owner  = "O" field 8OCTET     ; the name, and the version of the owner's records
//! record = "R" field field      ; the key and the value
//! end    = "E" 32OCTET          ; SHA-256 of all that comes before these octets
//! field  = 4OCTET *OCTET        ; a length, and that many octets; numbers are big-endian
//! ```

use std::io::{self, BufRead, ErrorKind, Read};

use sha2::{Digest, Sha256};

use crate::lists::Owner;
use crate::store::{FORMAT_VERSION, Piece, Version};

pub const MAGIC: &str = "rosterpub backup ";
const PIECE_RECORDS: usize = 512;
const PIECE_BYTES: u64 = 1 << 20;

#[derive(Debug, thiserror::Error)]
pub enum BackupError {
    #[error("it is not a rosterpub backup")]
    Foreign,
    #[error("it has format {0}, and this build reads only up to {FORMAT_VERSION}")]
    NewerFormat(u32),
    #[error("it is damaged: {cause}, at byte {offset}")]
    Damaged { cause: &'static str, offset: u64 },
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Turns the pieces of a dump into the bytes of a file.
pub struct Encoder {
    checksum: Sha256,
    owner: Option<Owner>,
    /// Encoded bytes that have not been returned yet.
    bytes: Vec<u8>,
}

impl Encoder {
    pub fn new() -> Self {
        let bytes = format!("{MAGIC}{FORMAT_VERSION}\n").into();
        Self { checksum: Sha256::new(), owner: None, bytes }
    }

    pub fn encode(&mut self, Piece { owner, version, records }: &Piece) -> Vec<u8> {
        if self.owner.replace(owner.clone()).as_ref() != Some(owner) {
            self.item(b'O', &[owner.as_str().as_bytes()]);
            self.bytes.extend(version.0.to_be_bytes());
        }
        records.iter().for_each(|(key, value)| self.item(b'R', &[key, value]));
        self.checksum.update(&self.bytes);
        std::mem::take(&mut self.bytes)
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.item(b'E', &[]);
        let checksum = self.checksum.chain_update(&self.bytes).finalize();
        [&self.bytes[..], &checksum].concat()
    }

    fn item(&mut self, tag: u8, fields: &[&[u8]]) {
        self.bytes.push(tag);
        for field in fields {
            self.bytes.extend((field.len() as u32).to_be_bytes());
            self.bytes.extend_from_slice(field);
        }
    }
}

/// Reads a file back into pieces. The checksum comes last, so no piece is verified until the whole
/// file has been read.
pub struct Decoder<R> {
    /// The format of the records.
    pub format: u32,
    source: R,
    checksum: Sha256,
    offset: u64,
    owner: Option<(Owner, Version)>,
    /// The tag of the next item, or `None` after the end marker.
    tag: Option<u8>,
}

impl<R: BufRead> Decoder<R> {
    pub fn new(mut source: R) -> Result<Self, BackupError> {
        let mut line = Vec::new();
        source.by_ref().take(32).read_until(b'\n', &mut line)?;
        let text = String::from_utf8_lossy(&line);
        let stated =
            text.strip_prefix(MAGIC).and_then(|rest| rest.strip_suffix('\n')?.parse().ok());
        let format = match stated {
            Some(format @ 1..=FORMAT_VERSION) => format,
            Some(newer) if newer > FORMAT_VERSION => return Err(BackupError::NewerFormat(newer)),
            _ => return Err(BackupError::Foreign),
        };
        let checksum = Sha256::new_with_prefix(&line);
        let offset = line.len() as u64;
        let mut decoder = Self { format, source, checksum, offset, owner: None, tag: None };
        decoder.read_tag()?;
        Ok(decoder)
    }

    /// How many bytes have been read.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Gives `None` only once the checksum has proved right.
    pub fn next_piece(&mut self) -> Result<Option<Piece>, BackupError> {
        match self.tag {
            None => return Ok(None),
            Some(b'E') => return self.read_end().map(|()| None),
            Some(b'O') => self.read_owner()?,
            Some(b'R') => {}
            Some(_) => return Err(self.damaged("an item has an unknown tag")),
        }
        let (owner, version) = self.owner.clone().ok_or(self.damaged("a record has no owner"))?;
        let mut records = Vec::new();
        let end = self.offset + PIECE_BYTES;
        while self.tag == Some(b'R') && records.len() < PIECE_RECORDS && self.offset < end {
            records.push((self.field()?, self.field()?.into()));
            self.read_tag()?;
        }
        Ok(Some(Piece { owner, version, records }))
    }

    fn read_owner(&mut self) -> Result<(), BackupError> {
        let owner = String::from_utf8(self.field()?).ok().and_then(|name| Owner::parse(&name).ok());
        let owner = owner.ok_or(self.damaged("an owner's name is not valid"))?;
        self.owner = Some((owner, Version(u64::from_be_bytes(self.array()?))));
        self.read_tag()
    }

    fn read_end(&mut self) -> Result<(), BackupError> {
        let expected: [u8; 32] = self.checksum.clone().finalize().into();
        if self.array()? != expected {
            return Err(self.damaged("its checksum is wrong"));
        }
        if !self.source.fill_buf()?.is_empty() {
            return Err(self.damaged("it has data after its end marker"));
        }
        self.tag = None;
        Ok(())
    }

    fn read_tag(&mut self) -> Result<(), BackupError> {
        self.array().map(|[tag]| self.tag = Some(tag))
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], BackupError> {
        let mut bytes = [0; N];
        match self.source.read_exact(&mut bytes) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Err(self.cut_short()),
            outcome => outcome?,
        }
        self.count(&bytes);
        Ok(bytes)
    }

    /// Allocates as bytes arrive, so a damaged length field cannot cause a huge allocation.
    fn field(&mut self) -> Result<Vec<u8>, BackupError> {
        let length = u32::from_be_bytes(self.array()?) as usize;
        let mut bytes = Vec::with_capacity(length.min(1 << 16));
        if self.source.by_ref().take(length as u64).read_to_end(&mut bytes)? < length {
            return Err(self.cut_short());
        }
        self.count(&bytes);
        Ok(bytes)
    }

    fn count(&mut self, bytes: &[u8]) {
        self.checksum.update(bytes);
        self.offset += bytes.len() as u64;
    }

    fn cut_short(&self) -> BackupError {
        self.damaged("it ends too early")
    }

    fn damaged(&self, cause: &'static str) -> BackupError {
        BackupError::Damaged { cause, offset: self.offset }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> (Piece, Vec<u8>) {
        let records = vec![(vec![2], "ab".into()), (vec![3, 4], "".into())];
        let body =
            b"rosterpub backup 2\nO\0\0\0\x06global\0\0\0\0\0\0\x01\x07R\0\0\0\x01\x02\0\0\0\x02ab\
              R\0\0\0\x02\x03\x04\0\0\0\0E";
        let file = [&body[..], &Sha256::digest(body)].concat();
        (Piece { owner: Owner::Global, version: Version(263), records }, file)
    }

    fn decode(file: &[u8]) -> Result<Vec<Piece>, BackupError> {
        let mut decoder = Decoder::new(file)?;
        std::iter::from_fn(|| decoder.next_piece().transpose()).collect()
    }

    #[test]
    fn a_file_is_as_the_grammar_says() {
        let (piece, file) = sample();
        let mut encoder = Encoder::new();
        assert_eq!([encoder.encode(&piece), encoder.finish()].concat(), file);
        assert_eq!(decode(&file).unwrap(), [piece]);
    }

    #[test]
    fn every_flipped_bit_every_cut_and_any_addition_is_noticed() {
        let (_, file) = sample();
        for bit in 0..file.len() * 8 {
            let mut damaged = file.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(decode(&damaged).is_err(), "bit {bit}");
            assert!(decode(&file[..bit / 8]).is_err(), "{} bytes", bit / 8);
        }
        assert!(decode(&[&file[..], b"\n"].concat()).is_err());
    }
}
