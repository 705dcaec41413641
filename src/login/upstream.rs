//! Signing in through another provider, as its OpenID Connect or OAuth 2.0 client.

use base64::{Engine, prelude::BASE64_STANDARD};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{browser::Browser, pages::Problem, session};
use crate::{
    config::{KeySource, Provider},
    directory::Link,
    edge::{Bucket, Context, services},
    error::{Error, Kind, Result},
    http::{self, Response, cookies, with_query},
    identity::{
        date,
        issuer_keys::Publisher,
        linking::{self, Outsider},
        mapping::{pick_list, pick_text},
    },
    limits::MINUTE,
    secret::{Purpose, digest},
    token::jwt::Untrusted,
};

/// Each provider has a callback of its own, so that one's answer cannot pass for another's (RFC
/// 9700 §4.4.2.2).
pub const CALLBACK: &str = "/oauth/callback/";
const PATIENCE: u64 = 10 * MINUTE;
const COOKIE_BYTES: usize = 4000;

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

pub async fn begin(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    let upstream = Upstream::named(ctx, browser.query.require("provider")?)?;
    let (provider, return_to) = (upstream.provider, browser.return_to().to_owned());
    let (state, nonce, verifier) = (
        ctx.new_id()?,
        ctx.new_id()?,
        ctx.new_secret()?.expose().to_owned(),
    );
    let (challenge, redirect_uri) = (digest(&verifier), upstream.redirect_uri());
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
    query.extend(provider.issuer.as_ref().map(|_| ("nonce", nonce.as_str())));
    // Whoever asked us for a fresh sign-in must not get the provider's old one.
    query.extend(
        provider
            .issuer
            .as_ref()
            .and(browser.query.get("prompt"))
            .map(|_| ("prompt", "login")),
    );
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

pub async fn finish(browser: &Browser<'_>) -> Result<Response> {
    let (ctx, state) = (browser.ctx, browser.query.require("state")?);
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
    ctx.spend(Bucket::Address).await?;
    let response = match upstream.outsider(browser, &attempt).await {
        // Someone who cancels at the provider may want another way in.
        Err(_) if browser.query.get("error") == Some("access_denied") => {
            browser.to_login(&attempt.return_to)?
        }
        Err(error) => browser.error_page(Problem::UpstreamFailed, &failed(error.reason())),
        Ok(outsider) => {
            match linking::find_or_enrol(ctx, &outsider, upstream.provider.enrolment.as_ref()).await
            {
                Err(error) if error.kind() == Kind::BadCredentials => {
                    browser.error_page(Problem::NotLinked, &Kind::Forbidden.because(error.reason()))
                }
                user => {
                    let cookie = session::open(ctx, &user?, false, &upstream.provider.name).await?;
                    Response::redirect(&ctx.endpoint(&attempt.return_to))
                        .with("set-cookie", &cookie)
                }
            }
        }
    };
    Ok(response.with(
        "set-cookie",
        &cookies::clear(&ctx.request, &cookie_name(state)),
    ))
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

    async fn outsider(&self, browser: &Browser<'_>, attempt: &Attempt) -> Result<Outsider> {
        let (provider, names) = (self.provider, &self.provider.claims);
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
        let claims = match &provider.issuer {
            None => self.userinfo(&tokens).await?,
            Some(issuer) => {
                let signed = self.id_token(&tokens, issuer, &attempt.nonce).await?;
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
        Ok(Outsider {
            link: Link {
                provider: provider.name.clone(),
                subject,
            },
            name: pick_text(
                &claims,
                names.user.as_deref().unwrap_or("preferred_username"),
            ),
            verified_email: pick_text(&claims, &names.email)
                .filter(|_| claims.get("email_verified") == Some(&Value::Bool(true))),
        })
    }

    async fn redeem(&self, code: &str, verifier: &str) -> Result<Value> {
        let (provider, redirect_uri) = (self.provider, self.redirect_uri());
        let secret = provider
            .client_secret
            .as_ref()
            .map(|name| services::named_secret(self.ctx, name))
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
        services::fetch_json(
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
        let (url, headers) = (
            self.endpoint("userinfo_endpoint", 2).await?,
            vec![("authorization", format!("Bearer {token}"))],
        );
        Ok(services::fetch_json(self.ctx, &url, headers, None)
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
        token
            .verify_any(
                &*self.ctx.host,
                &self.publisher().keys(self.ctx, token.kid()).await?,
            )
            .await?;
        let (claims, client_id): (Map<String, Value>, _) =
            (token.peek()?, &self.provider.client_id);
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
