//! Puts user agents and times into words for the account page.

use chrono::{DateTime, Timelike};

use super::{
    language::Language,
    templates::{ApprovalRow, LoginRow},
};

/// In the order tried: most browsers also claim to be the ones below them.
const BROWSERS: &[(&str, &str)] = &[
    ("MicroMessenger/", "WeChat"),
    ("Edg", "Edge"),
    ("OPR/", "Opera"),
    ("SamsungBrowser/", "Samsung Internet"),
    ("Firefox/", "Firefox"),
    ("FxiOS/", "Firefox"),
    ("CriOS/", "Chrome"),
    ("Chrome/", "Chrome"),
    ("Safari/", "Safari"),
];
const SYSTEMS: &[(&str, &str)] = &[
    ("iPhone", "iPhone"),
    ("iPad", "iPad"),
    ("Harmony", "HarmonyOS"),
    ("Android", "Android"),
    ("CrOS", "ChromeOS"),
    ("Windows", "Windows"),
    ("Macintosh", "macOS"),
    ("Linux", "Linux"),
];
const MAX_PRODUCT_CHARS: usize = 32;
/// The last second of the year 9999.
const LATEST: u64 = 253_402_300_799;

impl LoginRow {
    pub(super) fn device(&self, language: &Language) -> String {
        device(&self.user_agent, *language)
    }

    pub(super) fn last_used(&self) -> String {
        utc(self.last_used_at)
    }
}

impl ApprovalRow {
    pub(super) fn expires(&self) -> String {
        utc(self.expires_at)
    }
}

/// "Firefox on Linux" for a browser, and the product's name, such as "curl", for another program.
pub(crate) fn device(user_agent: &str, language: Language) -> String {
    let find = |table: &[(&str, &'static str)]| {
        table
            .iter()
            .find_map(|(marker, name)| user_agent.contains(marker).then_some(*name))
    };
    let is_browser = user_agent.starts_with("Mozilla/");
    match (
        find(BROWSERS).filter(|_| is_browser),
        find(SYSTEMS),
        language,
    ) {
        (Some(browser), Some(system), Language::English) => format!("{browser} on {system}"),
        (Some(browser), Some(system), Language::Chinese) => format!("{system} 上的 {browser}"),
        (Some(name), None, _) | (None, Some(name), _) => name.to_owned(),
        _ if is_browser || user_agent.is_empty() => language.unknown_device().to_owned(),
        _ => user_agent
            .chars()
            .take_while(|letter| *letter != '/')
            .take(MAX_PRODUCT_CHARS)
            .collect(),
    }
}

pub(super) fn utc(seconds: u64) -> String {
    let seconds = i64::try_from(seconds.min(LATEST)).unwrap_or_default();
    let time = DateTime::from_timestamp(seconds, 0).unwrap_or_default();
    format!(
        "{} {:02}:{:02} UTC",
        time.date_naive(),
        time.hour(),
        time.minute()
    )
}
