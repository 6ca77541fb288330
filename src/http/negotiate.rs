//! Reads `Accept` and `Accept-Encoding` (RFC 9110 §12.5).

use actix_web::http::header;

use super::request::Request;

/// An item's value and its weight, in thousandths.
fn with_weight(item: &str) -> (&str, u16) {
    let mut parts = item.split(';').map(str::trim);
    let value = parts.next().unwrap_or_default();
    let weight =
        parts.find_map(|part| part.strip_prefix(['q', 'Q'])?.strip_prefix('=')?.parse().ok());
    (value, (weight.unwrap_or(1.0_f32).clamp(0.0, 1.0) * 1000.0) as u16)
}

impl Request<'_> {
    /// Which of `offers` the client likes best. The first wins a tie, and if none is acceptable.
    pub fn preferred<'o, const N: usize>(&self, offers: [&'o str; N]) -> &'o str {
        let weight_of = |offer: &str| {
            let exactness = |range: &str| match range.strip_suffix('*') {
                Some("*/") => Some(0),
                Some(family) => offer.starts_with(family).then_some(1),
                None => range.eq_ignore_ascii_case(offer).then_some(2),
            };
            let ranges = self.header_items(header::ACCEPT).map(with_weight);
            let best = ranges.filter_map(|(range, weight)| Some((exactness(range)?, weight))).max();
            best.map_or(0, |(_, weight)| weight)
        };
        offers.into_iter().rev().max_by_key(|offer| weight_of(offer)).unwrap_or_default()
    }

    pub fn accepts_gzip(&self) -> bool {
        let mut codings = self.header_items(header::ACCEPT_ENCODING).map(with_weight);
        codings.any(|(coding, weight)| coding.eq_ignore_ascii_case("gzip") && weight > 0)
    }
}
