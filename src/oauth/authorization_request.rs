//! Reads an authorization request (RFC 6749 §4.1.1 and §4.2.1, OpenID Connect Core §3.1.2.1) by an
//! ordered list of checks. An endpoint that takes only some of the parameters passes a shorter
//! list.

use super::{
    resources,
    scopes::{OPENID, Scopes, has},
};
use crate::secret::from_base64url;
use crate::{
    account::sign_in::Presence,
    authentication::AuthenticatedUser,
    context::Context,
    directory::{CONSOLE_CLIENT, Client},
    error::{Error, Kind},
    error_response,
    http::Params,
    identity::id_token_hint,
    limits,
    token::{MULTI_FACTOR, SINGLE_FACTOR},
};

/// How an authorization request fails, once its redirect URI is known to be good.
pub(crate) enum Refusal {
    /// The client is told, with an error code and a description.
    Redirect(&'static str, String),
    /// The person is told.
    Page(Error),
}

impl Refusal {
    pub(crate) fn of(code: &'static str, description: &str) -> Self {
        Self::Redirect(code, description.to_owned())
    }

    fn invalid(description: &str) -> Self {
        Self::of("invalid_request", description)
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        match error.kind() {
            Kind::InvalidRequest | Kind::InvalidScope | Kind::InvalidTarget => Self::Redirect(
                error_response::code_of(error.kind()),
                error_response::description_of(&error),
            ),
            _ => Self::Page(error),
        }
    }
}

type Verdict = std::result::Result<(), Refusal>;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Flow {
    Code,
    Implicit { token: bool, id_token: bool },
}

pub(crate) struct AuthorizationRequest<'a> {
    client: &'a Client,
    params: &'a Params,
    pub flow: Flow,
    pub scopes: Scopes,
    /// RFC 8707.
    pub resources: Vec<String>,
    /// RFC 9449 §10.
    pub proof_key: Option<&'a str>,
    pub challenge: Option<&'a str>,
    pub nonce: Option<&'a str>,
    /// `prompt=none`.
    pub silent: bool,
    pub ask_consent: bool,
    pub hinted_subject: Option<String>,
    /// The oldest sign-in that will do, in seconds. `prompt=login` makes it 0, which none meets.
    max_age: Option<u64>,
}

/// Refuses the request, or fills in its part of it.
pub(crate) type Check = fn(&mut AuthorizationRequest<'_>) -> Verdict;

/// A check may rely on those before it.
pub(crate) const AUTHORIZE_CHECKS: &[Check] = &[
    no_repeated_parameters,
    state,
    no_request_object,
    response_type,
    response_mode,
    scope,
    pkce,
    dpop,
    nonce,
    prompt,
    max_age,
];

impl<'a> AuthorizationRequest<'a> {
    pub(crate) async fn read(
        ctx: &Context,
        client: &'a Client,
        params: &'a Params,
        checks: &[Check],
    ) -> std::result::Result<Self, Refusal> {
        match Self::check(ctx, client, params, checks).await {
            // RFC 9700 §4.11.2: anyone can register an address, and any site can post a bad request.
            Err(Refusal::Redirect(_, description)) if client.self_registered => {
                Err(Refusal::Page(Kind::InvalidRequest.saying(description)))
            }
            outcome => outcome,
        }
    }

    async fn check(
        ctx: &Context,
        client: &'a Client,
        params: &'a Params,
        checks: &[Check],
    ) -> std::result::Result<Self, Refusal> {
        let mut request = Self {
            client,
            params,
            flow: Flow::Code,
            scopes: Scopes::default(),
            resources: Vec::new(),
            proof_key: None,
            challenge: None,
            nonce: None,
            silent: false,
            ask_consent: false,
            hinted_subject: None,
            max_age: None,
        };
        for check in checks {
            check(&mut request)?;
        }
        request.resources = resources::requested(ctx, client, params)?;
        // Such a client gets a further scope only when a call has needed it.
        if client.self_registered && !request.scopes.named {
            request.scopes.list.retain(|scope| {
                ctx.config()
                    .mcp_routes()
                    .any(|(_, mcp)| mcp.scopes.contains(scope))
            });
        }
        if let Some(text) = params.get("id_token_hint") {
            request.hinted_subject = Some(id_token_hint::verify(ctx, text).await?.sub);
        }
        Ok(request)
    }

    /// For a pushed request whose sign-in has taken place. Any other has its parameters taken out.
    pub(crate) fn forget_demand_for_sign_in(&mut self) {
        self.max_age = None;
    }

    /// Whether the browser's present session will do.
    pub(crate) fn accepts(&self, user: &AuthenticatedUser, now: u64) -> bool {
        let age = now.saturating_sub(user.auth_time());
        if self.max_age.is_some_and(|max_age| age >= max_age) {
            return false;
        }
        if self.is_for_console() && !is_fresh_enough_to_manage(user, now) {
            return false;
        }
        self.accepts_pool_of(user)
    }

    pub(crate) fn accepts_pool_of(&self, user: &AuthenticatedUser) -> bool {
        match self.params.get("userType").or(self.params.get("user_type")) {
            Some(wanted) => user.user().user_type.as_deref() == Some(wanted),
            None => true,
        }
    }

    /// RFC 9470 §4. A client that would also take a single factor demands nothing.
    pub(crate) fn needs_second_factor(&self) -> bool {
        let values = self.params.get("acr_values").unwrap_or_default();
        let lists = |acr: &str| values.split(' ').any(|value| value == acr);
        lists(MULTI_FACTOR) && !lists(SINGLE_FACTOR)
    }

    /// Whether a provider, too, must be asked to check the person again.
    pub(crate) fn wants_fresh_sign_in(&self) -> bool {
        self.max_age.is_some() || self.is_for_console()
    }

    pub(crate) fn is_for_console(&self) -> bool {
        self.client.client_id == CONSOLE_CLIENT
    }
}

pub(crate) const CONSOLE_MAX_AGE: u64 = limits::HOUR;
/// A session that has been lying about, here or at a provider, opens neither the console nor the
/// command line.
pub(crate) fn is_fresh_enough_to_manage(user: &AuthenticatedUser, now: u64) -> bool {
    now.saturating_sub(user.auth_time()) < CONSOLE_MAX_AGE
        && user.assurance().presence != Presence::Unconfirmed
}

/// RFC 6749 §3.1.
fn no_repeated_parameters(request: &mut AuthorizationRequest<'_>) -> Verdict {
    Ok(request.params.refuse_repeats()?)
}

/// RFC 6749 §4.1.2: it must be returned whole, so one that is too long is refused.
fn state(request: &mut AuthorizationRequest<'_>) -> Verdict {
    request.params.short("state")?;
    Ok(())
}

/// OpenID Connect Core §6.1 and §6.2.
fn no_request_object(request: &mut AuthorizationRequest<'_>) -> Verdict {
    const DESCRIPTION: &str = "Request objects are not supported.";
    if request.params.get("request").is_some() {
        return Err(Refusal::of("request_not_supported", DESCRIPTION));
    }
    if request.params.get("request_uri").is_some() {
        return Err(Refusal::of("request_uri_not_supported", DESCRIPTION));
    }
    Ok(())
}

/// RFC 6749 §3.1.1.
fn response_type(request: &mut AuthorizationRequest<'_>) -> Verdict {
    let implicit = |token, id_token| Flow::Implicit { token, id_token };
    request.flow = match request.params.require("response_type")? {
        "code" => Flow::Code,
        "token" => implicit(true, false),
        "id_token" => implicit(false, true),
        "id_token token" | "token id_token" => implicit(true, true),
        _ => {
            let description = "Use code, token, id_token or id_token token.";
            return Err(Refusal::of("unsupported_response_type", description));
        }
    };
    let grant_type = match request.flow {
        Flow::Code => "authorization_code",
        Flow::Implicit { .. } => "implicit",
    };
    if !request.client.lists(grant_type) {
        let description = "The client may not use this response type.";
        return Err(Refusal::of("unauthorized_client", description));
    }
    Ok(())
}

/// OAuth 2.0 Multiple Response Type Encoding Practices §5: tokens never go into a query, where logs
/// and referrers would keep them.
fn response_mode(request: &mut AuthorizationRequest<'_>) -> Verdict {
    let fits = match request.params.get("response_mode") {
        None => true,
        // A script on the issuer's host could read a form_post page, but not a redirect to the
        // console's host.
        Some(_) if request.is_for_console() => false,
        Some("query") => request.flow == Flow::Code,
        Some(mode) => mode == "fragment" || mode == "form_post",
    };
    if !fits {
        return Err(Refusal::invalid("This response_mode cannot be used here."));
    }
    Ok(())
}

/// RFC 6749 §3.3.
fn scope(request: &mut AuthorizationRequest<'_>) -> Verdict {
    request.scopes = Scopes::requested(request.client, request.params.get("scope"))?;
    Ok(())
}

/// RFC 7636 §4.4.1: S256 only, since `plain` protects nothing from someone who can read the
/// request.
fn pkce(request: &mut AuthorizationRequest<'_>) -> Verdict {
    request.challenge = request.params.get("code_challenge");
    let method = request.params.get("code_challenge_method");
    if request.challenge.is_some() || method.is_some() {
        if method != Some("S256") || !request.challenge.is_some_and(is_sha256) {
            let description = "PKCE needs code_challenge_method=S256 and its code_challenge.";
            return Err(Refusal::invalid(description));
        }
    } else if request.flow == Flow::Code {
        // RFC 9700 §2.1.1.
        if request.client.public {
            return Err(Refusal::invalid("A public client must use PKCE."));
        }
        if request.client.require_pkce {
            return Err(Refusal::invalid("This client must use PKCE."));
        }
    }
    Ok(())
}

fn is_sha256(text: &str) -> bool {
    from_base64url(text).is_some_and(|bytes| bytes.len() == 32)
}

/// RFC 9449 §10.
fn dpop(request: &mut AuthorizationRequest<'_>) -> Verdict {
    request.proof_key = request.params.get("dpop_jkt");
    if request.proof_key.is_some_and(|key| !is_sha256(key)) {
        return Err(Refusal::invalid("dpop_jkt must be a SHA-256 thumbprint."));
    }
    if request.client.require_dpop && matches!(request.flow, Flow::Implicit { token: true, .. }) {
        return Err(Refusal::of(
            "unauthorized_client",
            "The implicit flow cannot bind a token.",
        ));
    }
    Ok(())
}

/// OpenID Connect Core §3.2.2.1.
fn nonce(request: &mut AuthorizationRequest<'_>) -> Verdict {
    request.nonce = request.params.short("nonce")?;
    let returns_id_token = matches!(request.flow, Flow::Implicit { id_token: true, .. });
    if returns_id_token && (!has(&request.scopes.list, OPENID) || request.nonce.is_none()) {
        return Err(Refusal::invalid(
            "An ID token needs the scope openid and a nonce.",
        ));
    }
    Ok(())
}

/// OpenID Connect Core §3.1.2.1.
fn prompt(request: &mut AuthorizationRequest<'_>) -> Verdict {
    let written = request.params.get("prompt").unwrap_or_default();
    let words: Vec<&str> = written.split(' ').filter(|word| !word.is_empty()).collect();
    for word in &words {
        match *word {
            "none" if request.client.self_registered => {
                return Err(Refusal::of(
                    "consent_required",
                    "This client always needs consent.",
                ));
            }
            "none" if words.len() == 1 => request.silent = true,
            "consent" => request.ask_consent = true,
            "login" | "select_account" => request.max_age = Some(0),
            _ => {
                let description =
                    "prompt is none alone, or any of login, consent and select_account.";
                return Err(Refusal::invalid(description));
            }
        }
    }
    Ok(())
}

/// OpenID Connect Core §3.1.2.1.
fn max_age(request: &mut AuthorizationRequest<'_>) -> Verdict {
    let Some(written) = request.params.get("max_age") else {
        return Ok(());
    };
    let Ok(seconds) = written.parse() else {
        return Err(Refusal::invalid("max_age must be a number of seconds."));
    };
    request.max_age.get_or_insert(seconds);
    Ok(())
}
