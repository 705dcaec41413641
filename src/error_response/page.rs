//! A refusal as a page, for a person.

use crate::{
    config::Branding,
    error::Error,
    host::Host,
    http::{Request, Response},
    pages,
    pages::{Action, ErrorPage, Posts, Problem},
};

/// Where a person can sign in, and the headers that go with the link.
pub(crate) struct SignInLink {
    pub url: String,
    pub headers: Vec<(String, String)>,
}

pub(super) struct Refused<'a> {
    pub request: &'a Request,
    pub request_id: &'a str,
    pub branding: &'a Branding,
    pub error: &'a Error,
    pub sign_in: Option<&'a SignInLink>,
    /// Where to go if there is nothing better.
    pub home: &'a str,
}

impl Refused<'_> {
    /// Keeps the JSON answer's status and its other headers, such as a challenge.
    pub(super) fn in_place_of(&self, json: Response, host: &dyn Host) -> Response {
        let mut random = [0; 16];
        if host.fill_random(&mut random).is_err() {
            return json;
        }
        let nonce = hex::encode(random);
        let frame = pages::frame(self.branding, self.request, None, &nonce);
        let again = format!(
            "{}{}",
            self.request.origin(),
            self.request.page_to_return_to()
        );
        let mut links = Vec::new();
        match (self.sign_in, self.error.user()) {
            (Some(link), Some(_)) if json.status == 403 => {
                links.push((Action::SwitchAccount, link.url.as_str()))
            }
            (Some(link), _) => links.push((Action::SignIn, link.url.as_str())),
            _ if json.status == 401 || json.status >= 429 => {
                links.push((Action::TryAgain, again.as_str()))
            }
            _ => {}
        }
        links.push((Action::Home, self.home));
        let page = ErrorPage {
            frame,
            problem: problem_of(json.status),
            detail: self.error.message().unwrap_or_default(),
            request_id: self.request_id,
            username: self.error.user().unwrap_or_default(),
            links: &links,
        };
        let mut response = pages::respond(frame, json.status, &page, Posts::Nothing);
        for (name, value) in json.headers {
            if response.headers.iter().all(|(own, _)| *own != name) {
                response.headers.push((name, value));
            }
        }
        response.with_all(self.sign_in.into_iter().flat_map(|link| &link.headers))
    }
}

fn problem_of(status: u16) -> Problem {
    match status {
        401 => Problem::SignInNeeded,
        403 => Problem::Forbidden,
        404 => Problem::NotFound,
        429 => Problem::TooManyAttempts,
        500.. => Problem::SiteUnavailable,
        _ => Problem::BadRequest,
    }
}
