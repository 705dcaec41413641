//! SQL's operators and the functions that scripts use to put values together.

use std::cmp::Ordering;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::dialect::{Dialect, Traits};
use super::literal;
use super::tokens::Parsed;
use crate::import::ids::first_or_last;
use crate::import::value::{MAX_VALUE_BYTES, NEEDS_NUMBERS, Value, integer, key, truth};

/// Functions that change a value's type but not how it reads.
#[rustfmt::skip]
const CONVERSIONS: [&str; 13] = [
    "cast", "convert", "to_char", "to_clob", "to_nclob", "to_nchar", "to_number", "to_date", "to_timestamp", "str_to_date",
    "uuid_to_bin", "json", "to_json",
];

/// SQL's three-valued truth. An error says why it cannot be known.
pub fn holds(value: &Value) -> Result<Option<bool>, &str> {
    Ok(value
        .known()?
        .map(|text| truth(text).unwrap_or_else(|| integer(text).is_some_and(|number| number != 0))))
}

fn maybe(truth: Option<bool>) -> Value {
    truth.map_or(Value::Null, Value::boolean)
}

pub fn apply(name: &str, values: &[Value], traits: Traits) -> Parsed<Value> {
    let equals = |a: &Value, b: &Value| compare(a, b, traits, Ordering::is_eq);
    Ok(match (name, values) {
        ("and", _) => connect(values, false),
        ("or", _) => connect(values, true),
        ("in", [subject, choices @ ..]) => connect(
            &choices
                .iter()
                .map(|choice| equals(subject, choice))
                .collect::<Vec<_>>(),
            true,
        ),
        ("=", [a, b]) => equals(a, b),
        ("<>" | "!=", [a, b]) => compare(a, b, traits, Ordering::is_ne),
        ("<", [a, b]) => compare(a, b, traits, Ordering::is_lt),
        ("<=", [a, b]) => compare(a, b, traits, Ordering::is_le),
        (">", [a, b]) => compare(a, b, traits, Ordering::is_gt),
        (">=", [a, b]) => compare(a, b, traits, Ordering::is_ge),
        ("between", [a, low, high]) => connect(
            &[
                compare(a, low, traits, Ordering::is_ge),
                compare(a, high, traits, Ordering::is_le),
            ],
            false,
        ),
        ("coalesce" | "ifnull" | "nvl" | "isnull", [_, _, ..]) => values
            .iter()
            .find(|value| !value.is_null())
            .cloned()
            .unwrap_or(Value::Null),
        ("if" | "iif", _) => choose(values, Value::clone),
        ("case" | "decode", [subject, branches @ ..]) if branches.len() > 1 => {
            choose(branches, |value| equals(subject, value))
        }
        ("now" | "getdate" | "sysdate" | "current_timestamp", _) => Value::now(),
        ("replace", [random @ Value::Random(_), ..]) => random.clone(),
        (_, [value, ..]) if CONVERSIONS.contains(&name) => value.clone(),
        _ => match values
            .iter()
            .find(|value| matches!(value, Value::Unknown(_)))
        {
            Some(time) if time.is_now() => Value::unknown("depends on when the script is run"),
            Some(unknown) => unknown.clone(),
            None => apply_to_known(name, values, traits)?,
        },
    })
}

fn apply_to_known(name: &str, values: &[Value], traits: Traits) -> Parsed<Value> {
    if let ("is null", [value]) = (name, values) {
        return Ok(Value::boolean(value.is_null()));
    }
    let optional: Vec<Option<&str>> = values.iter().map(Value::known).collect::<Result<_, _>>()?;
    let texts: Vec<&str> = optional.iter().flatten().copied().collect();
    let skips_nulls = match name {
        "concat" => !matches!(traits.dialect, None | Some(Dialect::MySql)),
        "||" => traits.dialect == Some(Dialect::Oracle),
        _ => name == "concat_ws",
    };
    match (name, values) {
        ("nullif", [a, b]) => Ok(if a.key() == b.key() {
            Value::Null
        } else {
            a.clone()
        }),
        ("not", [value]) => Ok(maybe(holds(value)?.map(|truth| !truth))),
        _ if texts.len() < values.len() && !skips_nulls => {
            apply_to_text(name, &vec!["1"; values.len()], traits).map(|_| Value::Null)
        }
        _ => apply_to_text(name, &texts, traits),
    }
}

fn apply_to_text(name: &str, texts: &[&str], traits: Traits) -> Parsed<Value> {
    let numbers: Option<Vec<i64>> = texts.iter().map(|text| integer(text)).collect();
    let unsupported = || {
        format!(
            "uses {}, which the importer cannot work out",
            name.to_uppercase()
        )
    };
    let arithmetic = |step: fn(i64, i64) -> Option<i64>| {
        let (first, rest) = numbers.as_ref()?.split_first()?;
        Some(
            rest.iter()
                .try_fold(*first, |total, number| step(total, *number))?
                .to_string(),
        )
    };
    let text = match (name, texts) {
        ("+", _) if numbers.is_some() => arithmetic(i64::checked_add),
        ("-", ["0", number]) if numbers.is_none() => Some(format!("-{number}")),
        ("-", _) => arithmetic(i64::checked_sub),
        ("*", _) => arithmetic(i64::checked_mul),
        ("/", _) => arithmetic(i64::checked_div),
        ("concat" | "||" | "+", _) => Some(texts.concat()),
        ("concat_ws", [separator, items @ ..]) if separator.len() < 16 => {
            Some(items.join(separator))
        }
        ("lower" | "lcase", [text]) => Some(text.to_lowercase()),
        ("upper" | "ucase", [text]) => Some(text.to_uppercase()),
        ("trim" | "btrim", [text]) => Some(text.trim_matches(' ').into()),
        ("ltrim", [text]) => Some(text.trim_start_matches(' ').into()),
        ("rtrim", [text]) => Some(text.trim_end_matches(' ').into()),
        ("replace", [text, "", _]) => Some((*text).into()),
        ("replace", [text, from, to])
            if text.matches(from).count() * to.len() <= MAX_VALUE_BYTES =>
        {
            Some(text.replace(from, to))
        }
        ("char" | "chr" | "nchar", _) => numbers.and_then(|codes| {
            codes
                .into_iter()
                .map(|code| char::from_u32(code.try_into().ok()?))
                .collect()
        }),
        ("empty_clob" | "empty_blob", []) => Some(String::new()),
        ("json_array", _) => serde_json::to_string(texts).ok(),
        ("json_object" | "json_build_object" | "jsonb_build_object", _) => {
            let members = texts
                .as_chunks()
                .0
                .iter()
                .map(|&[name, value]| (name.to_string(), serde_json::Value::from(value)));
            Some(serde_json::Value::Object(members.collect()).to_string())
        }
        ("from_base64", [text]) => STANDARD
            .decode(text)
            .ok()
            .and_then(|bytes| String::from_utf8(bytes).ok()),
        ("like", [text, pattern]) if traits.ignores_case() => {
            return like(&text.to_lowercase(), &pattern.to_lowercase());
        }
        ("like", [text, pattern]) => return like(text, pattern),
        ("stringdecode", [text]) => return Ok(literal::postgres(text.as_bytes())),
        ("unistr", [text]) => return Ok(literal::unicode(text.as_bytes())),
        ("unhex" | "hextoraw", [text]) => return Ok(literal::hex(text.as_bytes())),
        _ => None,
    };
    text.map(Value::text).ok_or_else(unsupported)
}

pub fn aggregate(name: &str, values: &[Value]) -> Parsed<Value> {
    let numbers: Option<Vec<i64>> = values
        .iter()
        .filter(|value| !value.is_null())
        .map(Value::integer)
        .collect();
    let number = match (name, numbers) {
        ("count", _) => i64::try_from(values.len()).ok(),
        ("max", Some(numbers)) => numbers.into_iter().max(),
        (_, Some(numbers)) => numbers.into_iter().min(),
        _ if values.iter().any(Value::is_serial) => return first_or_last(values, name == "max"),
        (_, None) => return Err(format!("{name}() is not over numbers")),
    };
    Ok(number.map_or(Value::Null, |number| Value::text(number.to_string())))
}

/// AND or OR: one operand with the `deciding` truth settles it, even if others are unknown.
fn connect(values: &[Value], deciding: bool) -> Value {
    if values
        .iter()
        .any(|value| holds(value) == Ok(Some(deciding)))
    {
        return Value::boolean(deciding);
    }
    let unknown = values.iter().find(|value| holds(value).is_err()).cloned();
    unknown.unwrap_or_else(|| maybe((!values.iter().any(Value::is_null)).then_some(!deciding)))
}

/// The value after the first test that holds, or else the odd one at the end.
fn choose(branches: &[Value], test: impl Fn(&Value) -> Value) -> Value {
    let (pairs, otherwise) = branches.as_chunks();
    for [condition, value] in pairs {
        match holds(&test(condition)) {
            Ok(Some(true)) => return value.clone(),
            Ok(_) => {}
            Err(reason) => return Value::unknown(reason),
        }
    }
    otherwise.first().cloned().unwrap_or(Value::Null)
}

fn compare(a: &Value, b: &Value, traits: Traits, wanted: fn(Ordering) -> bool) -> Value {
    let order = match (a, b) {
        (unknown @ Value::Unknown(_), _) | (_, unknown @ Value::Unknown(_)) => {
            return unknown.clone();
        }
        _ if a.is_null() || b.is_null() => return Value::Null,
        (Value::Serial(a), Value::Serial(b)) => a.cmp(b),
        _ if a.is_serial() || b.is_serial() => return Value::unknown(NEEDS_NUMBERS),
        (Value::Text(a), Value::Text(b)) => match (integer(a), integer(b)) {
            (Some(a), Some(b)) => a.cmp(&b),
            _ if traits.ignores_case() => key(a).to_lowercase().cmp(&key(b).to_lowercase()),
            _ => key(a).cmp(key(b)),
        },
        _ => a.key().cmp(&b.key()),
    };
    Value::boolean(wanted(order))
}

fn like(text: &str, pattern: &str) -> Parsed<Value> {
    let mut expression = String::from("(?s)^");
    let mut letters = pattern.chars();
    while let Some(letter) = letters.next() {
        match letter {
            '%' => expression.push_str(".*"),
            '_' => expression.push('.'),
            '\\' => expression.push_str(&regex_lite::escape(
                &letters.next().unwrap_or('\\').to_string(),
            )),
            _ => expression.push_str(&regex_lite::escape(&letter.to_string())),
        }
    }
    let expression = (pattern.len() <= 256)
        .then(|| regex_lite::Regex::new(&(expression + "$")).ok())
        .flatten();
    expression
        .map(|expression| Value::boolean(expression.is_match(text)))
        .ok_or_else(|| "uses too long a LIKE pattern".into())
}
