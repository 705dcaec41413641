//! Reads the points in time and the durations that dumps hold.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime};

use super::value::integer;

/// As seconds this would be in the year 5138, so a larger number counts milliseconds.
const LARGEST_SECONDS: i64 = 100_000_000_000;

/// Whether the text is what systems write in place of no time at all.
pub fn is_unset(text: &str) -> bool {
    ["0000-", "0001-01-01", "1900-01-01", "1970-01-01"]
        .iter()
        .any(|zero| text.starts_with(zero))
        || matches!(text, "0" | "-1" | "infinity")
}

/// The Unix time of an ISO 8601 or SQL timestamp, or of a count of seconds or milliseconds. A time
/// with no zone is in UTC. `01/02/2020` is refused: its day and month could be either.
pub fn instant(text: &str) -> Option<i64> {
    if let Some(number) = integer(text) {
        return match number {
            LARGEST_SECONDS.. => Some(number / 1000),
            // A smaller number is a duration, or a date without separators.
            100_000_000.. => Some(number),
            _ => None,
        };
    }
    if !text.bytes().take(4).all(|byte| byte.is_ascii_digit()) {
        return spreadsheet_date(text);
    }
    let text = text
        .trim_end_matches(" UTC")
        .replace('/', "-")
        .replacen('T', " ", 1);
    if let Ok(time) = DateTime::parse_from_str(&text, "%Y-%m-%d %H:%M:%S%.f %#z") {
        return Some(time.timestamp());
    }
    let time = NaiveDateTime::parse_from_str(&text, "%Y-%m-%d %H:%M:%S%.f")
        .or_else(|_| NaiveDateTime::parse_from_str(&text, "%Y-%m-%d %H:%M"))
        .ok()
        .or_else(|| {
            NaiveDate::parse_from_str(&text, "%Y-%m-%d")
                .ok()?
                .and_hms_opt(0, 0, 0)
        })?;
    Some(time.and_utc().timestamp())
}

/// A date with the year last, in the forms that leave no doubt which part is the month.
fn spreadsheet_date(text: &str) -> Option<i64> {
    let (date, clock) = ["%d.%m.%Y", "%d %b %Y", "%d-%b-%Y", "%b %d, %Y"]
        .iter()
        .find_map(|format| NaiveDate::parse_and_remainder(text, format).ok())?;
    // An earlier year is one of two digits, or stands for no date at all.
    if !(1971..=9999).contains(&date.year()) {
        return None;
    }
    instant(&format!("{date}{clock}"))
}

/// The whole seconds of a `java.time.Duration` as Jackson writes it: `300.000000000` or `PT5M`.
pub fn java_duration(text: &str) -> Option<i64> {
    let whole = |number: &str| number.split('.').next()?.parse::<i64>().ok();
    let Some(period) = text.strip_prefix('P') else {
        return whole(text);
    };
    let (days, clock) = period.split_once('T').unwrap_or((period, ""));
    let mut seconds = 0_i64;
    let parts = [
        (days, &[('D', 86_400)][..]),
        (clock, &[('H', 3600), ('M', 60), ('S', 1)][..]),
    ];
    for (mut rest, units) in parts {
        for &(unit, length) in units {
            if let Some((number, after)) = rest.split_once(unit) {
                seconds = seconds.checked_add(whole(number)?.checked_mul(length)?)?;
                rest = after;
            }
        }
        if !rest.is_empty() {
            return None;
        }
    }
    Some(seconds)
}
