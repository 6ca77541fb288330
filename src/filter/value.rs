//! Numbers and digests: the forms in which values are compared.

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use crate::xml::text;

/// The digits before and after the point of an unsigned number without an exponent.
fn digits(number: &str) -> Option<(&str, &str)> {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let is_plain = whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    (is_plain && whole.len() + fraction.len() > 0).then_some((whole, fraction))
}

/// XPath's `number()`: NaN for a text that is not a number.
pub fn xpath_number(value: &str) -> f64 {
    let value = text::trim(value);
    let unsigned = value.strip_prefix('-').unwrap_or(value);
    digits(unsigned).and_then(|_| value.parse().ok()).unwrap_or(f64::NAN)
}

/// An `xs:decimal`, exact to 18 places, so that 0.1 and 0.3 are no less than 0.2 apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Decimal(i128);

impl Decimal {
    pub fn parse(value: &str) -> Option<Self> {
        let (whole, fraction) = digits(value.strip_prefix(['+', '-']).unwrap_or(value))?;
        let places = fraction.bytes().chain(std::iter::repeat(b'0')).take(18);
        let size = whole.bytes().chain(places).try_fold(0_i128, |size, digit| {
            size.checked_mul(10)?.checked_add((digit - b'0').into())
        })?;
        Some(Self(if value.starts_with('-') { -size } else { size }))
    }

    /// Whether the two values differ by at least `amount`, in either direction. Equal values never
    /// do.
    pub fn is_apart(self, other: Self, amount: Self) -> bool {
        self != other && self.0.abs_diff(other.0) >= amount.0.unsigned_abs()
    }
}

/// A SHA-256 truncated to 128 bits. Baselines store these, so the hashed input is part of the
/// store's format.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Digest([u8; 16]);

impl Digest {
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        let mut half = [0; 16];
        half.copy_from_slice(&Sha256::digest(bytes)[..16]);
        Self(half)
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}
