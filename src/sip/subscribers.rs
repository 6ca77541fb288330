//! The table `subscriber`, and the passwords in it.

use std::fmt;

use anyhow::{bail, ensure};
use serde::{Deserialize, Serialize};

use super::sql::{Sql, SqlError, Value, number, text};
use crate::accounts::utf8_or_latin1;
use crate::gateway::Settings;
use crate::lists::UserId;
use crate::records::{DigestHash, Secret};

/// The column that the SIP server checks passwords against.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub enum PasswordColumn {
    /// The hashes
    #[default]
    Ha1,
    /// The plain password, as with `calculate_ha1`
    Password,
}

impl fmt::Display for PasswordColumn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Ha1 { "ha1" } else { "password" })
    }
}

pub struct Subscriber {
    pub id: i64,
    pub username: String,
    pub domain: String,
    password: String,
    /// MD5 of `username:realm:password`, or SHA-256 where Kamailio is set to that.
    ha1: String,
    /// The same for the name `username@domain`.
    ha1b: String,
    ha1_sha256: String,
    ha1_sha512t256: String,
}

impl Sql {
    /// The next few subscribers.
    pub async fn subscribers_after(&self, id: i64) -> Result<Vec<Subscriber>, SqlError> {
        self.subscribers("id > ? ORDER BY id LIMIT 256", id).await
    }

    pub async fn subscriber(&self, id: i64) -> Result<Option<Subscriber>, SqlError> {
        Ok(self.subscribers("id = ?", id).await?.pop())
    }

    /// Which columns there are depends on the server and its version.
    async fn subscribers(&self, condition: &str, id: i64) -> Result<Vec<Subscriber>, SqlError> {
        let columns = [
            "number",
            "password_bytes",
            "password",
            "username",
            "domain",
            "ha1",
            "ha1b",
            "ha1_sha256",
            "ha1_sha512t256",
        ];
        let statement = |more: &str| {
            format!(
                "SELECT CAST(id AS CHAR(20)) AS number, {more} subscriber.* FROM subscriber WHERE {condition}"
            )
        };
        let values = [Value::Number(id)];
        let with_bytes = statement(&format!("{} AS password_bytes,", self.unconverted("password")));
        let rows = match self.select(&with_bytes, &values, columns).await {
            Err(SqlError::Refused(..)) => self.select(&statement(""), &values, columns).await?,
            rows => rows?,
        };
        let subscribers = rows.into_iter().map(|[id, bytes, converted, rest @ ..]| {
            let [username, domain, ha1, ha1b, ha1_sha256, ha1_sha512t256] = rest.map(|c| text(&c));
            // A column of two-byte characters has zeros among its bytes.
            let is_utf8 =
                !bytes.is_empty() && !bytes.contains(&0) && str::from_utf8(&bytes).is_ok();
            let password = utf8_or_latin1(if is_utf8 { &bytes } else { &converted }).into();
            Subscriber {
                id: number(&id),
                username,
                domain,
                password,
                ha1,
                ha1b,
                ha1_sha256,
                ha1_sha512t256,
            }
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
        column: PasswordColumn,
        settings: &Settings,
    ) -> anyhow::Result<(Secret, Option<String>)> {
        let hashes = self.hashes(user, realm);
        if self.password.is_empty() {
            let hashes = hashes?;
            let remark =
                hashes.is_empty().then(|| "it has no password, so nobody can sign in".into());
            return Ok((Secret::Digest(hashes), remark));
        }
        let agrees =
            |hashes: &Vec<DigestHash>| hashes.first().is_none_or(|h| h.verify(&self.password));
        let remark = (!hashes.as_ref().is_ok_and(agrees)).then(|| {
            format!("its password column does not match its hash, and {column} is kept (--password-column)")
        });
        match column {
            PasswordColumn::Ha1 if remark.is_some() => Ok((Secret::Digest(hashes?), remark)),
            _ => Ok((Secret::new(user, &self.password, settings)?, remark)),
        }
    }

    fn hashes(&self, user: &UserId, realm: Option<&str>) -> anyhow::Result<Vec<DigestHash>> {
        let domain = if self.domain.is_empty() { user.domain() } else { &self.domain };
        let realm = realm.unwrap_or(domain);
        let whole_name = format!("{}@{domain}", self.username);
        let hashes = [
            digest_hash(
                &self.username,
                realm,
                &[&self.ha1, &self.ha1_sha256],
                &self.ha1_sha512t256,
            )?,
            digest_hash(&whole_name, realm, &[&self.ha1b], "")?,
        ];
        Ok(hashes.into_iter().flatten().collect())
    }
}

/// The length of a hash in `cells` tells its algorithm.
fn digest_hash(
    name: &str,
    realm: &str,
    cells: &[&str],
    sha512_256: &str,
) -> anyhow::Result<Option<DigestHash>> {
    let (md5, sha256) = (None, None);
    let mut hash =
        DigestHash { name: name.into(), realm: realm.into(), md5, sha256, sha512_256: None };
    for cell in cells.iter().filter(|cell| !cell.is_empty()) {
        let bytes = hex::decode(cell).unwrap_or_default();
        match (bytes[..].try_into(), bytes[..].try_into()) {
            (Ok(short), _) => hash.md5 = Some(short),
            (_, Ok(long)) => hash.sha256 = Some(long),
            _ => bail!("its hash is neither MD5 nor SHA-256 in hexadecimal"),
        }
    }
    if !sha512_256.is_empty() {
        let bytes = hex::decode(sha512_256).unwrap_or_default();
        ensure!(bytes.len() == 32, "its ha1_sha512t256 is not 64 hexadecimal digits");
        hash.sha512_256 = Some(bytes.into());
    }
    let is_filled = hash.md5.is_some() || hash.sha256.is_some() || hash.sha512_256.is_some();
    Ok(is_filled.then_some(hash))
}

impl fmt::Display for Subscriber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "subscriber row {} ({}@{})", self.id, self.username, self.domain)
    }
}
