//! Times and revision numbers.

use std::fmt;
use std::time::{Duration, SystemTime};

use chrono::{DateTime, SecondsFormat, Utc};
use serde::{Deserialize, Serialize};

/// The low 56 bits of a stamp hold its date. The PostgreSQL schema has the same mask.
const DATE_MASK: u64 = (1 << 56) - 1;
const SECOND: u64 = 1_000_000;
const CLOCK_TOLERANCE_SECONDS: u64 = 300;

/// A date, in microseconds since 1970. An owner's [`Clock`] gives ever higher ones, so stamps also
/// serve as cursors and entity tags.
///
/// The high bits count how often that clock was [reset](Clock::reset). So stamps keep rising even
/// when their dates step back.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Stamp(pub u64);

impl Stamp {
    pub const MAX: Self = Self(u64::MAX);

    pub fn now() -> Self {
        Self(Utc::now().timestamp_micros().try_into().unwrap_or_default())
    }

    /// Without the count of resets, so that it compares with [`now`](Self::now).
    pub fn date(self) -> Self {
        Self(self.0 & DATE_MASK)
    }

    /// Whether it lies further in the future than gateways' clocks may differ.
    pub fn is_ahead(self) -> bool {
        self.seconds() > Self::now().seconds() + CLOCK_TOLERANCE_SECONDS
    }

    pub fn plus(self, time: Duration) -> Self {
        Self(self.0.saturating_add(time.as_micros().try_into().unwrap_or(u64::MAX)))
    }

    /// How long it is until this date, unless it has come.
    pub fn time_left(self) -> Option<Duration> {
        self.date().0.checked_sub(Self::now().0).filter(|left| *left > 0).map(Duration::from_micros)
    }

    pub fn follows_a_reset(self) -> bool {
        self != self.date()
    }

    pub fn seconds(self) -> u64 {
        self.date().0 / SECOND
    }

    /// The date at which the following second starts.
    pub fn next_second(self) -> Self {
        Self((self.seconds() + 1) * SECOND)
    }

    pub fn day(self) -> u32 {
        (self.seconds() / 86_400).try_into().unwrap_or(u32::MAX)
    }

    pub fn date_time(self) -> DateTime<Utc> {
        (SystemTime::UNIX_EPOCH + Duration::from_millis(self.date().0 / 1000)).into()
    }
}

/// RFC 3339, to the millisecond.
impl fmt::Display for Stamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.date_time().to_rfc3339_opts(SecondsFormat::Millis, true))
    }
}

/// Gives strictly rising stamps, even when the system's time steps back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Clock(Stamp);

impl Clock {
    pub fn advance_to(&mut self, now: Stamp) {
        self.0 = self.0.max(Stamp(self.0.0 & !DATE_MASK | now.date().0));
    }

    /// The same clock, set back to the date `now`. Gives `None` after 127 resets, because
    /// PostgreSQL keeps stamps as signed numbers.
    pub fn reset(self, now: Stamp) -> Option<Self> {
        let count = (self.0.0 | DATE_MASK).cast_signed().checked_add(1)?.cast_unsigned();
        Some(Self(Stamp(count | now.date().0)))
    }

    pub fn tick(&mut self) -> Stamp {
        self.0.0 += 1;
        self.0
    }

    pub fn last(self) -> Stamp {
        self.0
    }
}

/// The number of one of an owner's changes: from 1, without gaps, in commit order.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Revision(pub u64);

impl Revision {
    /// Before the first change.
    pub const NONE: Self = Self(0);

    pub fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}

impl fmt::Display for Revision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stamps_rise_through_every_reset_while_their_dates_step_back() {
        let (today, future) = (Stamp(5 * SECOND), Stamp(9 * SECOND));
        let mut clock = Clock::default();
        for _ in 0..127 {
            clock.advance_to(future);
            let before = clock.tick();
            clock = clock.reset(today).unwrap();
            let after = clock.tick();
            assert!(before < after && i64::try_from(after.0).is_ok());
            assert_eq!((before.seconds(), after.seconds()), (9, 5));
        }
        assert_eq!(clock.reset(today), None);
    }
}
