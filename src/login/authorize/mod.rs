//! The authorization endpoint: the code flow, the implicit flow and OpenID Connect.

mod consent;
mod reply;

use crate::{
    account::{
        codes::{Code, IssueCode},
        sign_in::Method,
    },
    authentication::{AuthenticatedUser, session, session::SignedIn},
    error::{Error, Kind, Result},
    http::{Params, Response, encode, with_query},
    login::{browser::Browser, enrol},
    oauth::{
        authorization_request::{
            AUTHORIZE_CHECKS, AuthorizationRequest, CONSOLE_MAX_AGE, Flow, Refusal,
        },
        issue::{Draft, Issue, Issued, Subject, id_token},
        pushed::Pushed,
        redirect_uri::RegisteredRedirect,
        registration,
    },
    pages::{Action, Problem},
    rate_limit,
    state::account_call,
    token::{Opaque, OpaqueKind},
};

/// Marks the return to a pushed request from the sign-in page.
const RESUMED: &str = "signed_in";
const HINTS: [&str; 5] = [
    "login_hint",
    "idp_hint",
    "ui_locales",
    "user_type",
    "userType",
];

pub(super) async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    ctx.request.allow("GET, POST")?;
    if !ctx.request.is_read() && browser.form.get(consent::ANSWER).is_none() {
        return Ok(browser.repeat_as_get());
    }
    let pushed = Pushed::named_by(ctx, &browser.query).await?;
    let browser = match &pushed {
        Some(pushed) => &with_hints_of(pushed, browser)?,
        None => browser,
    };
    let query = pushed
        .as_ref()
        .map_or(&browser.query, |pushed| &pushed.params);
    // RFC 6749 §4.1.2.1: until client and redirect URI are known to belong together, nothing is
    // redirected.
    let client = match query.get("client_id") {
        Some(id) if query.all("client_id").count() == 1 => registration::resolve(ctx, id).await?,
        _ => None,
    };
    let Some(client) = client else {
        let error = Kind::InvalidRequest.saying("The client_id is missing, repeated or unknown.");
        return Ok(browser.error_page(Problem::UnknownClient, &error));
    };
    let redirect = match RegisteredRedirect::check(ctx.config(), client, query) {
        Ok(redirect) => redirect,
        Err(error) => return Ok(browser.error_page(Problem::BadRedirect, &error)),
    };
    match authorize(browser, &redirect, pushed.as_ref()).await {
        Ok(response) => Ok(response),
        Err(Refusal::Page(error)) => Err(error),
        // RFC 9700 §4.11.2: anyone can register an address, so only the person's own answer leads there.
        Err(Refusal::Redirect(_, description))
            if redirect.client().self_registered && ctx.request.is_read() =>
        {
            Err(Kind::InvalidRequest.saying(description))
        }
        Err(Refusal::Redirect(code, description)) => {
            ctx.log(
                "refused",
                &[
                    ("kind", code),
                    ("reason", &description),
                    ("client", &redirect.client().id),
                ],
            );
            let fields = vec![
                ("error".to_owned(), code.to_owned()),
                ("error_description".to_owned(), description),
            ];
            answer(browser, &redirect, pushed.as_ref(), fields).await
        }
    }
}

/// RFC 9126 §4: beside a request_uri, only the client_id counts. The pages read their hints from
/// the query, so those that were pushed go there.
fn with_hints_of<'a>(pushed: &Pushed, browser: &Browser<'a>) -> Result<Browser<'a>> {
    let kept = browser
        .query
        .iter()
        .filter(|(name, _)| matches!(*name, "client_id" | "request_uri" | RESUMED));
    let hints = pushed
        .params
        .iter()
        .filter(|(name, _)| HINTS.contains(name));
    let mut hinted = browser.clone();
    hinted.query = Params::parse(encode(kept.chain(hints)).as_bytes())?;
    Ok(hinted)
}

async fn answer(
    browser: &Browser<'_>,
    redirect: &RegisteredRedirect,
    pushed: Option<&Pushed>,
    fields: Vec<(String, String)>,
) -> Result<Response> {
    if let Some(pushed) = pushed {
        pushed.spend(browser.ctx).await?;
    }
    Ok(reply::send(browser, redirect, fields))
}

async fn authorize(
    browser: &Browser<'_>,
    redirect: &RegisteredRedirect,
    pushed: Option<&Pushed>,
) -> std::result::Result<Response, Refusal> {
    let ctx = browser.ctx;
    let client = redirect.client();
    if client.require_par && pushed.is_none() {
        return Err(Refusal::of(
            "invalid_request",
            "This client must push its requests.",
        ));
    }
    let params = pushed.map_or(&browser.query, |pushed| &pushed.params);
    let mut request = AuthorizationRequest::read(ctx, client, params, AUTHORIZE_CHECKS).await?;
    let session = session::current(ctx).await?;
    if let (Some(pushed), Some(SignedIn { user, .. })) = (pushed, &session)
        && browser.query.get(RESUMED).is_some()
        && user.signed_in_at() >= pushed.pushed_at
    {
        request.forget_demand_for_sign_in();
    }
    let user = match session {
        Some(signed_in) if request.accepts(&signed_in.user, ctx.now()) => signed_in.user,
        // OpenID Connect Core §3.1.2.6.
        _ if request.silent => return Err(Refusal::of("login_required", "The user must sign in.")),
        unfit => return Ok(to_login(browser, &request, unfit)?),
    };
    // OpenID Connect Core §3.1.2.2.
    if request
        .hinted_subject
        .as_ref()
        .is_some_and(|subject| subject != user.id())
    {
        return Err(Refusal::of("login_required", "Another user is signed in."));
    }
    if request.needs_second_factor() && !user.assurance().multi_factor {
        if request.silent {
            return Err(Refusal::of(
                "interaction_required",
                "The user must use a second factor.",
            ));
        }
        return Ok(enrol::step_up(browser, ctx.request.path_and_query()));
    }
    let issue = Issue::prepare(ctx, client).await?;
    let wanted = request.scopes.clone().for_user(user.authorities())?;
    // The client's rule is tried before the consent page, and again on what the person approves.
    if let Err(refusal) = Draft::new(
        ctx,
        client,
        Subject::User(&user),
        wanted.clone(),
        Vec::new(),
    ) {
        return turn_away(browser, &request, &user, refusal);
    }
    let scopes = match consent::obtain(browser, user.user(), &request, redirect, wanted).await? {
        consent::Outcome::Granted(scopes) => scopes,
        consent::Outcome::Ask(page) => return Ok(page),
    };
    let draft = match Draft::new(
        ctx,
        client,
        Subject::User(&user),
        scopes,
        request.resources.clone(),
    ) {
        Ok(draft) => draft,
        Err(refusal) => return turn_away(browser, &request, &user, refusal),
    };
    rate_limit::spend_for_client(ctx, &client.id).await?;
    issue
        .expect_logout(Subject::User(&user), draft.scopes())
        .await?;
    let fields = match request.flow {
        Flow::Code => code(&issue, &user, &request, redirect, &draft).await?,
        Flow::Implicit { .. } => implicit(&issue, &user, &request, &draft).await?,
    };
    Ok(answer(browser, redirect, pushed, fields).await?)
}

/// Tells a person whom the client's rule does not allow, and offers another account.
fn turn_away(
    browser: &Browser<'_>,
    request: &AuthorizationRequest<'_>,
    user: &AuthenticatedUser,
    refusal: Error,
) -> std::result::Result<Response, Refusal> {
    if refusal.kind().is_fault() {
        return Err(Refusal::Page(refusal));
    }
    if request.silent {
        return Err(Refusal::of(
            "access_denied",
            "This user may not use this client.",
        ));
    }
    let error = Kind::Forbidden
        .because(refusal.reason())
        .with_user(Some(user.user().username.clone()));
    let here = browser.ctx.request.path_and_query();
    let switch = with_query("/oauth/login", &[("return_to", here), ("prompt", "login")]);
    let link = (Action::SwitchAccount, switch.as_str());
    Ok(browser.error_page_offering(Problem::AppForbidden, &error, link))
}

/// The demand for a fresh sign-in is met by the time that the browser returns, so it is taken out.
/// Whoever skips the login page gains nothing by it: `auth_time` tells the client the truth.
fn to_login(
    browser: &Browser<'_>,
    request: &AuthorizationRequest<'_>,
    unfit: Option<SignedIn>,
) -> Result<Response> {
    let mut pairs: Vec<_> = browser.query.iter().collect();
    pairs.retain(|(name, _)| !matches!(*name, "prompt" | "max_age" | RESUMED));
    if request.ask_consent {
        pairs.push(("prompt", "consent"));
    }
    if browser.query.get("request_uri").is_some() {
        pairs.push((RESUMED, "true"));
    }
    let mut options = Vec::new();
    if request.wants_fresh_sign_in() {
        options.push(("prompt", "login"));
    }
    // The person has signed in lately, so they need to be told why that was not enough.
    if let Some(SignedIn { user, .. }) = unfit
        && request.is_for_console()
        && user.used(Method::Provider)
        && user.signed_in_at() + CONSOLE_MAX_AGE > browser.ctx.now()
    {
        options.push(("notice", "unconfirmed"));
    }
    browser.to_login_with(&with_query("/oauth/authorize", &pairs), &options)
}

/// RFC 6749 §4.1.2.
async fn code(
    issue: &Issue<'_>,
    user: &AuthenticatedUser,
    request: &AuthorizationRequest<'_>,
    redirect: &RegisteredRedirect,
    draft: &Draft,
) -> Result<Vec<(String, String)>> {
    let secret = issue.ctx.new_secret()?;
    let mut terms = issue.terms(Subject::User(user), draft).await?;
    terms.proof_key = request.proof_key.map(str::to_owned);
    let code = Code {
        terms,
        redirect_uri: redirect.uri().to_owned(),
        uri_was_sent: redirect.was_sent(),
        challenge: request.challenge.map(str::to_owned),
        nonce: request.nonce.map(str::to_owned),
    };
    let store = IssueCode {
        digest: secret.digest(),
        code,
        expires: None,
    };
    account_call::send(issue.ctx, user.id(), &store).await?;
    let text = Opaque::write(OpaqueKind::Code, user.id(), &secret);
    Ok(vec![("code".to_owned(), text)])
}

/// RFC 6749 §4.2.2, which allows no refresh token, and OpenID Connect Core §3.2.2.5.
async fn implicit(
    issue: &Issue<'_>,
    user: &AuthenticatedUser,
    request: &AuthorizationRequest<'_>,
    draft: &Draft,
) -> Result<Vec<(String, String)>> {
    let subject = Subject::User(user);
    let mut tokens = None;
    if matches!(request.flow, Flow::Implicit { token: true, .. }) {
        let (made, _) = issue.open(subject, draft, false).await?;
        tokens = Some(made);
    }
    let mut fields = Vec::new();
    if matches!(request.flow, Flow::Implicit { id_token: true, .. }) {
        let access_token = tokens.as_ref().map(|tokens| tokens.access_token.as_str());
        if let Some(jwt) =
            id_token(issue, user, draft.scopes(), request.nonce, access_token).await?
        {
            fields.push(("id_token".to_owned(), jwt));
        }
    }
    let jti = tokens.as_ref().map_or("", |tokens| &tokens.jti);
    draft.log(issue.ctx, jti, "implicit");
    if let Some(tokens) = tokens {
        fields.extend(
            Issued {
                issue,
                draft,
                tokens,
            }
            .redirect_fields(),
        );
    }
    Ok(fields)
}
