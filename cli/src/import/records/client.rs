//! Rows of a table of clients, with each of Spring's unsafe meanings replaced by a safe one and
//! reported.

use std::collections::HashMap;

use edgewarden::config::{BUILT_IN_GRANTS, TOKEN_EXCHANGE};
use edgewarden::{directory, limits};
use serde_json::Map;

use super::client_authentication::{Authentication, Proof};
use super::client_lifetimes::Lifetimes;
use super::client_settings::{ACCESS_TTL, REFRESH_TTL, Settings};
use super::context::Context;
use super::exclusions::Exclusions;
use super::guard::Guard;
use super::lists::{objection, split, unique};
use super::model::Client;
use super::reader::{Cells, Columns};
use super::validate;
use crate::import::options::Options;
use crate::import::recognise::{Noun, Shape, field};
use crate::import::report::Report;
use crate::import::table::Table;
use crate::import::value::{key, truth};

/// The kind of server that a table is from, which decides the profile and what an empty cell means.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    SpringOauth,
    AuthorizationServer,
    /// Any other that states authentication methods, as RFC 7591 has it.
    Standard,
}

impl Origin {
    fn of(table: &Table, options: &Options) -> Self {
        let has = |field: field::Field| field.find(table, options).is_some();
        // Spring Security OAuth's table, with a column that someone added.
        if table.column("authorized_grant_types").is_some() && !has(field::TOKEN_SETTINGS) {
            Self::SpringOauth
        } else if has(field::CLIENT_SETTINGS)
            || has(field::TOKEN_SETTINGS)
            || table.column("client_authentication_methods").is_some()
        {
            Self::AuthorizationServer
        } else if has(field::AUTH_METHODS) {
            Self::Standard
        } else {
            Self::SpringOauth
        }
    }
}

struct Layout<'a> {
    origin: Origin,
    options: &'a Options,
    id: Option<usize>,
    name: Option<usize>,
    resource_ids: Option<usize>,
    scopes: Option<usize>,
    grant_types: Option<usize>,
    redirect_uris: Option<usize>,
    logout_uris: Option<usize>,
    authorities: Option<usize>,
    information: Option<usize>,
    auto_approve: Option<usize>,
    settings: [Option<usize>; 2],
    require_pkce: Option<usize>,
    authentication: Authentication,
    lifetimes: Lifetimes,
    guard: Guard<'a>,
    exclusions: Exclusions,
}

pub fn read_all(context: Context, report: &mut Report) -> Result<Vec<Client>, String> {
    let mut clients = Vec::new();
    let mut seen = HashMap::new();
    for table in context.tables(Noun::Client) {
        let layout = Layout::new(table, context, report)?;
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
    fn new(table: &'a Table, context: Context<'a>, report: &mut Report) -> Result<Self, String> {
        let options = context.options;
        let mut columns = Columns::new(table, options);
        let layout = Self {
            options,
            id: columns.pick(field::CLIENT_ID),
            origin: Origin::of(table, options),
            authentication: Authentication::new(&mut columns, context),
            name: columns.pick(field::CLIENT_NAME),
            resource_ids: columns.pick(field::RESOURCE_IDS),
            scopes: columns.pick(field::SCOPES),
            grant_types: columns.pick(field::GRANT_TYPES),
            redirect_uris: columns.pick(field::REDIRECT_URIS),
            logout_uris: columns.pick(field::LOGOUT_URIS),
            authorities: columns.pick(field::AUTHORITIES),
            lifetimes: Lifetimes::new(&mut columns),
            information: columns.pick(field::INFORMATION),
            auto_approve: columns.pick(field::AUTO_APPROVE),
            settings: [
                columns.pick(field::CLIENT_SETTINGS),
                columns.pick(field::TOKEN_SETTINGS),
            ],
            require_pkce: columns.pick(field::REQUIRE_PKCE),
            exclusions: Exclusions::new(context, table, Noun::Client, report),
            guard: Guard::new(
                &mut columns,
                Shape::Entity(Noun::Client),
                context.tenancy,
                report,
            ),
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
        let state = self.guard.read(cells)?;
        if state.deleted {
            cells.note("not imported, as it is marked deleted");
            return Ok(None);
        }
        self.exclusions.admit(cells)?;
        let settings = Settings::read(cells, self.settings, self.options)?;
        let Proof {
            public,
            secret,
            expires_at,
        } = self.authentication.read(cells, settings.has_key)?;
        let scopes = self.scopes(cells)?;
        let resource_ids = cells.list(self.resource_ids)?;
        if resource_ids.is_empty() && self.origin == Origin::SpringOauth {
            cells.note("no resource_ids, which Spring reads as any audience: its tokens carry no aud, and the gateway takes them for its default audience only");
        }
        let authorities = cells.list(self.authorities)?;
        let is_registered = self.origin == Origin::AuthorizationServer;
        let access = self.lifetimes.access(
            cells,
            settings.access_ttl.or(is_registered.then_some(ACCESS_TTL)),
        )?;
        let refresh = self.lifetimes.refresh(
            cells,
            settings
                .refresh_ttl
                .or(is_registered.then_some(REFRESH_TTL)),
        )?;
        let demands_pkce = cells
            .text(self.require_pkce)?
            .is_some_and(|text| truth(text) != Some(false));
        let mut client = Client {
            place: cells.row.place.clone(),
            client_id,
            name: display_name(cells, self.name),
            profile: if self.origin == Origin::SpringOauth {
                "spring"
            } else {
                "standard"
            },
            public,
            enabled: !state.is_void() && !state.password_expired,
            grant_types: self.grant_types(cells, public)?,
            redirect_uris: uris(cells, self.redirect_uris)?,
            post_logout_redirect_uris: uris(cells, self.logout_uris)?,
            authorities: cells.sift(authorities, objection),
            auto_approve: auto_approve(cells, self.auto_approve, &scopes)?,
            attributes: attributes(cells, self.information),
            stated_ttls: (access.stated, refresh.stated),
            access_token_ttl: access.stored,
            refresh_token_ttl: refresh.stored,
            refresh_idle_ttl: self.lifetimes.idle(cells)?,
            require_pkce: settings.require_pkce || demands_pkce,
            token_format: settings.is_opaque.then_some("opaque"),
            reuse_refresh_token: None,
            secret_expires_at: expires_at,
            resource_ids,
            scopes,
            secret,
        };
        if settings.skips_consent {
            client.auto_approve.clone_from(&client.scopes);
        }
        // RFC 9700 §4.14.2: a public client's refresh tokens always rotate.
        if is_registered && !public {
            client.reuse_refresh_token = Some(settings.reuses_refresh_tokens.unwrap_or(true));
        }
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
        if scopes.is_empty() && self.origin == Origin::SpringOauth {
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
        if grants.is_empty() && self.origin == Origin::SpringOauth {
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
        if is_public
            && self.origin == Origin::AuthorizationServer
            && grants.iter().any(|grant| grant == "refresh_token")
        {
            grants.retain(|grant| grant != "refresh_token");
            cells.note("refresh_token is dropped, as Spring Authorization Server gives a public client none");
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

/// A caption is no reason to lose a client, so its line breaks become spaces.
fn display_name(cells: &mut Cells, column: Option<usize>) -> Option<String> {
    let text = cells.optional(column)?;
    let is_unfit = |letter: char| letter.is_control() || letter == char::MAX;
    let pieces: Vec<&str> = text
        .split(is_unfit)
        .map(str::trim)
        .filter(|piece| !piece.is_empty())
        .collect();
    let name = pieces.join(" ");
    if name.is_empty() || name.len() > limits::NAME_BYTES {
        cells.note(format!(
            "its name is dropped, as it does not have 1 to {} bytes",
            limits::NAME_BYTES
        ));
        return None;
    }
    if name != text {
        cells.note("the line breaks and control characters in its name become spaces");
    }
    Some(name)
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
