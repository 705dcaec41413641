//! Decodes the escapes and radixes in which databases write values.

use crate::import::value::Value;

const MALFORMED: &str = "has a malformed escape";

pub fn push_mysql_escape(escaped: Option<u8>, text: &mut Vec<u8>) {
    match escaped {
        Some(b'0') => text.push(0),
        Some(b'Z') => text.push(0x1a),
        // These two keep their backslash, for LIKE.
        Some(byte @ (b'%' | b'_')) => text.extend([b'\\', byte]),
        Some(b'f' | b'v') | None => text.extend(escaped),
        Some(byte) => text.push(control(byte)),
    }
}

fn control(letter: u8) -> u8 {
    match letter {
        b'b' => 8,
        b't' => b'\t',
        b'n' => b'\n',
        b'v' => 11,
        b'f' => 12,
        b'r' => b'\r',
        other => other,
    }
}

/// Text if the bytes are text, and otherwise a spelling by which binary ids still compare equal.
pub fn hex(digits: &[u8]) -> Value {
    let padded = [
        if digits.len() % 2 == 1 {
            b"0".as_slice()
        } else {
            b""
        },
        digits,
    ]
    .concat();
    match hex::decode(&padded).map(String::from_utf8) {
        Ok(Ok(text)) => Value::from_utf8(text.as_bytes()),
        Ok(Err(_)) if digits.len() <= 128 => Value::from_utf8(&padded.to_ascii_lowercase()),
        _ => Value::unknown("is binary data"),
    }
}

pub fn bits(digits: &[u8]) -> Value {
    radix(digits, 2).map_or(Value::unknown("is not a bit string"), |number| {
        Value::text(number.to_string())
    })
}

fn radix(digits: &[u8], radix: u32) -> Option<u32> {
    u32::from_str_radix(std::str::from_utf8(digits).ok()?, radix).ok()
}

/// Takes up to `most` digits from the front of `rest`.
fn take_number(rest: &mut &[u8], most: usize, base: u32) -> Option<u32> {
    let length = rest
        .iter()
        .take(most)
        .take_while(|&&byte| char::from(byte).is_digit(base))
        .count();
    radix(rest.split_off(..length)?, base)
}

/// Appends a code point, joining it with the escape that follows if the two are a surrogate pair.
fn push_code_point(
    mut code: u32,
    rest: &mut &[u8],
    escape: &[u8],
    text: &mut Vec<u8>,
) -> Option<()> {
    if (0xd800..0xdc00).contains(&code) {
        *rest = rest.strip_prefix(escape)?;
        code = 0x10000 + ((code - 0xd800) << 10) + take_number(rest, 4, 16)?.checked_sub(0xdc00)?;
    }
    text.extend(char::from_u32(code)?.encode_utf8(&mut [0; 4]).bytes());
    Some(())
}

/// Copies `rest`, letting `escape` consume what follows each backslash.
fn unescape(mut rest: &[u8], escape: fn(&mut &[u8], &mut Vec<u8>) -> Option<()>) -> Value {
    let mut text = Vec::with_capacity(rest.len());
    while let Some(&byte) = rest.split_off_first() {
        if byte != b'\\' {
            text.push(byte);
        } else if escape(&mut rest, &mut text).is_none() {
            return Value::unknown(MALFORMED);
        }
    }
    Value::from_utf8(&text)
}

/// The escapes of `E'...'` and `COPY`, which include the Java ones of H2's `STRINGDECODE`.
pub fn postgres(bytes: &[u8]) -> Value {
    unescape(bytes, |rest, text| {
        if matches!(rest.first(), Some(b'0'..=b'7')) {
            text.push(u8::try_from(take_number(rest, 3, 8)?).ok()?);
            return Some(());
        }
        match *rest.split_off_first()? {
            b'x' => text.push(u8::try_from(take_number(rest, 2, 16)?).ok()?),
            b'u' => push_code_point(take_number(rest, 4, 16)?, rest, b"\\u", text)?,
            b'U' => push_code_point(take_number(rest, 8, 16)?, rest, b"\\u", text)?,
            letter => text.push(control(letter)),
        }
        Some(())
    })
}

/// The escapes of `U&'...'` and Oracle's `UNISTR`.
pub fn unicode(bytes: &[u8]) -> Value {
    unescape(bytes, |rest, text| match rest.first()? {
        b'\\' => rest.split_off_first().map(|&byte| text.push(byte)),
        b'+' => rest
            .split_off_first()
            .and_then(|_| push_code_point(take_number(rest, 6, 16)?, rest, b"\\", text)),
        _ => push_code_point(take_number(rest, 4, 16)?, rest, b"\\", text),
    })
}
