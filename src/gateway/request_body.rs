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
    let keeps = |item: &RawValue| filter.keeps(facts, item);
    let name = match &filter.list {
        List::Json(path) => {
            check_query(request, |is_such| {
                path.first().is_some_and(|it| is_such(it))
            })?;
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
        // Some origins read JSON whatever the type says.
        if body
            .trim_start_matches('\u{feff}')
            .trim_start()
            .starts_with('{')
        {
            return Err(refuse("is JSON, and not the form that its type says"));
        }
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

/// Whether a framework could read a parameter `key` into the one with this stem. To some a dot is an
/// underscore, and to others it begins an index.
fn has_stem(key: &str, wanted: &str) -> bool {
    let before_dot = key.split_once('.').map(|(start, _)| start);
    stem(key) == wanted || before_dot.is_some_and(|start| stem(start) == wanted)
}

/// Rails and Laravel merge the query into a JSON body, where it would replace what a rule has seen.
/// `is_judged` says whether a rule reads any member whose name passes the test that it is given.
pub(super) fn check_query(
    request: &Request,
    is_judged: impl Fn(&dyn Fn(&str) -> bool) -> bool,
) -> Result<()> {
    let query = request.query().unwrap_or_default().replace(';', "&");
    for (key, _) in form_urlencoded::parse(query.as_bytes()) {
        if is_judged(&|member| has_stem(&key, &stem(member))) {
            return Err(Kind::InvalidRequest
                .saying("The query names a member that must be sent in the JSON body."));
        }
    }
    Ok(())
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
    let mut pairs = String::new();
    let mut emptied = None;
    let mut keeps_any = false;
    for pair in encoded.split('&') {
        let (key, value) = form_urlencoded::parse(pair.as_bytes())
            .next()
            .unwrap_or_default();
        if key.strip_suffix("[]").unwrap_or(&key) != name {
            if has_stem(&key, &wanted) {
                return Err(ambiguous());
            }
            pairs.extend([pair, "&"]);
            continue;
        }
        let mut kept = String::new();
        let mut drops_any = false;
        for item in value.split(',') {
            if serde_json::value::to_raw_value(item).is_ok_and(|item| keeps(&item)) {
                kept.extend(form_urlencoded::byte_serialize(item.as_bytes()));
                kept.push(',');
            } else {
                drops_any = true;
            }
        }
        let written_key = pair.split('=').next().unwrap_or_default();
        keeps_any |= !kept.is_empty();
        match kept.strip_suffix(',') {
            None => emptied = Some(written_key),
            Some(items) if drops_any => pairs.extend([written_key, "=", items, "&"]),
            Some(_) => pairs.extend([pair, "&"]),
        }
    }
    // To many origins, no list at all means everything.
    if let Some(key) = emptied.filter(|_| !keeps_any) {
        pairs.extend([key, "=&"]);
    }
    pairs.pop();
    Ok(pairs)
}
