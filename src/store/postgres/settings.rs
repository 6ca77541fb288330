//! Which database, and how to reach it. No message here repeats any part of the URL.

use std::fmt;
use std::time::Duration;

use sqlx::ConnectOptions;
use sqlx::postgres::PgConnectOptions;
use url::Url;

use super::TlsTunnel;
use crate::store::{Result, StoreError};

/// The parameters that the URL may have. Any other is refused, because sqlx would ignore it and log
/// its value, which may be a secret.
const PARAMETERS: [&str; 12] = [
    "application_name",
    "dbname",
    "host",
    "hostaddr",
    "options",
    "password",
    "port",
    "sslcert",
    "sslkey",
    "sslmode",
    "sslrootcert",
    "user",
];

#[derive(Clone, clap::Args)]
#[group(id = "database")]
pub struct Settings {
    /// Use PostgreSQL in place of --data: postgres://USER:PASSWORD@HOST/DATABASE
    #[arg(long, global = true, value_name = "URL")]
    pub(in crate::store) database_url: Option<String>,
    /// The most connections for reading and writing; two more serve version checks and LISTEN
    #[arg(long, global = true, value_name = "COUNT", default_value_t = 10)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    pub(in crate::store) database_connections: u16,
    /// How long the database may be silent before it counts as unreachable
    #[arg(long, global = true, value_name = "SECONDS", default_value_t = 5)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    pub(in crate::store) database_timeout: u16,
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings").finish_non_exhaustive()
    }
}

impl Settings {
    pub fn url(&self) -> Option<&str> {
        self.database_url.as_deref().filter(|url| !url.is_empty())
    }

    pub(super) fn timeout(&self) -> Duration {
        Duration::from_secs(self.database_timeout.into())
    }

    /// The options work only as long as the tunnel is kept.
    pub(super) fn connect_options(&self) -> Result<(PgConnectOptions, Option<TlsTunnel>)> {
        let bad = |cause: &str| StoreError::Unavailable(format!("--database-url {cause}"));
        let encode = "percent-encode any of @ / ? # in the password";
        let url = Url::parse(self.url().unwrap_or_default())
            .map_err(|error| bad(&format!("is not a URL ({error}); {encode}")))?;
        if !matches!(url.scheme(), "postgres" | "postgresql") || url.cannot_be_a_base() {
            return Err(bad("must start with postgres://"));
        }
        if url.path().contains('@') || url.fragment().is_some() {
            return Err(bad(&format!("has a stray @ or #; {encode}")));
        }
        if url.query_pairs().any(|(name, _)| !PARAMETERS.contains(&&*name)) {
            return Err(bad(&format!("takes only the parameters {}", PARAMETERS.join(", "))));
        }
        let mut options = PgConnectOptions::from_url(&url)
            .map_err(|_| bad("has a bad sslmode, port or hostaddr, or is not in UTF-8"))?;
        let tunnel = TlsTunnel::start_if_needed(&url, &mut options)
            .map_err(|error| bad(&format!("has TLS settings that cannot be used: {error}")))?;
        if options.get_application_name().is_none() {
            options = options.application_name("rosterpub");
        }
        // PgBouncer refuses a client that sets `extra_float_digits`.
        Ok((options.extra_float_digits(None).disable_statement_logging(), tunnel))
    }
}
