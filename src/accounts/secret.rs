//! Makes and checks the hashes that are stored in place of a password.

use argon2::{Argon2, PasswordHash, PasswordHasher, PasswordVerifier};
use md5::Md5;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::gateway::{Error, Result, Settings};
use crate::lists::{UserId, uri};
use crate::records::{DigestHash, Secret};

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

impl DigestHash {
    pub(super) fn new(name: &str, realm: &str, password: &[u8]) -> Self {
        let parts = [name.as_bytes(), realm.as_bytes(), password];
        let (md5, sha256) = (joined::<Md5>(&parts).into(), joined::<Sha256>(&parts).into());
        Self { name: name.into(), realm: realm.into(), md5: Some(md5), sha256: Some(sha256) }
    }

    pub fn verify(&self, password: &[u8]) -> bool {
        let parts = [self.name.as_bytes(), self.realm.as_bytes(), password];
        match (&self.sha256, &self.md5) {
            (Some(hash), _) => joined::<Sha256>(&parts).ct_eq(hash).into(),
            (None, Some(hash)) => joined::<Md5>(&parts).ct_eq(hash).into(),
            (None, None) => false,
        }
    }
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
        let plain = [user.to_string(), format!("sip:{user}")];
        let encoded = plain.iter().map(|name| uri::encode_query_value(name).into_owned());
        let names: Vec<_> = plain.iter().cloned().chain(encoded).collect();
        let other_realm = settings.domain.as_deref().filter(|domain| *domain != user.domain());
        let realms = [Some(user.domain()), other_realm].into_iter().flatten();
        let pairs = realms.flat_map(|realm| names.iter().map(move |name| (name.as_str(), realm)));
        let pairs = pairs.chain([(user.local(), user.domain())]);
        Ok(Self::Digest(
            pairs.map(|(name, realm)| DigestHash::new(name, realm, password.as_bytes())).collect(),
        ))
    }

    pub(super) fn argon2(password: &[u8]) -> Result<Self> {
        match Argon2::default().hash_password(password) {
            Ok(hash) => Ok(Self::Argon2(hash.to_string())),
            Err(error) => Err(Error::BadRequest(format!("the password: {error}"))),
        }
    }

    pub(super) fn verify(&self, password: &[u8]) -> bool {
        match self {
            Self::Digest(hashes) => hashes.first().is_some_and(|hash| hash.verify(password)),
            Self::Argon2(hash) => PasswordHash::new(hash)
                .is_ok_and(|hash| Argon2::default().verify_password(password, &hash).is_ok()),
        }
    }

    pub(super) fn digest_hash(&self, name: &str, realm: &str) -> Option<&DigestHash> {
        let Self::Digest(hashes) = self else { return None };
        hashes.iter().find(|hash| hash.name == name && hash.realm == realm)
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
        assert!(secret.verify(b"correct horse"));
        assert!(!secret.verify(b"correct horsf"));
    }
}
