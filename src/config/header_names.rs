//! Which header names the configuration may give a use.

/// Headers that HTTP or the gateway needs for itself.
pub(super) const UNAVAILABLE: &str = "authorization cookie host upgrade connection content-length \
    content-type transfer-encoding cache-control cf-connecting-ip origin forwarded x-request-id \
    x-forwarded-for x-forwarded-host x-forwarded-proto x-forwarded-prefix";

/// CGI and PHP read `_` and `.` as `-`, and other servers other marks, so every mark counts as one.
pub(super) fn fold(name: &str) -> String {
    name.chars()
        .map(|c| {
            if c.is_ascii_alphanumeric() {
                c.to_ascii_lowercase()
            } else {
                '-'
            }
        })
        .collect()
}

pub(super) fn is_available(name: &str) -> bool {
    !UNAVAILABLE.split(' ').any(|taken| taken == fold(name))
}
