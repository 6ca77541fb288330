//! The table `xcap`, which Kamailio, OpenSIPS and OpenXCAP share.

use std::fmt;

use anyhow::Context;

use super::sql::{Sql, SqlError, Value, number, text};
use crate::lists::{DocumentName, Owner, Usage, UserId};
use crate::xml::text::excerpt;

// Numbers are read as text, since each engine has integer types of its own.
const SELECT: &str = "SELECT CAST(id AS CHAR(20)) AS number, CAST(doc_type AS CHAR(20)) AS kind, \
                      username, domain, doc_uri, etag, doc FROM xcap";
const COLUMNS: [&str; 7] = ["number", "kind", "username", "domain", "doc_uri", "etag", "doc"];

/// The `doc_type` of each usage in OpenSIPS and OpenXCAP.
const DOC_TYPES: [(i64, &str); 7] = [
    (2, Usage::PRESENCE_RULES),
    (4, "resource-lists"),
    (8, "rls-services"),
    (16, "pidf-manipulation"),
    (32, Usage::OMA_RULES),
    (64, Usage::STATUS_ICON),
    (128, Usage::DIALOG_RULES),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Flavor {
    /// `doc_uri` is a document's whole path
    Kamailio,
    /// `doc_uri` is its name alone
    Opensips,
}

impl Flavor {
    /// `None` for a usage that a SIP server does not read.
    pub fn doc_type(self, usage: &Usage) -> Option<i64> {
        let auid = match (self, usage.auid()) {
            (Self::Kamailio, Usage::OMA_RULES) => Usage::PRESENCE_RULES,
            // Kamailio numbers the later usages in its own way, and has no dialog rules.
            (Self::Kamailio, Usage::STATUS_ICON) => return Some(128),
            (Self::Kamailio, Usage::DIALOG_RULES) => return None,
            (_, auid) => auid,
        };
        DOC_TYPES.iter().find(|(_, known)| *known == auid).map(|(number, _)| *number)
    }

    /// Kamailio stores a path with its percent-encoding undone.
    pub fn doc_uri(self, user: &UserId, name: &DocumentName) -> String {
        match self {
            Self::Kamailio => {
                format!("/xcap-root/{}/users/sip:{user}/{}", name.usage.auid(), name.name())
            }
            Self::Opensips => name.name().into(),
        }
    }
}

pub struct Row {
    pub id: i64,
    pub doc_type: i64,
    pub username: String,
    pub domain: String,
    pub doc_uri: String,
    pub etag: String,
    pub doc: Vec<u8>,
}

/// The account that two columns name. A site with one domain may leave the second empty.
pub fn user(username: &str, domain: &str, default: Option<&str>) -> anyhow::Result<UserId> {
    anyhow::ensure!(!username.contains(char::REPLACEMENT_CHARACTER), "its name is not UTF-8");
    let domain = Some(domain).filter(|domain| !domain.is_empty());
    Ok(UserId::parse(username, domain.or(default))?)
}

impl Row {
    fn new([id, doc_type, username, domain, doc_uri, etag, doc]: [Vec<u8>; 7]) -> Self {
        let [username, domain, doc_uri, etag] = [username, domain, doc_uri, etag].map(|c| text(&c));
        Self { id: number(&id), doc_type: number(&doc_type), username, domain, doc_uri, etag, doc }
    }

    /// Returns the owner and the name of the row's document. The owner comes from the columns
    /// `username` and `domain`, which a list server searches by, unless the path is a global one.
    pub fn place(&self, default_domain: Option<&str>) -> anyhow::Result<(Owner, DocumentName)> {
        let (auid, is_global, name) = match split_path(&self.doc_uri) {
            Some(parts) => parts,
            None => {
                let known = DOC_TYPES.iter().find(|(number, _)| *number == self.doc_type);
                let unknown = || format!("the doc_type {} is not one that we keep", self.doc_type);
                (known.with_context(unknown)?.1, false, self.doc_uri.as_str())
            }
        };
        let name = DocumentName::new(Usage::of(auid), name)
            .with_context(|| format!("{:?} cannot be a document's name", excerpt(name)))?;
        Ok(match is_global {
            true => (Owner::Global, name),
            false => (user(&self.username, &self.domain, default_domain)?.into(), name),
        })
    }
}

// path = root "/" AUID "/" ( "users/" XUI / "global" ) "/" name
fn split_path(path: &str) -> Option<(&str, bool, &str)> {
    let in_home = path
        .split_once("/users/")
        .and_then(|(before, after)| Some((before, false, after.split_once('/')?.1)));
    let (before, is_global, name) = in_home
        .or_else(|| path.split_once("/global/").map(|(before, name)| (before, true, name)))?;
    Some((before.rsplit('/').next()?, is_global, name))
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "xcap row {} ({}@{}, {})", self.id, self.username, self.domain, self.doc_uri)
    }
}

impl Sql {
    /// The next few rows of the whole table. They are few, because each may be large.
    pub async fn rows_after(&self, id: i64) -> Result<Vec<Row>, SqlError> {
        let statement = format!("{SELECT} WHERE id > ? ORDER BY id LIMIT 16");
        let rows = self.select(&statement, &[Value::Number(id)], COLUMNS).await?;
        Ok(rows.into_iter().map(Row::new).collect())
    }

    pub async fn row(&self, id: i64) -> Result<Option<Row>, SqlError> {
        let rows =
            self.select(&format!("{SELECT} WHERE id = ?"), &[Value::Number(id)], COLUMNS).await?;
        Ok(rows.into_iter().next().map(Row::new))
    }

    pub async fn rows_of(&self, username: &str, domain: &str) -> Result<Vec<Row>, SqlError> {
        let statement = format!("{SELECT} WHERE username = ? AND domain = ?");
        let rows = self.select(&statement, &[username, domain].map(Value::Text), COLUMNS).await?;
        Ok(rows.into_iter().map(Row::new).collect())
    }

    /// `source` 0 marks a document that is the server's own, and no copy of a remote one.
    pub async fn insert(&self, row: &Row) -> Result<bool, SqlError> {
        let statement = "INSERT INTO xcap (username, domain, doc_uri, etag, doc_type, doc, source, \
                         port) VALUES (?, ?, ?, ?, ?, ?, 0, 0)";
        let [username, domain, doc_uri, etag] =
            [&row.username, &row.domain, &row.doc_uri, &row.etag].map(|text| Value::Text(text));
        let (doc_type, doc) = (Value::Number(row.doc_type), Value::Bytes(&row.doc));
        self.change(statement, &[username, domain, doc_uri, etag, doc_type, doc]).await
    }

    /// Returns false, and changes nothing, if the row has changed since it was read.
    pub async fn update(&self, old: &Row, doc: &[u8], etag: &str) -> Result<bool, SqlError> {
        let statement = format!(
            "UPDATE xcap SET doc = ?, etag = ? WHERE id = ? AND {} = ?",
            self.binary("doc")
        );
        let (id, before) = (Value::Number(old.id), Value::Bytes(&old.doc));
        self.change(&statement, &[Value::Bytes(doc), Value::Text(etag), id, before]).await
    }

    /// Returns false, and changes nothing, if the row has changed since it was read.
    pub async fn delete(&self, old: &Row) -> Result<bool, SqlError> {
        let statement = format!("DELETE FROM xcap WHERE id = ? AND {} = ?", self.binary("doc"));
        self.change(&statement, &[Value::Number(old.id), Value::Bytes(&old.doc)]).await
    }
}
