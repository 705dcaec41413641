//! Reads a request's body for a rule, and applies `pre_filter`.

use crate::{
    config::{Filter, List},
    error::{Error, Kind, Result},
    http::{Request, media_type},
    json,
    json::RawValue,
    policy::Facts,
};

const FORM: &str = "application/x-www-form-urlencoded";

fn refuse(problem: &str) -> Error {
    Kind::InvalidRequest.saying(format!("The body {problem}."))
}

pub(super) async fn text(request: &Request) -> Result<&str> {
    if request
        .header("content-encoding")
        .is_some_and(|it| it != "identity")
    {
        return Err(refuse("must not be compressed"));
    }
    request.text().await
}

/// `None` if there is no body.
pub(super) fn document<'a>(request: &Request, text: &'a str) -> Result<Option<&'a RawValue>> {
    if text.is_empty() {
        return Ok(None);
    }
    if !media_type::is_json(&request.header("content-type").unwrap_or_default()) {
        return Err(refuse("must be application/json, in UTF-8"));
    }
    json::parse(text).map(Some).map_err(refuse)
}

/// The body and the query as the origin gets them.
pub(super) struct Filtered {
    pub body: String,
    pub query: Option<String>,
}

pub(super) fn pre_filter(
    filter: &Filter,
    facts: &Facts<'_>,
    request: &Request,
    body: &str,
    query: Option<&str>,
) -> Result<Filtered> {
    let keeps = |item: &RawValue| {
        filter.rule.allows(&Facts {
            document: Some(item),
            ..*facts
        })
    };
    let name = match &filter.list {
        List::Json(path) => {
            let body = match document(request, body)? {
                Some(document) => filter_json(body, document, path, keeps)?,
                None => String::new(),
            };
            return Ok(Filtered {
                body,
                query: query.map(str::to_owned),
            });
        }
        List::Parameter(name) => name,
    };
    // Frameworks merge the query with a form, and some with a JSON body too.
    let content_type = request.header("content-type").unwrap_or_default();
    let body = if media_type::in_utf8(&content_type).is_some_and(|it| it == FORM) {
        filter_pairs(body, name, &keeps)?
    } else if document(request, body)?.is_some_and(|it| json::has_key_like(it, name)) {
        return Err(refuse(&format!(
            "cannot hold {name}. Send it in the query or a form"
        )));
    } else {
        body.to_owned()
    };
    let query = query
        .map(|query| filter_pairs(query, name, &keeps))
        .transpose()?;
    Ok(Filtered { body, query })
}

/// A list that is left out, or null, has nothing to filter.
fn filter_json(
    text: &str,
    document: &RawValue,
    path: &[String],
    keeps: impl Fn(&RawValue) -> bool,
) -> Result<String> {
    let no_list = || refuse("does not have a list where the route expects one");
    let mut list = document;
    for name in path {
        list = match json::member(list, name) {
            Some(inner) if inner.get() != "null" => inner,
            None if !list.get().starts_with('{') || json::has_key_like(list, name) => {
                return Err(no_list());
            }
            _ => return Ok(text.to_owned()),
        };
    }
    json::filtered(text, list, keeps).ok_or_else(no_list)
}

/// The letters and digits by which a framework could take one parameter's name for another's.
fn stem(name: &str) -> String {
    let before_index = name
        .trim_start_matches('[')
        .split(['[', ']', '\0'])
        .next()
        .unwrap_or_default();
    json::fold(before_index)
        .chars()
        .filter(|c| c.is_alphanumeric())
        .collect()
}

/// A list is a repeated parameter, with or without `[]`, whose values may have commas.
fn filter_pairs(encoded: &str, name: &str, keeps: &impl Fn(&RawValue) -> bool) -> Result<String> {
    let ambiguous = || {
        Kind::InvalidRequest.saying(format!(
            "Write the list as {name}=1,2 or {name}=1&{name}=2, and encode any semicolon."
        ))
    };
    if encoded.contains(';') {
        return Err(ambiguous());
    }
    let wanted = stem(name);
    let mut pairs = Vec::new();
    let mut emptied = None;
    let mut keeps_any = false;
    for pair in encoded.split('&') {
        let (key, value) = form_urlencoded::parse(pair.as_bytes())
            .next()
            .unwrap_or_default();
        if key.strip_suffix("[]").unwrap_or(&key) != name {
            if stem(&key) == wanted {
                return Err(ambiguous());
            }
            pairs.push(pair.to_owned());
            continue;
        }
        let is_kept =
            |item: &&str| serde_json::value::to_raw_value(item).is_ok_and(|item| keeps(&item));
        let kept: Vec<&str> = value.split(',').filter(is_kept).collect();
        let written_key = pair.split('=').next().unwrap_or_default();
        keeps_any |= !kept.is_empty();
        if kept.is_empty() {
            emptied = Some(written_key);
        } else if kept.len() == value.split(',').count() {
            pairs.push(pair.to_owned());
        } else {
            let items = kept
                .iter()
                .map(|item| form_urlencoded::byte_serialize(item.as_bytes()).collect::<String>());
            pairs.push(format!(
                "{written_key}={}",
                items.collect::<Vec<_>>().join(",")
            ));
        }
    }
    // To many origins, no list at all means everything.
    if let Some(key) = emptied.filter(|_| !keeps_any) {
        pairs.push(format!("{key}="));
    }
    Ok(pairs.join("&"))
}
