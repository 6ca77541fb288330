//! The table `subscriber`, and the passwords in it.

use std::fmt;

use anyhow::{Context, bail};

use super::sql::{Sql, SqlError, Value, number, text};
use crate::gateway::Settings;
use crate::lists::UserId;
use crate::records::{DigestHash, Secret};

pub struct Subscriber {
    pub id: i64,
    pub username: String,
    pub domain: String,
    password: Vec<u8>,
    /// MD5 of `username:realm:password`, or SHA-256 where Kamailio is set to that.
    ha1: String,
    /// The same for the name `username@domain`.
    ha1b: String,
    ha1_sha256: String,
}

impl Sql {
    /// The next few subscribers. Which columns there are depends on the server and its version.
    pub async fn subscribers_after(&self, id: i64) -> Result<Vec<Subscriber>, SqlError> {
        let statement = "SELECT CAST(id AS CHAR(20)) AS number, subscriber.* FROM subscriber \
                         WHERE id > ? ORDER BY id LIMIT 256";
        let columns = ["number", "password", "username", "domain", "ha1", "ha1b", "ha1_sha256"];
        let rows = self.select(statement, &[Value::Number(id)], columns).await?.into_iter();
        let subscribers = rows.map(|[id, password, rest @ ..]| {
            let [username, domain, ha1, ha1b, ha1_sha256] = rest.map(|cell| text(&cell));
            Subscriber { id: number(&id), username, domain, password, ha1, ha1b, ha1_sha256 }
        });
        Ok(subscribers.collect())
    }
}

impl Subscriber {
    /// Returns the secret with which the subscriber's password keeps working, and a warning for the
    /// operator if there is one.
    pub fn secret(
        &self,
        user: &UserId,
        realm: Option<&str>,
        settings: &Settings,
    ) -> anyhow::Result<(Secret, Option<&'static str>)> {
        let domain = if self.domain.is_empty() { user.domain() } else { &self.domain };
        let realm = realm.unwrap_or(domain);
        let whole_name = format!("{}@{domain}", self.username);
        let hashes = [
            digest_hash(&self.username, realm, &[&self.ha1, &self.ha1_sha256])?,
            digest_hash(&whole_name, realm, &[&self.ha1b])?,
        ];
        let hashes: Vec<_> = hashes.into_iter().flatten().collect();
        if self.password.is_empty() {
            let remark = hashes.is_empty().then_some("it has no password, so nobody can sign in");
            return Ok((Secret::Digest(hashes), remark));
        }
        if hashes.first().is_some_and(|hash| !hash.verify(&self.password)) {
            let remark = "its password column does not match its hash, and the hash is kept";
            return Ok((Secret::Digest(hashes), Some(remark)));
        }
        let password = str::from_utf8(&self.password).context("its password is not UTF-8")?;
        Ok((Secret::new(user, password, settings)?, None))
    }
}

/// A hash's length tells its algorithm.
fn digest_hash(name: &str, realm: &str, cells: &[&str]) -> anyhow::Result<Option<DigestHash>> {
    let (mut md5, mut sha256) = (None, None);
    for cell in cells.iter().filter(|cell| !cell.is_empty()) {
        let bytes = hex::decode(cell).unwrap_or_default();
        match (bytes[..].try_into(), bytes[..].try_into()) {
            (Ok(short), _) => md5 = Some(short),
            (_, Ok(long)) => sha256 = Some(long),
            _ => bail!("its hash is neither MD5 nor SHA-256 in hexadecimal"),
        }
    }
    let hash = DigestHash { name: name.into(), realm: realm.into(), md5, sha256 };
    Ok((md5.is_some() || sha256.is_some()).then_some(hash))
}

impl fmt::Display for Subscriber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "subscriber row {} ({}@{})", self.id, self.username, self.domain)
    }
}
