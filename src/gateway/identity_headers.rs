//! The headers that tell an origin who is calling.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde_json::Value;

use crate::{
    config::{Field, HeaderRules},
    error::{Kind, Result},
    http::HeaderLines,
    identity::{Identity, mapping},
    limits,
};

const VALUE: &AsciiSet = &CONTROLS.add(b'%');
const SPACED_ITEM: &AsciiSet = &VALUE.add(b' ');
const COMMA_ITEM: &AsciiSet = &VALUE.add(b',');

/// HTTP trims a space at either end, which would turn " admin" into "admin", so those are encoded
/// too.
fn encode(out: &mut String, text: &str, set: &'static AsciiSet) {
    // No set that is passed here has any other character.
    if text
        .bytes()
        .all(|byte| byte.is_ascii_graphic() && !matches!(byte, b'%' | b','))
    {
        return out.push_str(text);
    }
    let core = text.trim_matches(' ');
    let leading = text.len() - text.trim_start_matches(' ').len();
    out.extend(std::iter::repeat_n("%20", leading));
    out.extend(utf8_percent_encode(core, set));
    out.extend(std::iter::repeat_n(
        "%20",
        text.len() - leading - core.len(),
    ));
}

fn add_list<'a>(
    out: &mut String,
    name: &str,
    items: impl IntoIterator<Item = &'a String>,
    separator: char,
    set: &'static AsciiSet,
) {
    let mut items = items.into_iter().filter(|item| !item.is_empty()).peekable();
    if items.peek().is_some() {
        out.push_str(name);
        for (position, item) in items.enumerate() {
            out.push(if position == 0 { '\n' } else { separator });
            encode(out, item, set);
        }
        out.push('\n');
    }
}

/// Values as they are, in UTF-8. `None` if an item could not be told from another value.
fn plain_list<'a>(
    items: impl IntoIterator<Item = &'a String>,
    separator: Option<char>,
) -> Option<String> {
    let mut written = String::new();
    for item in items.into_iter().filter(|item| !item.is_empty()) {
        if item.trim() != item || item.contains(|c: char| c.is_control() || Some(c) == separator) {
            return None;
        }
        if !written.is_empty() {
            written.extend(separator);
        }
        written.push_str(item);
    }
    Some(written)
}

/// Writes one header. `None` if it is to be plain and cannot be.
fn add<'a>(
    out: &mut String,
    rules: &HeaderRules,
    name: &str,
    items: impl IntoIterator<Item = &'a String>,
    separator: Option<char>,
) -> Option<()> {
    if rules.is_plain_utf8(name) {
        let value = plain_list(items, separator)?;
        if !value.is_empty() {
            out.push_str(&format!("{name}\n{value}\n"));
        }
        return Some(());
    }
    match separator {
        Some(' ') => add_list(out, name, items, ' ', SPACED_ITEM),
        Some(_) => add_list(out, name, items, ',', COMMA_ITEM),
        None => add_list(out, name, items, ',', VALUE),
    }
    Some(())
}

fn write(rules: &HeaderRules, identity: &Identity) -> Option<String> {
    let mut out = String::with_capacity(identity.claims.len());
    for (field, value) in [
        (Field::Subject, Some(&identity.subject)),
        (Field::User, identity.user.as_ref()),
        (Field::UserType, identity.user_type.as_ref()),
        (Field::Client, identity.client.as_ref()),
        (Field::Email, identity.email.as_ref()),
        (Field::Issuer, Some(&identity.issuer)),
    ] {
        if rules.sends(field) {
            add(&mut out, rules, rules.name_of(field), value, None)?;
        }
    }
    for (field, items, separator) in [
        (Field::Scope, &identity.scopes, ' '),
        (Field::Authorities, &identity.authorities, ','),
    ] {
        if rules.sends(field) {
            add(
                &mut out,
                rules,
                rules.name_of(field),
                items,
                Some(separator),
            )?;
        }
    }
    if rules.claims.is_empty() {
        return Some(out);
    }
    let claims = identity.all_claims();
    for (header, claim) in &rules.claims {
        match mapping::pick(&claims, claim) {
            Some(Value::Array(items)) => {
                let items: Vec<String> = items.iter().map(mapping::as_text).collect();
                add(&mut out, rules, header, &items, Some(','))?;
            }
            value => add(&mut out, rules, header, &value.map(mapping::as_text), None)?,
        }
    }
    Some(out)
}

/// Adds an identity's headers. They are written once for each token, however often it is used.
pub(super) fn add_identity(
    lines: &mut HeaderLines,
    rules: &HeaderRules,
    identity: &Identity,
) -> Result<()> {
    let Some(written) = identity.headers.get_or_init(|| write(rules, identity)) else {
        return Err(Kind::Forbidden.saying(
            "The identity has a control character, an outer space or a separator that a header \
             in plain UTF-8 cannot carry.",
        ));
    };
    // Cutting the list short could turn `not hasRole(...)` at the origin into a yes.
    if written.len() > limits::IDENTITY_HEADER_BYTES {
        return Err(Kind::Forbidden.saying(format!(
            "The identity takes more than {} bytes of headers.",
            limits::IDENTITY_HEADER_BYTES
        )));
    }
    lines.0.push_str(written);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn separators_line_breaks_outer_spaces_and_non_ascii_are_encoded() {
        let mut out = String::new();
        let items = ["张,%".to_owned(), " a b\r\n ".to_owned(), " ".to_owned()];
        add_list(&mut out, "x", &items, ',', COMMA_ITEM);
        assert_eq!(out, "x\n%E5%BC%A0%2C%25,%20a b%0D%0A%20,%20\n");
    }
}
