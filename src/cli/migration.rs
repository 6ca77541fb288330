//! Shows the progress of a migration, which happens when an older store is opened.

use std::time::{Duration, Instant};

use crate::records::Format1;
use crate::store::{FORMAT_VERSION, Migration};

const REPORT_PERIOD: Duration = Duration::from_secs(2);

/// Returns a migration that prints its progress as lines and not as a bar, because a service's
/// standard error goes to a log.
pub fn with_progress() -> impl Migration {
    let mut last_report: Option<Instant> = None;
    let mut is_done = false;
    Format1::new(move |done, total| {
        if !is_done && (done == total || last_report.is_none_or(|at| at.elapsed() > REPORT_PERIOD))
        {
            eprintln!("migrating the store to format {FORMAT_VERSION}: {done} of {total} users");
            last_report = Some(Instant::now());
            is_done = done == total;
        }
    })
}
