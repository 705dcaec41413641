//! The parts of the world in which Cloudflare can place an object.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Region {
    Wnam,
    Enam,
    Sam,
    Weur,
    Eeur,
    Apac,
    Oc,
    Afr,
    Me,
}

impl Region {
    /// From `request.cf`. Without a longitude, a continent's larger region is taken.
    pub fn of(continent: &str, longitude: Option<f64>) -> Option<Self> {
        let is_west_of = |meridian: f64| longitude.is_some_and(|degrees| degrees < meridian);
        Some(match continent {
            "NA" if is_west_of(-100.0) => Self::Wnam,
            "NA" => Self::Enam,
            "SA" => Self::Sam,
            "EU" if longitude.is_none() || is_west_of(17.0) => Self::Weur,
            "EU" => Self::Eeur,
            "AS" if is_west_of(63.0) => Self::Me,
            "AS" => Self::Apac,
            "OC" => Self::Oc,
            "AF" => Self::Afr,
            _ => return None,
        })
    }

    /// As a `locationHint`.
    pub fn name(self) -> String {
        format!("{self:?}").to_ascii_lowercase()
    }
}
