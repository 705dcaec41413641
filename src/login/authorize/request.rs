//! Reads an authorization request. The checks stand in the order in which they are made.

use crate::{
    directory::{CONSOLE_CLIENT, Client},
    edge::{Context, wire},
    error::{Error, Kind},
    http::Params,
    identity::hint,
    limits,
    login::session::SignedIn,
    oauth::scopes::{OPENID, Scopes, has},
    secret::from_base64url,
};

/// How an authorization request fails, once its redirect URI is known to be good.
pub enum Refusal {
    /// The client is told, with an error code and a description.
    Redirect(&'static str, String),
    /// The person is told.
    Page(Error),
}

impl Refusal {
    pub fn of(code: &'static str, description: &str) -> Self {
        Self::Redirect(code, description.to_owned())
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        match error.kind() {
            Kind::InvalidRequest | Kind::InvalidScope => {
                Self::Redirect(wire::code_of(error.kind()), wire::description_of(&error))
            }
            _ => Self::Page(error),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Flow {
    Code,
    Implicit { token: bool, id_token: bool },
}

pub struct Asked<'a> {
    pub flow: Flow,
    pub scopes: Scopes,
    pub challenge: Option<&'a str>,
    pub nonce: Option<&'a str>,
    /// `prompt=none`.
    pub silent: bool,
    pub ask_consent: bool,
    pub hinted_subject: Option<String>,
    /// The oldest sign-in that will do, in seconds. `prompt=login` makes it 0, which none meets.
    max_age: Option<u64>,
    user_type: Option<&'a str>,
}

fn require(holds: bool, code: &'static str, description: &str) -> Result<(), Refusal> {
    if holds {
        Ok(())
    } else {
        Err(Refusal::of(code, description))
    }
}

fn flow(client: &Client, query: &Params) -> Result<Flow, Refusal> {
    let (flow, grant_type) = match query.require("response_type")? {
        "code" => (Flow::Code, "authorization_code"),
        "token" => (
            Flow::Implicit {
                token: true,
                id_token: false,
            },
            "implicit",
        ),
        "id_token" => (
            Flow::Implicit {
                token: false,
                id_token: true,
            },
            "implicit",
        ),
        "id_token token" | "token id_token" => (
            Flow::Implicit {
                token: true,
                id_token: true,
            },
            "implicit",
        ),
        _ => {
            return Err(Refusal::of(
                "unsupported_response_type",
                "Use code, token, id_token or id_token token.",
            ));
        }
    };
    require(
        client.lists(grant_type),
        "unauthorized_client",
        "The client may not use this response type.",
    )?;
    // Tokens never go into a query, where logs and referrers would keep them.
    let mode_fits = match query.get("response_mode") {
        // A script on the issuer's host could read a form_post page, but not a redirect to the
        // console's host.
        Some(_) if client.client_id == CONSOLE_CLIENT => false,
        Some("query") => matches!(flow, Flow::Code),
        mode => matches!(mode, None | Some("fragment" | "form_post")),
    };
    require(
        mode_fits,
        "invalid_request",
        "This response_mode cannot be used here.",
    )
    .map(|()| flow)
}

/// RFC 7636 §4.4.1: S256 only, since `plain` protects nothing from someone who can read the
/// request.
fn challenge<'a>(
    client: &Client,
    flow: Flow,
    query: &'a Params,
) -> Result<Option<&'a str>, Refusal> {
    let (challenge, method) = (
        query.get("code_challenge"),
        query.get("code_challenge_method"),
    );
    if challenge.is_some() || method.is_some() {
        let is_digest = challenge
            .and_then(from_base64url)
            .is_some_and(|bytes| bytes.len() == 32);
        require(
            method == Some("S256") && is_digest,
            "invalid_request",
            "PKCE needs code_challenge_method=S256 and its code_challenge.",
        )?;
    }
    let needed = client.public && matches!(flow, Flow::Code);
    require(
        challenge.is_some() || !needed,
        "invalid_request",
        "A public client must use PKCE.",
    )
    .map(|()| challenge)
}

impl<'a> Asked<'a> {
    pub async fn read(ctx: &Context, client: &Client, query: &'a Params) -> Result<Self, Refusal> {
        query.refuse_repeats()?;
        query.short("state")?;
        require(
            query.get("request").is_none(),
            "request_not_supported",
            "Request objects are not supported.",
        )?;
        require(
            query.get("request_uri").is_none(),
            "request_uri_not_supported",
            "Request objects are not supported.",
        )?;
        let flow = flow(client, query)?;
        let scopes = Scopes::requested(client, query.get("scope"))?;
        let challenge = challenge(client, flow, query)?;
        let nonce = query.short("nonce")?;
        if matches!(flow, Flow::Implicit { id_token: true, .. }) {
            // OpenID Connect Core §3.2.2.1.
            require(
                has(&scopes.list, OPENID) && nonce.is_some(),
                "invalid_request",
                "An ID token needs the scope openid and a nonce.",
            )?;
        }
        let prompts: Vec<&str> = query
            .get("prompt")
            .unwrap_or_default()
            .split(' ')
            .filter(|word| !word.is_empty())
            .collect();
        let known = prompts
            .iter()
            .all(|word| matches!(*word, "login" | "consent" | "select_account"))
            || prompts == ["none"];
        require(
            known,
            "invalid_request",
            "prompt is none alone, or any of login, consent and select_account.",
        )?;
        let max_age = query.get("max_age").map(str::parse::<u64>).transpose();
        let max_age = max_age
            .map_err(|_| Refusal::of("invalid_request", "max_age must be a number of seconds."))?;
        let again =
            (prompts.contains(&"login") || prompts.contains(&"select_account")).then_some(0);
        // A login that has been lying about does not open the console.
        let console = (client.client_id == CONSOLE_CLIENT).then_some(limits::HOUR);
        let hinted_subject = match query.get("id_token_hint") {
            Some(text) => Some(hint::verify(ctx, text).await?.sub),
            None => None,
        };
        Ok(Self {
            flow,
            scopes,
            challenge,
            nonce,
            silent: prompts == ["none"],
            ask_consent: prompts.contains(&"consent"),
            hinted_subject,
            max_age: [again, max_age, console].into_iter().flatten().min(),
            user_type: query.get("userType").or_else(|| query.get("user_type")),
        })
    }

    /// Whether the browser's present login will do.
    pub fn accepts(&self, SignedIn { user, login }: &SignedIn, now: u64) -> bool {
        self.max_age
            .is_none_or(|max_age| now.saturating_sub(login.auth_time) < max_age)
            && self
                .user_type
                .is_none_or(|wanted| user.user_type.as_deref() == Some(wanted))
    }
}
