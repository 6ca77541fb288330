//! The query that every request makes, to learn whether a cached snapshot is the latest.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use sqlx::postgres::PgRow;
use sqlx::{Row, query};

use super::batch::Batcher;
use super::failed_sign_ins::{address_text, failures};
use super::pool::{Deadline, Pool};
use super::version;
use crate::lists::Owner;
use crate::store::{Result, VersionCheck};

const MAX_PER_QUERY: usize = 4096;

/// The owner whose version is wanted, and the address whose failed sign-ins are wanted.
type Request = (Owner, Option<IpAddr>);

pub type VersionChecks = Batcher<Request, VersionCheck>;

/// `pool` should serve nothing else, so that checks go on while all other connections are busy.
pub fn start(pool: Arc<Pool>) -> VersionChecks {
    Batcher::new(MAX_PER_QUERY, 1, move |requests| check(pool.clone(), requests))
}

async fn check(pool: Arc<Pool>, requests: Vec<Request>) -> Result<Vec<VersionCheck>> {
    // Equal requests share a row.
    let (mut owners, mut addresses) = (Vec::new(), Vec::new());
    let mut row_numbers = HashMap::new();
    for request @ (owner, address) in &requests {
        row_numbers.entry(request).or_insert_with(|| {
            owners.push(owner.as_str());
            addresses.push(address_text(*address));
            owners.len() - 1
        });
    }
    let statement =
        || query("SELECT * FROM rosterpub.check_versions($1, $2)").bind(&owners).bind(&addresses);
    let rows = pool.run(Deadline::Short, statement).await?;
    let answer = |request| decode(rows.get(row_numbers[request]).ok_or(sqlx::Error::RowNotFound)?);
    requests.iter().map(answer).collect()
}

fn decode(row: &PgRow) -> Result<VersionCheck> {
    Ok(VersionCheck {
        version: version(row, "latest")?,
        is_sealed: row.try_get::<Option<bool>, _>("is_sealed")?.unwrap_or_default(),
        failures: failures(row)?,
    })
}
