//! A country that has a numbering plan.

use std::fmt;
use std::str::FromStr;

use rlibphonenumber::{PHONE_NUMBER_UTIL as PLANS, Region};
use serde::{Deserialize, Serialize};

/// It is written as its ISO 3166 code, such as `DE`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Country(pub(super) Region);

impl Country {
    /// In the order of their codes.
    pub fn all() -> Vec<Self> {
        let mut all: Vec<_> = PLANS.get_supported_regions().map(Self).collect();
        all.sort();
        all
    }

    /// The digits after the plus sign, such as 49.
    pub fn calling_code(self) -> i32 {
        PLANS.get_country_code_for_region(self.0).unwrap_or_default()
    }
}

impl FromStr for Country {
    type Err = &'static str;

    fn from_str(code: &str) -> Result<Self, Self::Err> {
        let code = code.trim().to_ascii_uppercase();
        // ISO 3166 reserves UK for the country whose code is GB.
        let region = Region::from_code(if code == "UK" { "GB" } else { &code }).ok();
        let region = region.filter(|region| PLANS.get_country_code_for_region(*region).is_some());
        region.map(Self).ok_or("expected a country's two-letter code, such as DE, GB or US")
    }
}

impl fmt::Display for Country {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl TryFrom<String> for Country {
    type Error = &'static str;

    fn try_from(code: String) -> Result<Self, Self::Error> {
        code.parse()
    }
}

impl From<Country> for String {
    fn from(country: Country) -> Self {
        country.to_string()
    }
}
