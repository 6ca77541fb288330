//! Makes and checks the hashes that are stored in place of a password.

use std::borrow::Cow;

use argon2::{Argon2, PasswordHash, PasswordHasher, PasswordVerifier};
use md5::Md5;
use sha2::{Digest, Sha256, Sha512_256};
use subtle::ConstantTimeEq;

use crate::gateway::{Error, Result, Settings};
use crate::lists::{UserId, uri};
use crate::records::{DigestAlgorithm, DigestHash, Secret};

const MAX_PASSWORD_BYTES: usize = 1024;

/// The hash of some parts joined by colons.
pub(super) fn joined<D: Digest>(parts: &[&[u8]]) -> sha2::digest::Output<D> {
    let mut hasher = D::new();
    for (index, part) in parts.iter().enumerate() {
        hasher.update(if index == 0 { "" } else { ":" });
        hasher.update(part);
    }
    hasher.finalize()
}

impl DigestAlgorithm {
    pub(super) fn hash(self, parts: &[&[u8]]) -> Vec<u8> {
        match self {
            Self::Md5 => joined::<Md5>(parts).to_vec(),
            Self::Sha256 => joined::<Sha256>(parts).to_vec(),
            Self::Sha512_256 => joined::<Sha512_256>(parts).to_vec(),
        }
    }
}

/// Reads UTF-8, or else Latin-1, which older clients and databases use.
pub fn utf8_or_latin1(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| encoding_rs::mem::decode_latin1(bytes), Cow::Borrowed)
}

/// The bytes that a client or a SIP server may have hashed for a password: its UTF-8 and, if that
/// exists and differs, its Latin-1.
fn encodings(password: &str) -> impl Iterator<Item = Cow<'_, [u8]>> {
    let differs = !password.is_ascii() && encoding_rs::mem::is_str_latin1(password);
    let latin1 = differs.then(|| encoding_rs::mem::encode_latin1_lossy(password));
    [password.as_bytes().into()].into_iter().chain(latin1)
}

impl DigestHash {
    pub(super) fn new(name: &str, realm: &str, password: &[u8], has_sha512: bool) -> Self {
        let parts = [name.as_bytes(), realm.as_bytes(), password];
        Self {
            name: name.into(),
            realm: realm.into(),
            md5: Some(joined::<Md5>(&parts).into()),
            sha256: Some(joined::<Sha256>(&parts).into()),
            sha512_256: has_sha512.then(|| DigestAlgorithm::Sha512_256.hash(&parts).into()),
        }
    }

    pub fn verify(&self, password: &str) -> bool {
        let order = [DigestAlgorithm::Sha256, DigestAlgorithm::Md5, DigestAlgorithm::Sha512_256];
        let stored = order.into_iter().find_map(|kind| Some((kind, self.get(kind)?)));
        stored.is_some_and(|(algorithm, hash)| {
            let (name, realm) = (self.name.as_bytes(), self.realm.as_bytes());
            encodings(password)
                .any(|bytes| algorithm.hash(&[name, realm, &bytes]).ct_eq(hash).into())
        })
    }
}

/// Each pair of name and realm under which a Digest client may sign in to this account.
fn names_and_realms<'a>(user: &'a UserId, settings: &'a Settings) -> Vec<(String, &'a str)> {
    let lower_case = Some(user.to_lower_case()).filter(|lower_case| lower_case != user);
    let other_realm = settings.domain.as_deref().filter(|domain| *domain != user.domain());
    let mut pairs = Vec::new();
    for spelling in [user].into_iter().chain(&lower_case) {
        let plain = [spelling.to_string(), format!("sip:{spelling}")];
        for realm in [user.domain()].into_iter().chain(other_realm) {
            let encoded = plain.iter().map(|name| uri::encode_query_value(name).into_owned());
            pairs.extend(plain.iter().cloned().chain(encoded).map(|name| (name, realm)));
        }
        pairs.push((spelling.local().into(), user.domain()));
    }
    let number = Some(format!("tel:{}", user.local())).filter(|n| uri::global_number(n).is_some());
    pairs.extend(number.map(|number| (number, user.domain())));
    pairs
}

impl Secret {
    /// Hashes a password. With `--no-digest` it uses Argon2, which takes tens of milliseconds.
    pub fn new(user: &UserId, password: &str, settings: &Settings) -> Result<Self> {
        if password.is_empty() || password.len() > MAX_PASSWORD_BYTES {
            return Err(Error::BadRequest(format!(
                "a password has 1 to {MAX_PASSWORD_BYTES} bytes"
            )));
        }
        if settings.no_digest {
            return Self::argon2(password.as_bytes());
        }
        let has_sha512 = settings.digest_algorithms.contains(&DigestAlgorithm::Sha512_256);
        let pairs = names_and_realms(user, settings);
        let mut hashes = Vec::new();
        for bytes in encodings(password) {
            let hash =
                |(name, realm): &(String, &str)| DigestHash::new(name, realm, &bytes, has_sha512);
            hashes.extend(pairs.iter().map(hash));
        }
        Ok(Self::Digest(hashes))
    }

    pub(super) fn argon2(password: &[u8]) -> Result<Self> {
        match Argon2::default().hash_password(password) {
            Ok(hash) => Ok(Self::Argon2(hash.to_string())),
            Err(error) => Err(Error::BadRequest(format!("the password: {error}"))),
        }
    }

    pub(super) fn verify(&self, password: &str) -> bool {
        match self {
            Self::Digest(hashes) => hashes.first().is_some_and(|hash| hash.verify(password)),
            Self::Argon2(hash) => PasswordHash::new(hash).is_ok_and(|hash| {
                encodings(password).any(|b| Argon2::default().verify_password(&b, &hash).is_ok())
            }),
        }
    }

    /// There are two if the password has two encodings.
    pub(super) fn digest_hashes(&self, name: &str, realm: &str) -> Vec<&DigestHash> {
        let Self::Digest(hashes) = self else { return Vec::new() };
        hashes.iter().filter(|hash| hash.name == name && hash.realm == realm).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What release 0.1.0 stored for the password "correct horse" under `--no-digest`.
    const STORED: &str = "$argon2id$v=19$m=19456,t=2,p=1$8pgnyubIM7Z7SkYdoT/Q3A$\
                          rGkA9bRiZoI8FEUZqjsNAYS9w8qCzq/e0ZSsflKoc4k";

    #[test]
    fn an_argon2_hash_from_the_first_release_still_verifies() {
        let secret = Secret::Argon2(STORED.into());
        assert!(secret.verify("correct horse"));
        assert!(!secret.verify("correct horsf"));
    }
}
