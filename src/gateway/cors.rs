//! CORS for a route.

use super::destination::ForGateway;
use crate::{
    config::{Cors, Route},
    http::{Request, Response},
};

/// The value of `Access-Control-Allow-Origin`, if the request's origin is allowed.
fn allowed<'a>(cors: &'a Cors, request: &Request) -> Option<&'a str> {
    let origin = request.header("origin")?;
    cors.origins
        .iter()
        .map(|allowed| allowed.0.as_str())
        .find(|allowed| *allowed == "*" || *allowed == origin)
}

pub(super) fn lists_origin(route: &Route, request: &Request) -> bool {
    route
        .cors
        .as_ref()
        .is_some_and(|cors| allowed(cors, request).is_some())
}

pub(super) fn shares_credentials(route: &Route, request: &Request) -> bool {
    route
        .cors
        .as_ref()
        .is_some_and(|cors| cors.credentials && allowed(cors, request).is_some())
}

pub(super) fn headers(cors: &Cors, request: &Request, set: &mut impl FnMut(&str, &str)) {
    set("vary", "Origin");
    let Some(origin) = allowed(cors, request) else {
        return;
    };
    set("access-control-allow-origin", origin);
    if cors.credentials {
        set("access-control-allow-credentials", "true");
    }
    let mut exposed: Vec<&str> = cors
        .expose
        .iter()
        .map(|name| name.0.as_str())
        .chain(["www-authenticate", "x-request-id"])
        .collect();
    if request.header("dpop").is_some() {
        exposed.push("dpop-nonce");
    }
    set("access-control-expose-headers", &exposed.join(", "));
}

/// Answers a true preflight by the route of the request that it announces. Any other OPTIONS
/// request, and a preflight for a route without `cors`, is judged like every request.
pub(super) fn preflight(request: &Request, routed: ForGateway<'_>) -> Option<Response> {
    if request.method != "OPTIONS" {
        return None;
    }
    let method = request
        .header("origin")
        .and(request.header("access-control-request-method"))?;
    let cors = routed.route_for(&method).ok()?.route.cors.as_ref()?;
    let mut response = Response::empty(if allowed(cors, request).is_some() {
        204
    } else {
        403
    });
    headers(cors, request, &mut |name, value| {
        response.headers.push((name.to_owned(), value.to_owned()))
    });
    if response.status != 204 {
        return Some(response);
    }
    let asked = request
        .header("access-control-request-headers")
        .unwrap_or_default();
    let proof = asked
        .split(',')
        .map(str::trim)
        .filter(|name| name.eq_ignore_ascii_case("dpop"));
    let allowed_headers = match &cors.headers {
        Some(listed) => listed
            .iter()
            .map(|name| name.0.as_str())
            .chain(["authorization"])
            .chain(proof)
            .collect::<Vec<_>>()
            .join(", "),
        None => request
            .header("access-control-request-headers")
            .unwrap_or("authorization".into())
            .into_owned(),
    };
    Some(
        response
            .with("access-control-allow-methods", &method)
            .with("access-control-allow-headers", &allowed_headers)
            .with("access-control-max-age", &cors.max_age.0.to_string())
            .with(
                "vary",
                "Origin, Access-Control-Request-Method, Access-Control-Request-Headers",
            ),
    )
}
