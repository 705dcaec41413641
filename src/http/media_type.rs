//! Whether a body is of a kind that a rule can read as the other side will.

/// The media type in lower case. `None` if it names a character set other than UTF-8, or if there
/// are several.
pub(crate) fn in_utf8(content_type: &str) -> Option<String> {
    let lower = content_type.to_ascii_lowercase();
    let mut parts = lower.split(';').map(str::trim);
    let media_type = parts.next()?;
    let is_other_charset = |part: &str| {
        part.starts_with("charset")
            && !matches!(
                part.replace('"', "").as_str(),
                "charset=utf-8" | "charset=utf8"
            )
    };
    if lower.contains(',') || parts.any(is_other_charset) {
        return None;
    }
    Some(media_type.to_owned())
}

pub(crate) fn is_json(content_type: &str) -> bool {
    // Some servers take a body for a form if its type merely begins as a form's, or contains one.
    let lower = content_type.to_ascii_lowercase();
    if lower.contains("x-www-form-urlencoded") || lower.contains("multipart/") {
        return false;
    }
    in_utf8(content_type).is_some_and(|it| it == "application/json" || it.ends_with("+json"))
}
