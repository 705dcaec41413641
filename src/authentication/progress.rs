//! A sign-in that takes more than one step, and what has been proved so far.

use serde::{Deserialize, Serialize};

use super::proof::AuthenticatedUser;
use crate::{
    account::sign_in::{Assurance, Method},
    context::Context,
    directory::{Record, User},
    error::{Kind, Result},
    limits::MINUTE,
    secret::Purpose,
    state::{
        lookup,
        records::{ChosenBy, Shared},
    },
};

const PATIENCE: u64 = 10 * MINUTE;

/// Only this module's parent can make one or add to it. It lapses when the user's sessions end.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Progress {
    pub(super) user_id: String,
    pub(super) sessions_from: u64,
    pub(super) assurance: Assurance,
    /// For one that goes on from a session: its id, and when it began.
    pub(super) session: Option<(String, u64)>,
    /// That of the ticket it came in, until a step is taken. A wrong answer gains no time.
    #[serde(skip)]
    pub(super) deadline: Option<u64>,
}

/// Progress on its way through a form, good in one browser.
#[derive(Serialize, Deserialize)]
struct Ticket {
    progress: Progress,
    browser: String,
    expires: u64,
}

impl Progress {
    pub(super) fn begun(user: &Record<User>, assurance: Assurance) -> Self {
        Self {
            user_id: user.id.clone(),
            sessions_from: user.sessions_from,
            assurance,
            session: None,
            deadline: None,
        }
    }

    pub(crate) fn of_session(user: &AuthenticatedUser) -> Self {
        let session = user
            .session()
            .map(|id| (id.to_owned(), user.signed_in_at()));
        Self {
            session,
            ..Self::begun(user.user(), user.assurance().clone())
        }
    }

    pub(super) fn with_factor(mut self, method: Method) -> Self {
        self.assurance.add(method);
        self.assurance.multi_factor = true;
        self.deadline = None;
        self
    }

    pub(crate) fn user_id(&self) -> &str {
        &self.user_id
    }

    pub(crate) fn session(&self) -> Option<&str> {
        self.session.as_ref().map(|(id, _)| id.as_str())
    }

    pub(crate) fn used_password(&self) -> bool {
        self.assurance.methods.contains(&Method::Password)
    }

    /// Whether enough has been shown to change how this user signs in.
    pub(crate) fn may_change(&self, user: &User) -> bool {
        self.assurance.multi_factor || user.factors.is_empty()
    }

    pub(crate) async fn user(&self, ctx: &Context) -> Result<Shared<User>> {
        match lookup::user(ctx, &self.user_id, ChosenBy::Storage).await? {
            Some(user) if user.sessions_from == self.sessions_from => Ok(user),
            _ => Err(Kind::InvalidGrant.because("the user's sessions were ended meanwhile")),
        }
    }

    pub(crate) fn seal(&self, ctx: &Context, browser: String) -> Result<String> {
        let ticket = Ticket {
            progress: self.clone(),
            browser,
            expires: self.deadline.unwrap_or(ctx.now() + PATIENCE),
        };
        ctx.seal(Purpose::SignInTicket, &ticket)
    }

    pub(crate) fn open(ctx: &Context, sealed: &str, browser: &str) -> Result<Self> {
        match ctx.open::<Ticket>(Purpose::SignInTicket, sealed) {
            Some(ticket) if ticket.expires > ctx.now() && ticket.browser == browser => Ok(Self {
                deadline: Some(ticket.expires),
                ..ticket.progress
            }),
            _ => Err(Kind::InvalidGrant.because("the ticket has lapsed")),
        }
    }
}
