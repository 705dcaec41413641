//! Rows of `oauth_client_details`, with each of Spring's unsafe meanings replaced by a safe one and
//! reported.

use std::collections::HashMap;

use edgewarden::config::{BUILT_IN_GRANTS, TOKEN_EXCHANGE};
use edgewarden::{directory, limits};
use serde_json::Map;

use super::lists::{objection, split, unique};
use super::model::Client;
use super::reader::{Cells, Columns};
use super::secret::Secrets;
use super::state::States;
use super::validate;
use crate::import::options::Options;
use crate::import::recognise::field;
use crate::import::report::Report;
use crate::import::table::Table;
use crate::import::value::{integer, key};

struct Layout<'a> {
    options: &'a Options,
    id: Option<usize>,
    secrets: Secrets,
    name: Option<usize>,
    resource_ids: Option<usize>,
    scopes: Option<usize>,
    grant_types: Option<usize>,
    redirect_uris: Option<usize>,
    logout_uris: Option<usize>,
    authorities: Option<usize>,
    access_ttl: Option<usize>,
    refresh_ttl: Option<usize>,
    information: Option<usize>,
    auto_approve: Option<usize>,
    states: States,
}

pub fn read_all(
    tables: &[&Table],
    options: &Options,
    report: &mut Report,
) -> Result<Vec<Client>, String> {
    let mut clients = Vec::new();
    let mut seen = HashMap::new();
    for table in tables {
        let layout = Layout::new(table, options, report)?;
        for row in table.rows() {
            let mut cells = Cells::new(table, row);
            let subject = cells
                .name(layout.id)
                .map_or(table.name.clone(), |id| format!("client {id}"));
            let outcome = layout.client(&mut cells).and_then(|client| {
                match client
                    .as_ref()
                    .and_then(|client| seen.get(&client.client_id))
                {
                    Some(first) => Err(format!("the same client_id is at {first}")),
                    None => Ok(client),
                }
            });
            if let Some(client) = cells.conclude(&subject, outcome, report) {
                seen.insert(client.client_id.clone(), client.place.clone());
                clients.push(client);
            }
        }
    }
    Ok(clients)
}

impl<'a> Layout<'a> {
    fn new(table: &'a Table, options: &'a Options, report: &mut Report) -> Result<Self, String> {
        let mut columns = Columns::new(table, options);
        let layout = Self {
            options,
            id: columns.pick(field::CLIENT_ID),
            secrets: Secrets::of_clients(&mut columns),
            name: columns.pick(field::CLIENT_NAME),
            resource_ids: columns.pick(field::RESOURCE_IDS),
            scopes: columns.pick(field::SCOPES),
            grant_types: columns.pick(field::GRANT_TYPES),
            redirect_uris: columns.pick(field::REDIRECT_URIS),
            logout_uris: columns.pick(field::LOGOUT_URIS),
            authorities: columns.pick(field::AUTHORITIES),
            access_ttl: columns.pick(field::ACCESS_TTL),
            refresh_ttl: columns.pick(field::REFRESH_TTL),
            information: columns.pick(field::INFORMATION),
            auto_approve: columns.pick(field::AUTO_APPROVE),
            states: States::new(&mut columns, None, report),
        };
        columns.announce("clients", report);
        layout.id.ok_or(format!(
            "{} has no column for client_id; name it with --column client_id=COLUMN",
            table.name
        ))?;
        Ok(layout)
    }

    fn client(&self, cells: &mut Cells) -> Result<Option<Client>, String> {
        let client_id = cells.name(self.id)?.to_string();
        let state = self.states.read(cells)?;
        if state.deleted {
            cells.note("not imported, as it is marked deleted");
            return Ok(None);
        }
        // A secret that cannot be used is no reason to lose the rest, nor to make the client
        // public.
        let (public, secret) = match self.secrets.read(cells) {
            Err(problem) if !self.secrets.is_too_costly(cells) => {
                cells.loss = Some(format!(
                    "its secret is left out, so it cannot be used until `client add-secret` gives it one: {problem}"
                ));
                (false, None)
            }
            secret => secret.map(|secret| (secret.is_none(), secret))?,
        };
        let scopes = self.scopes(cells)?;
        let resource_ids = cells.list(self.resource_ids)?;
        if resource_ids.is_empty() {
            cells.note("no resource_ids, which Spring reads as any audience: its tokens carry no aud, and the gateway takes them for its default audience only");
        }
        let authorities = cells.list(self.authorities)?;
        let (stated_access, access_token_ttl) =
            lifetime(cells, self.access_ttl, "access", limits::ACCESS_TTL)?;
        let (stated_refresh, refresh_token_ttl) =
            lifetime(cells, self.refresh_ttl, "refresh", limits::REFRESH_TTL)?;
        let client = Client {
            place: cells.row.place.clone(),
            client_id,
            name: cells.optional(self.name).map(String::from),
            profile: "spring",
            public,
            enabled: !(state.disabled || state.locked || state.account_expired),
            grant_types: self.grant_types(cells, public)?,
            redirect_uris: uris(cells, self.redirect_uris)?,
            post_logout_redirect_uris: uris(cells, self.logout_uris)?,
            authorities: cells.sift(authorities, objection),
            auto_approve: auto_approve(cells, self.auto_approve, &scopes)?,
            attributes: attributes(cells, self.information),
            stated_ttls: (stated_access, stated_refresh),
            access_token_ttl,
            refresh_token_ttl,
            resource_ids,
            scopes,
            secret,
        };
        if client.redirect_uris.is_empty()
            && client
                .grant_types
                .iter()
                .any(|grant| grant == "authorization_code" || grant == "implicit")
        {
            cells.note("no redirect URI: /oauth/authorize refuses it until one is registered");
        }
        validate::record::<directory::Client>(&client).map(|()| Some(client))
    }

    fn scopes(&self, cells: &mut Cells) -> Result<Vec<String>, String> {
        let mut scopes = cells.words(self.scopes, "scopes")?;
        if scopes.is_empty() {
            scopes = self.options.default_scope.clone();
            let outcome = if scopes.is_empty() {
                "gets none; give it some with --default-scope"
            } else {
                "gets those of --default-scope"
            };
            cells.note(format!(
                "no scope, which Spring reads as any scope: it {outcome}"
            ));
        }
        // RFC 6749 §3.3
        let is_token = |scope: &str| {
            scope
                .bytes()
                .all(|byte| byte.is_ascii_graphic() && byte != b'"' && byte != b'\\')
        };
        Ok(cells.sift(scopes, |scope| {
            objection(scope).or_else(|| {
                (!is_token(scope)).then(|| {
                    format!("the scope {scope} is dropped: OAuth allows only ASCII without quotes")
                })
            })
        }))
    }

    fn grant_types(&self, cells: &mut Cells, is_public: bool) -> Result<Vec<String>, String> {
        let mut grants = cells.words(self.grant_types, "grant types")?;
        if grants.is_empty() {
            cells
                .note("no grant types: it gets authorization_code and refresh_token, as in Spring");
            grants = vec!["authorization_code".into(), "refresh_token".into()];
        }
        for grant in grants
            .iter()
            .filter(|grant| !BUILT_IN_GRANTS.contains(&grant.as_str()))
        {
            cells.note(format!(
                "the grant type {grant} is kept, and works once edgewarden.toml defines it"
            ));
        }
        if is_public {
            let dropped: Vec<String> = grants
                .extract_if(.., |grant| {
                    grant == "client_credentials" || grant == TOKEN_EXCHANGE
                })
                .collect();
            let loss = if dropped.is_empty() {
                String::new()
            } else {
                format!(
                    ", without {}, which anyone could then use",
                    dropped.join(" and ")
                )
            };
            cells.note(format!("no secret: imported as a public client{loss}"));
        }
        Ok(grants)
    }
}

/// The lifetime as stated, and as it will be stored.
fn lifetime(
    cells: &mut Cells,
    column: Option<usize>,
    kind: &str,
    most: u64,
) -> Result<(Option<i64>, Option<u64>), String> {
    let Some(text) = cells
        .text(column)?
        .filter(|text| !text.eq_ignore_ascii_case("null"))
    else {
        return Ok((None, None));
    };
    let stated = integer(text).ok_or_else(|| {
        format!("the {kind} token's lifetime is not a plain whole number of seconds")
    })?;
    let seconds = u64::try_from(stated)
        .ok()
        .filter(|seconds| (1..=most).contains(seconds));
    if seconds.is_none() {
        let meaning = if stated > 0 {
            "is above the maximum"
        } else {
            "means no expiry in Spring"
        };
        cells.note(format!(
            "the {kind} token's validity of {stated} {meaning}: capped at {} days",
            most / limits::DAY
        ));
    }
    Ok((Some(stated), Some(seconds.unwrap_or(most))))
}

fn uris(cells: &mut Cells, column: Option<usize>) -> Result<Vec<String>, String> {
    let listed = cells.words(column, "redirect URIs")?;
    for uri in listed.iter().filter(|uri| uri.contains('#')) {
        cells.note(format!(
            "the redirect URI {uri} loses its fragment, which Spring drops too"
        ));
    }
    let uris = unique(listed.iter().filter_map(|uri| uri.split('#').next()));
    Ok(cells.sift(uris, |uri| {
        validate::redirect_uri(uri)
            .err()
            .map(|reason| format!("a redirect URI is dropped. {reason}"))
    }))
}

/// Spring's list holds `true`, or regular expressions that must match a whole scope.
fn auto_approve(
    cells: &mut Cells,
    column: Option<usize>,
    scopes: &[String],
) -> Result<Vec<String>, String> {
    let text = cells.text(column)?.unwrap_or_default();
    let patterns = split(text);
    if patterns.iter().any(|pattern| pattern == "true") {
        return Ok(scopes.to_vec());
    }
    if key(text) == "1" || text.eq_ignore_ascii_case("true") {
        cells.note(
            "autoapprove is not the exact word true, so it approves nothing, as in Spring: users are asked for consent",
        );
    }
    let mut expressions = Vec::new();
    for pattern in patterns.iter().take(limits::SCOPES) {
        match regex_lite::RegexBuilder::new(&format!("^(?:{pattern})$"))
            .size_limit(1 << 16)
            .build()
        {
            Ok(expression) => expressions.push(expression),
            Err(_) => cells.note(format!(
                "the autoapprove pattern {pattern} is not understood, and approves nothing"
            )),
        }
    }
    Ok(scopes
        .iter()
        .filter(|scope| {
            expressions
                .iter()
                .any(|expression| expression.is_match(scope))
        })
        .cloned()
        .collect())
}

fn attributes(cells: &mut Cells, column: Option<usize>) -> Map<String, serde_json::Value> {
    let Some(text) = cells.optional(column).filter(|text| *text != "null") else {
        return Map::new();
    };
    serde_json::from_str(text)
        .ok()
        .filter(|_| text.len() <= limits::ATTRIBUTE_BYTES)
        .unwrap_or_else(|| {
            cells.note(
                "additional_information is dropped: it is not a JSON object of at most 16 KiB",
            );
            Map::new()
        })
}
