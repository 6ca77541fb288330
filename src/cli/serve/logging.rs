//! The server's log, on standard error.

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

#[derive(clap::Args)]
#[command(next_help_heading = "Log")]
pub struct Logging {
    /// How much to log; debug adds a line for each request
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: Level,

    /// How to write each line
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    log_format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Level {
    Error,
    Warn,
    Info,
    Debug,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

impl Logging {
    pub fn start(&self) {
        let level = match self.log_level {
            Level::Error => LevelFilter::ERROR,
            Level::Warn => LevelFilter::WARN,
            Level::Info => LevelFilter::INFO,
            Level::Debug => LevelFilter::DEBUG,
        };
        // Libraries are limited to warnings and errors, because at lower levels they log headers
        // and queries, which hold secrets.
        let targets = Targets::new()
            .with_default(level.min(LevelFilter::WARN))
            // This logs each malformed request as an error. The server notes them at `debug`.
            .with_target("actix_http::h1", LevelFilter::OFF)
            .with_target(env!("CARGO_CRATE_NAME"), level);
        // A log on a full disk loses lines; it must not stop requests.
        let lines = tracing_subscriber::fmt()
            .with_writer(std::io::stderr)
            .log_internal_errors(false)
            .with_max_level(level);
        match self.log_format {
            Format::Text => lines.finish().with(targets).init(),
            Format::Json => lines.json().flatten_event(true).finish().with(targets).init(),
        }
    }
}
