//! What an operator can set for the use cases.

mod references;

use std::time::Duration;

pub use references::ReferenceSettings;

use super::UsageSpec;
use crate::formats::phone_number::{Country, Locale};
use crate::lists::{BadUserName, Limits, UserId};
use crate::records::DigestAlgorithm;
use crate::xml::Bounds;

/// Trees are walked by recursion, so their depth has a ceiling that no setting can raise.
const MAX_DEPTH: u64 = 200;
/// The fewest bytes that a node of a useful document takes, on average.
const BYTES_PER_NODE: usize = 10;
const MIN_CACHE_BYTES: u64 = 1 << 20;

#[derive(Clone, Debug, clap::Args)]
#[group(id = "gateway")]
#[command(next_help_heading = "Accounts, limits and storage")]
pub struct Settings {
    /// The domain of users who are named without one, and the default Digest realm
    #[arg(long, global = true, value_parser = domain)]
    pub domain: Option<String>,

    /// The country of telephone numbers that are written without a country code, such as DE
    #[arg(long, global = true, value_name = "CC")]
    pub country: Option<Country>,

    /// Offer only Basic authentication, and store passwords as Argon2id hashes
    #[arg(long, global = true)]
    pub no_digest: bool,

    /// A Digest algorithm to offer (repeatable). Several clients fail if they are offered more than
    /// MD5
    #[arg(long = "digest-algorithm", global = true, value_name = "NAME", default_value = "md5")]
    #[arg(ignore_case = true)]
    pub digest_algorithms: Vec<DigestAlgorithm>,

    /// A further XCAP application usage, kept as well-formed XML (repeatable)
    #[arg(long = "usage", global = true, value_name = "AUID=MEDIA_TYPE[,NAMESPACE]")]
    pub usages: Vec<UsageSpec>,

    /// How long changes, earlier versions and tombstones are kept, such as 90d, 12h or 30s
    #[arg(long, global = true, value_name = "TIME", default_value = "90d", value_parser = period)]
    pub retention: Duration,

    /// The memory for users' data and for answers that are kept
    #[arg(long, global = true, value_name = "BYTES", default_value_t = 192 << 20)]
    pub cache_bytes: u64,

    /// The documents, Atom-only data and watches of one user
    #[arg(long, global = true, value_name = "BYTES", default_value_t = 256 << 20)]
    pub max_user_bytes: u64,

    /// The changes, earlier versions, tombstones and deliveries of one user, before compression
    #[arg(long, global = true, value_name = "BYTES", default_value_t = 256 << 20)]
    pub max_history_bytes: u64,

    /// The size of a native document or an imported file, after decompression
    #[arg(long, global = true, value_name = "BYTES", default_value_t = 16 << 20)]
    pub max_document_bytes: usize,

    /// The size of an Atom entry or an XCAP element
    #[arg(long, global = true, value_name = "BYTES", default_value_t = 1 << 20)]
    pub max_entry_bytes: usize,

    /// The size of a filter set
    #[arg(long, global = true, value_name = "BYTES", default_value_t = 64 << 10)]
    pub max_filter_bytes: usize,

    /// Members in one document
    #[arg(long, global = true, value_name = "N", default_value_t = 100_000)]
    pub max_members: usize,

    /// URIs in one flat list
    #[arg(long, global = true, value_name = "N", default_value_t = 100_000)]
    pub max_flat_uris: usize,

    /// How deep XML elements may nest
    #[arg(long, global = true, value_name = "N", default_value_t = 64)]
    #[arg(value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(4..=MAX_DEPTH))]
    pub max_depth: usize,

    /// Attributes on one XML element
    #[arg(long, global = true, value_name = "N", default_value_t = 256)]
    pub max_attributes: usize,

    /// Documents of one user
    #[arg(long, global = true, value_name = "N", default_value_t = 100)]
    pub max_documents: usize,

    /// Watches of one user
    #[arg(long, global = true, value_name = "N", default_value_t = 100)]
    pub max_watches: usize,

    /// Secret feed URLs of one user
    #[arg(long, global = true, value_name = "N", default_value_t = 100)]
    pub max_tokens: usize,

    /// The longest that `Prefer: wait` holds a request for a feed
    #[arg(long, global = true, value_name = "TIME", default_value = "5m", value_parser = period)]
    pub max_wait: Duration,

    /// Failed sign-ins in a minute, for one account from one address
    #[arg(long, global = true, value_name = "N", default_value_t = 10)]
    pub max_failed_sign_ins: u32,

    #[command(flatten)]
    pub references: ReferenceSettings,
}

impl Settings {
    /// A quarter of `--cache-bytes` is for answers, and the rest for snapshots.
    pub fn answer_cache_bytes(&self) -> u64 {
        self.cache_bytes.max(MIN_CACHE_BYTES) / 4
    }

    pub fn snapshot_cache_bytes(&self) -> u64 {
        3 * self.answer_cache_bytes()
    }

    pub fn bounds(&self) -> Bounds {
        let nodes = self.max_document_bytes.max(16 << 20) / BYTES_PER_NODE;
        Bounds { depth: self.max_depth, attributes: self.max_attributes, nodes }
    }

    pub fn limits(&self) -> Limits {
        let (members, document_bytes) = (self.max_members, self.max_document_bytes);
        Limits { xml: self.bounds(), members, document_bytes }
    }

    /// How the telephone numbers of somebody in `domain` are completed.
    pub fn locale<'a>(&self, domain: &'a str) -> Locale<'a> {
        Locale { domain, country: self.country }
    }

    /// The account that any spelling of a name stands for.
    pub fn user(&self, name: &str) -> Result<UserId, BadUserName> {
        UserId::parse(name, self.domain.as_deref())
    }
}

fn domain(text: &str) -> Result<String, &'static str> {
    match UserId::is_domain(text) {
        true => Ok(text.to_ascii_lowercase()),
        false => Err("expected a domain such as example.com"),
    }
}

// period = 1*DIGIT ( "s" / "m" / "h" / "d" )
pub fn period(text: &str) -> Result<Duration, &'static str> {
    let seconds = [('s', 1), ('m', 60), ('h', 3600), ('d', 86_400)]
        .into_iter()
        .find_map(|unit| Some(u64::from(text.strip_suffix(unit.0)?.parse::<u32>().ok()?) * unit.1));
    let seconds = seconds.filter(|seconds| *seconds > 0);
    seconds.map(Duration::from_secs).ok_or("expected a time such as 90d, 12h, 5m or 30s")
}
