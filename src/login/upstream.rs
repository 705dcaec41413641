//! Signing in through another provider, as its OpenID Connect or OAuth 2.0 client.

use base64::{Engine, prelude::BASE64_STANDARD};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::browser::Browser;
use crate::{
    account::sign_in::{Method, Presence},
    authentication,
    authentication::{Evidence, linking::Outsider, session},
    config::{KeySource, Provider},
    context::Context,
    directory::Link,
    error::{Error, Kind, Result},
    http,
    http::{Response, cookies, with_query},
    identity::{
        date,
        issuer_keys::Publisher,
        mapping::{pick_list, pick_text},
    },
    limits::MINUTE,
    outbound,
    pages::Problem,
    rate_limit,
    rate_limit::Bucket,
    secret::{Purpose, digest},
    state::restart,
    token::jwt::Untrusted,
};

/// Each provider has a callback of its own, so that one's answer cannot pass for another's (RFC
/// 9700 §4.4.2.2).
pub(super) const CALLBACK: &str = "/oauth/callback/";
const PATIENCE: u64 = 10 * MINUTE;
const COOKIE_BYTES: usize = 4000;
const FRAGMENT_BYTES: usize = 512;

/// Kept in a cookie that is named after `state`, so that each tab has its own and nothing is stored
/// here.
#[derive(Serialize, Deserialize)]
struct Attempt {
    provider: String,
    state: String,
    nonce: String,
    verifier: String,
    return_to: String,
    expires: u64,
}

struct Upstream<'a> {
    ctx: &'a Context,
    provider: &'a Provider,
    /// Its name among the publishers of keys.
    name: String,
}

fn cookie_name(state: &str) -> String {
    format!(
        "upstream_{}",
        digest(state).chars().take(8).collect::<String>()
    )
}

fn failed(reason: impl Into<String>) -> Error {
    Kind::BadGateway.because(reason)
}

pub(super) async fn begin(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    let upstream = Upstream::named(ctx, browser.query.require("provider")?)?;
    let provider = upstream.provider;
    let mut return_to = browser.return_to().to_owned();
    // The last redirect to a site inherits it.
    if let Some(fragment) = browser.query.get("fragment")
        && browser.site().is_some()
        && fragment.len() <= FRAGMENT_BYTES
        && fragment.bytes().all(|byte| byte.is_ascii_graphic())
    {
        return_to = format!("{return_to}#{fragment}");
    }
    let state = ctx.new_id()?;
    let nonce = ctx.new_id()?;
    let verifier = ctx.new_secret()?.expose().to_owned();
    let challenge = digest(&verifier);
    let redirect_uri = upstream.redirect_uri();
    let mut query = vec![
        ("response_type", "code"),
        ("client_id", &provider.client_id),
        ("redirect_uri", &redirect_uri),
        ("state", &state),
    ];
    query.extend([
        ("code_challenge", challenge.as_str()),
        ("code_challenge_method", "S256"),
        ("scope", &provider.scope),
    ]);
    if provider.issuer.is_some() {
        query.push(("nonce", &nonce));
        // Whoever asked us for a fresh sign-in must not get the provider's old one. OpenID Connect
        // Core §3.1.2.1: with `max_age`, the provider must say when it checked.
        if browser.query.get("prompt").is_some() {
            query.extend([("prompt", "login"), ("max_age", "0")]);
        }
    }
    query.retain(|(_, value)| !value.is_empty());
    let location = match upstream.endpoint("authorization_endpoint", 0).await {
        Ok(endpoint) => with_query(&endpoint, &query),
        Err(error) => return Ok(browser.error_page(Problem::UpstreamFailed, &error)),
    };
    let name = cookie_name(&state);
    let attempt = Attempt {
        provider: provider.name.clone(),
        state,
        nonce,
        verifier,
        return_to,
        expires: ctx.now() + PATIENCE,
    };
    let cookie = cookies::set(
        &ctx.request,
        &name,
        &ctx.seal(Purpose::UpstreamRequest, &attempt)?,
        Some(PATIENCE),
    );
    if cookie.len() > COOKIE_BYTES {
        return Err(Kind::UrlTooLong
            .saying("The request is too long to come back to from another provider."));
    }
    Ok(Response::redirect(&location).with("set-cookie", &cookie))
}

pub(super) async fn finish(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    let state = browser.query.require("state")?;
    let upstream = Upstream::named(
        ctx,
        ctx.request
            .path()
            .strip_prefix(CALLBACK)
            .unwrap_or_default(),
    )?;
    let attempt = cookies::get(&ctx.request, &cookie_name(state))
        .and_then(|sealed| ctx.open::<Attempt>(Purpose::UpstreamRequest, &sealed));
    let attempt = attempt.filter(|it| {
        it.state == state && it.provider == upstream.provider.name && it.expires > ctx.now()
    });
    let attempt = attempt.ok_or_else(|| {
        Kind::InvalidGrant.because("this browser did not begin such a sign-in, or took too long")
    })?;
    rate_limit::spend(ctx, Bucket::Address).await?;
    let response = match upstream.evidence(browser, &attempt).await {
        // Someone who cancels at the provider may want another way in.
        Err(_) if browser.query.get("error") == Some("access_denied") => {
            let page = attempt.return_to.split('#').next().unwrap_or_default();
            browser.to_login(page)?
        }
        Err(error) => browser.error_page(Problem::UpstreamFailed, &failed(error.reason())),
        // The provider's code has been spent, so only what follows may start again.
        Ok(evidence) => {
            restart::on_stale(ctx, async || sign_in(browser, &evidence, &attempt).await).await?
        }
    };
    Ok(response.with(
        "set-cookie",
        &cookies::clear(&ctx.request, &cookie_name(state)),
    ))
}

async fn sign_in(
    browser: &Browser<'_>,
    evidence: &Evidence<'_>,
    attempt: &Attempt,
) -> Result<Response> {
    let ctx = browser.ctx;
    let user = match authentication::authenticate(ctx, evidence).await {
        Err(error) if error.kind() == Kind::BadCredentials => {
            let error = Kind::Forbidden.because(error.reason());
            return Ok(browser.error_page(Problem::NotLinked, &error));
        }
        outcome => outcome?.without_further_steps()?,
    };
    let cookie = session::open(ctx, &user, false, &attempt.provider).await?;
    Ok(Response::redirect(&ctx.endpoint(&attempt.return_to)).with("set-cookie", &cookie))
}

impl<'a> Upstream<'a> {
    fn named(ctx: &'a Context, name: &str) -> Result<Self> {
        ctx.request.allow("GET")?;
        let provider = ctx
            .config()
            .providers
            .iter()
            .find(|provider| provider.name == name);
        Ok(Self {
            ctx,
            provider: provider
                .ok_or_else(|| Kind::NotFound.saying("There is no such provider."))?,
            name: format!("provider {name}"),
        })
    }

    fn redirect_uri(&self) -> String {
        self.ctx
            .endpoint(&format!("{CALLBACK}{}", self.provider.name))
    }

    fn publisher(&self) -> Publisher<'_> {
        let issuer = self.provider.issuer.as_deref().unwrap_or_default();
        Publisher {
            name: &self.name,
            issuer,
            source: &KeySource::Discovery,
            algorithm: None,
        }
    }

    /// An endpoint, by its name in a discovery document and its place among the configured ones.
    async fn endpoint(&self, name: &str, place: usize) -> Result<String> {
        match self
            .provider
            .endpoints
            .as_ref()
            .and_then(|endpoints| endpoints.get(place))
        {
            Some(url) => Ok(url.clone()),
            None => self
                .publisher()
                .published(self.ctx)
                .await?
                .endpoint(name)
                .map(str::to_owned),
        }
    }

    async fn evidence(&self, browser: &Browser<'_>, attempt: &Attempt) -> Result<Evidence<'a>> {
        let provider = self.provider;
        let names = &self.provider.claims;
        let code = browser.query.short("code")?.ok_or_else(|| {
            failed(format!(
                "the provider answered {:?}",
                browser.query.get("error")
            ))
        })?;
        // RFC 9207.
        if provider
            .issuer
            .as_deref()
            .zip(browser.query.get("iss"))
            .is_some_and(|(expected, named)| expected != named)
        {
            return Err(failed("the answer names another issuer"));
        }
        let tokens = self.redeem(code, &attempt.verifier).await?;
        let mut presence = Presence::Unconfirmed;
        let claims = match &provider.issuer {
            None => self.userinfo(&tokens).await?,
            Some(issuer) => {
                let signed = self.id_token(&tokens, issuer, &attempt.nonce).await?;
                if let Ok(Some(time)) = date(&signed, "auth_time") {
                    presence = Presence::AtProvider(time.min(self.ctx.now()));
                }
                // Many providers keep the name and address out of the ID token. Core §5.3.2: the
                // subjects must agree.
                let mut claims = self
                    .userinfo(&tokens)
                    .await
                    .ok()
                    .filter(|more| more.get("sub") == signed.get("sub"))
                    .unwrap_or_default();
                claims.extend(signed);
                claims
            }
        };
        let subject = pick_text(&claims, &names.subject)
            .ok_or_else(|| failed(format!("the provider gave no {}", names.subject)))?;
        let mut verified_email = None;
        if claims.get("email_verified") == Some(&Value::Bool(true)) {
            verified_email = pick_text(&claims, &names.email);
        }
        let outsider = Outsider {
            link: Link {
                provider: provider.name.clone(),
                subject,
            },
            name: pick_text(
                &claims,
                names.user.as_deref().unwrap_or("preferred_username"),
            ),
            verified_email,
        };
        if provider.assume_fresh {
            presence = Presence::AtSignIn;
        }
        Ok(Evidence::Vouched {
            by: Method::Provider,
            outsider,
            enrolment: provider.enrolment.as_ref(),
            presence,
        })
    }

    async fn redeem(&self, code: &str, verifier: &str) -> Result<Value> {
        let provider = self.provider;
        let redirect_uri = self.redirect_uri();
        let secret = provider
            .client_secret
            .as_ref()
            .map(|name| outbound::named_secret(self.ctx, name))
            .transpose()?;
        let mut form = vec![
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", &redirect_uri),
            ("code_verifier", verifier),
        ];
        let mut headers = vec![(
            "content-type",
            "application/x-www-form-urlencoded".to_owned(),
        )];
        match &secret {
            Some(secret) if !provider.secret_in_form => {
                let pair = http::encode([(provider.client_id.as_str(), secret.as_str())])
                    .replacen('=', ":", 1);
                headers.push((
                    "authorization",
                    format!("Basic {}", BASE64_STANDARD.encode(pair)),
                ));
            }
            secret => form.extend(
                [("client_id", provider.client_id.as_str())]
                    .into_iter()
                    .chain(secret.as_deref().map(|it| ("client_secret", it))),
            ),
        }
        outbound::fetch_json(
            self.ctx,
            &self.endpoint("token_endpoint", 1).await?,
            headers,
            Some(http::encode(form)),
        )
        .await
    }

    async fn userinfo(&self, tokens: &Value) -> Result<Map<String, Value>> {
        let token = tokens
            .get("access_token")
            .and_then(Value::as_str)
            .ok_or_else(|| failed("the provider gave no access token"))?;
        let url = self.endpoint("userinfo_endpoint", 2).await?;
        let headers = vec![("authorization", format!("Bearer {token}"))];
        Ok(outbound::fetch_json(self.ctx, &url, headers, None)
            .await?
            .as_object()
            .cloned()
            .unwrap_or_default())
    }

    /// OpenID Connect Core §3.1.3.7.
    async fn id_token(
        &self,
        tokens: &Value,
        issuer: &str,
        nonce: &str,
    ) -> Result<Map<String, Value>> {
        let token = Untrusted::parse(
            tokens
                .get("id_token")
                .and_then(Value::as_str)
                .ok_or_else(|| failed("the provider gave no ID token"))?,
        )?;
        let keys = self.publisher().keys(self.ctx, token.kid()).await?;
        let claims: Map<String, Value> =
            token.verify_any(&*self.ctx.host, &keys).await?.claims()?;
        let client_id = &self.provider.client_id;
        let is =
            |name: &str, expected: &str| claims.get(name).is_some_and(|value| value == expected);
        let checks = [
            (is("iss", issuer), "issuer"),
            (
                pick_list(&claims, "aud", &[]).is_some_and(|audience| audience.contains(client_id)),
                "audience",
            ),
            (
                !claims.contains_key("azp") || is("azp", client_id),
                "authorized party",
            ),
            (is("nonce", nonce), "nonce"),
            (
                date(&claims, "exp")?.is_some_and(|exp| exp > self.ctx.now()),
                "expiry",
            ),
        ];
        match checks.iter().find(|(holds, _)| !holds) {
            Some((_, what)) => Err(failed(format!("the ID token's {what} is wrong"))),
            None => Ok(claims),
        }
    }
}
