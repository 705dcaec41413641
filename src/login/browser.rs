//! A request from a browser: its parameters, its language, its forms' protection, and pages for it.

use crate::{
    authentication::emailed_link,
    context::Context,
    directory::User,
    error::{Error, Kind, Result},
    error_response,
    http::{Params, Response, cookies, with_query},
    limits,
    oauth::device,
    pages,
    pages::{Action, ErrorPage, Frame, Language, Posts, Problem},
    secret::{Purpose, same},
    site_request,
    site_request::SiteRequest,
};

pub(super) const ACCOUNT: &str = "/oauth/account";
/// The sign-in page's options for someone whose sign-in is not recent enough.
pub(super) const AGAIN: &[(&str, &str)] = &[("prompt", "login"), ("notice", "again")];

#[derive(Clone)]
pub(crate) struct Browser<'a> {
    pub ctx: &'a Context,
    pub query: Params,
    pub form: Params,
    /// The random value of its cookie, and the header that sets it if it had none.
    id: String,
    set_id: Vec<(String, String)>,
    is_known: bool,
    nonce: String,
}

impl<'a> Browser<'a> {
    pub(super) fn new(ctx: &'a Context) -> Result<Self> {
        let (id, mut set_id) = site_request::browser_id(ctx)?;
        let request = &ctx.request;
        let is_known = set_id.is_empty();
        // Another site's post comes without the cookie that the browser has, and must not replace
        // it.
        if !request.is_read() && request.is_cross_origin() {
            set_id.clear();
        }
        Ok(Self {
            ctx,
            query: Params::of_query(request)?,
            form: Params::of_form(request)?,
            id,
            set_id,
            is_known,
            nonce: hex::encode(ctx.random::<16>()?),
        })
    }

    /// The cookie's value, if the browser sent one.
    pub(super) fn known_id(&self) -> Option<&str> {
        if !self.is_known {
            return None;
        }
        Some(&self.id)
    }

    /// Where to go after signing in: one of our own pages, so that this is never an open redirect.
    pub(super) fn return_to(&self) -> &str {
        self.query
            .get("return_to")
            .filter(|path| is_own_page(path))
            .unwrap_or(ACCOUNT)
    }

    /// A parameter of this request, or of the authorization request that it will return to.
    pub(super) fn pending_parameter(&self, name: &str) -> Option<String> {
        let pending = || {
            Params::parse(self.return_to().split_once('?')?.1.as_bytes())
                .ok()?
                .get(name)
                .map(str::to_owned)
        };
        self.query.get(name).map(str::to_owned).or_else(pending)
    }

    /// The user type that a sign-in names.
    pub(super) fn user_type(&self) -> Option<String> {
        ["userType", "user_type"].iter().find_map(|name| {
            let posted = self.form.get(name).map(str::to_owned);
            posted.or_else(|| self.pending_parameter(name))
        })
    }

    pub(super) fn to_login(&self, return_to: &str) -> Result<Response> {
        self.to_login_with(return_to, &[])
    }

    /// For a user who is known, and whose name means something only in their own pool.
    pub(super) fn to_login_as(
        &self,
        user: &User,
        return_to: &str,
        options: &[(&str, &str)],
    ) -> Result<Response> {
        let mut options = options.to_vec();
        if let Some(user_type) = &user.user_type {
            options.push(("user_type", user_type));
        }
        self.to_login_with(return_to, &options)
    }

    /// The address of another page of the same sign-in.
    pub(super) fn sibling_page(&self, path: &str) -> String {
        let user_type = self.user_type();
        let mut query = vec![("return_to", self.return_to())];
        if let Some(user_type) = &user_type {
            query.push(("user_type", user_type));
        }
        with_query(path, &query)
    }

    /// `options` are further parameters of the sign-in page.
    pub(super) fn to_login_with(
        &self,
        return_to: &str,
        options: &[(&str, &str)],
    ) -> Result<Response> {
        let query = [&[("return_to", return_to)], options].concat();
        let location = with_query(&self.ctx.endpoint("/oauth/login"), &query);
        if location.len() > limits::URL_BYTES {
            return Err(Kind::UrlTooLong
                .saying("The request is too long to come back to after signing in."));
        }
        Ok(Response::redirect(&location).with_all(&self.set_id))
    }

    /// The token for a form. Signed-in pages name the user, so that a form outlives a new login but
    /// not a new person.
    pub(super) fn csrf(&self, user_id: &str) -> Result<String> {
        self.ctx.tag(Purpose::Csrf, &[&self.id, user_id])
    }

    pub(super) fn posted_by(&self, user_id: &str) -> Result<bool> {
        let token = self.form.get("csrf").unwrap_or_default();
        Ok(self.known_id().is_some()
            && !self.ctx.request.is_cross_origin()
            && same(token, &self.csrf(user_id)?))
    }

    pub(super) fn require_posted_by(&self, user_id: &str) -> Result<()> {
        if self.posted_by(user_id)? {
            Ok(())
        } else {
            Err(Kind::Forbidden.saying("The form has expired, or came from another site."))
        }
    }

    /// Each scope, with the operator's description of it.
    pub(super) fn described(&self, scopes: &[String]) -> Vec<(String, Option<String>)> {
        let describe = |scope: &String| {
            Some(
                self.ctx
                    .config()
                    .scopes
                    .get(scope)?
                    .get(self.is_chinese())
                    .to_owned(),
            )
        };
        scopes
            .iter()
            .map(|scope| (scope.clone(), describe(scope)))
            .collect()
    }

    pub(super) fn is_chinese(&self) -> bool {
        self.frame().language == Language::Chinese
    }

    pub(crate) fn frame(&self) -> Frame<'_> {
        let ui_locales = self.pending_parameter("ui_locales");
        pages::frame(
            &self.ctx.config().branding,
            &self.ctx.request,
            ui_locales.as_deref(),
            &self.nonce,
        )
    }

    pub(crate) fn page(&self, status: u16, page: &dyn std::fmt::Display, posts: Posts) -> Response {
        pages::respond(self.frame(), status, page, posts).with_all(&self.set_id)
    }

    /// The site that sent the person here to sign in.
    pub(crate) fn site(&self) -> Option<SiteRequest> {
        self.ctx
            .open(Purpose::SiteRequest, &self.pending_parameter("site")?)
    }

    pub(super) fn error_page(&self, problem: Problem, error: &Error) -> Response {
        let site = self
            .site()
            .map(|site| format!("{}{}", site.origin, site.path));
        let link = match &site {
            Some(url) => (Action::TryAgain, url.as_str()),
            None => (Action::Home, ACCOUNT),
        };
        self.error_page_offering(problem, error, link)
    }

    pub(super) fn error_page_offering(
        &self,
        problem: Problem,
        error: &Error,
        link: (Action, &str),
    ) -> Response {
        self.ctx.log_refusal(error);
        let page = ErrorPage {
            username: error.user().unwrap_or_default(),
            links: &[link],
            frame: self.frame(),
            problem,
            detail: error.message().unwrap_or_default(),
            request_id: &self.ctx.id,
        };
        self.page(error_response::status_of(error.kind()), &page, Posts::Here)
            .with_all(error.header())
    }

    /// A cross-site POST comes without our cookies, so it is turned into a GET, which has them.
    pub(super) fn repeat_as_get(&self) -> Response {
        let pairs: Vec<_> = self.query.iter().chain(self.form.iter()).collect();
        Response::redirect(&with_query(
            &self.ctx.endpoint(self.ctx.request.path()),
            &pairs,
        ))
    }

    pub(super) fn with_session(&self, response: Response, cookie: &str) -> Response {
        let request = &self.ctx.request;
        let response = response.with("set-cookie", cookie);
        if cookies::get(request, cookies::SIGNED_OUT).is_none() {
            return response;
        }
        response.with("set-cookie", &cookies::clear(request, cookies::SIGNED_OUT))
    }

    pub(super) fn forget_login(&self, response: Response) -> Response {
        let clear = |name: &str| cookies::clear(&self.ctx.request, name);
        let response = response
            .with("set-cookie", &clear(cookies::LOGIN))
            .with("set-cookie", &clear(cookies::SITE));
        if self.ctx.config().providers.is_empty() {
            return response;
        }
        let mark = cookies::set(
            &self.ctx.request,
            cookies::SIGNED_OUT,
            "1",
            Some(30 * limits::DAY),
        );
        response.with("set-cookie", &mark)
    }
}

pub(super) fn is_own_page(path_and_query: &str) -> bool {
    let path = path_and_query.split('?').next().unwrap_or_default();
    matches!(
        path,
        "/oauth/authorize" | "/oauth/login/site" | emailed_link::PATH | device::PAGE | ACCOUNT
    ) && path_and_query.bytes().all(|byte| byte.is_ascii_graphic())
}
