//! The account page, where people change their password, end logins and withdraw approvals.

use super::{
    browser::{ACCOUNT, AGAIN, Browser},
    links, new_password, security,
    steps::Journey,
};
use crate::{
    authentication::{Progress, passwords, session, session::SignedIn},
    error::{Kind, Result},
    http::Response,
    oauth::sessions,
    pages::{AccountPage, ApprovalRow, LoginRow, Notice, Posts},
    rate_limit,
    rate_limit::Bucket,
};

const DONE: [(&str, Notice); 9] = [
    ("factors", Notice::FactorsChanged),
    ("email", Notice::MailOnItsWay),
    ("verified", Notice::AddressVerified),
    ("address_taken", Notice::AddressTaken),
    ("link", Notice::ProviderLinked),
    ("link_taken", Notice::ProviderTaken),
    ("password", Notice::PasswordChanged),
    ("end_login", Notice::LoginEnded),
    ("withdraw", Notice::ApprovalWithdrawn),
];

pub(super) async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    let form = &browser.form;
    ctx.request.allow("GET, POST")?;
    let Some(signed_in) = session::current(ctx).await? else {
        return browser.to_login("/oauth/account");
    };
    if ctx.request.is_read() {
        let done = DONE
            .iter()
            .find(|(action, _)| browser.query.get("done") == Some(action));
        return show(browser, &signed_in, done.map(|(_, notice)| *notice)).await;
    }
    let user = signed_in.user.user();
    let action = form.require("action")?;
    browser.require_posted_by(&user.id)?;
    rate_limit::spend(ctx, Bucket::Address).await?;
    // After a change the page is fetched anew, so that reloading it does not post again.
    let done = Response::redirect(&ctx.endpoint(&format!("/oauth/account?done={action}")));
    match action {
        "end_login" => {
            // The feed revokes a session by its id alone, whoever's it is.
            let id = form.require("id")?;
            let own = sessions::list(ctx, user).await?;
            if own.iter().any(|session| session.id == id) {
                session::end(ctx, &user.id, id).await?;
            }
            Ok(done)
        }
        "withdraw" => {
            sessions::withdraw(ctx, &user.id, form.require("client_id")?).await?;
            Ok(done)
        }
        // For a user with no second factor, the current password is itself a recent sign-in.
        _ if !signed_in.user.is_recent(ctx)
            && (action != "password" || !user.factors.is_empty()) =>
        {
            browser.to_login_as(user, ACCOUNT, AGAIN)
        }
        "rename_passkey" | "remove_passkey" | "remove_app" | "new_codes" => {
            security::change_factors(browser, &signed_in, action).await
        }
        "email" if security::mail_verification(browser, &signed_in).await? => Ok(done),
        "email" => show(browser, &signed_in, Some(Notice::AddressNotAllowed)).await,
        "link" => links::link(browser, &signed_in.user).await,
        "unlink" => links::unlink(browser, &signed_in.user).await,
        "password" if ctx.config().login.passwords => {
            let changed =
                match passwords::check(ctx, user, form.get("current_password").unwrap_or_default())
                    .await
                {
                    Ok(()) => {
                        let journey = Journey {
                            browser,
                            return_to: &format!("{ACCOUNT}?done=password"),
                            remember: signed_in.login.remember,
                        };
                        new_password::change(journey, &Progress::of_session(&signed_in.user), user)
                            .await?
                    }
                    Err(error) if error.kind() == Kind::BadCredentials => {
                        ctx.log_refusal(&error);
                        Err(Notice::WrongPassword)
                    }
                    Err(error) => return Err(error),
                };
            match changed {
                Ok(response) => Ok(response),
                Err(notice) => show(browser, &signed_in, Some(notice)).await,
            }
        }
        _ => Err(Kind::InvalidRequest.saying("The action is unknown.")),
    }
}

async fn show(
    browser: &Browser<'_>,
    SignedIn { user, login }: &SignedIn,
    notice: Option<Notice>,
) -> Result<Response> {
    let can_remove_passkey = security::can_lose_a_passkey(browser.ctx, user);
    let can_remove_app = security::can_lose_a_factor(browser.ctx, user);
    let user = user.user();
    let logins = sessions::list(browser.ctx, user)
        .await?
        .into_iter()
        .map(|session| LoginRow {
            current: session.id == login.id,
            id: session.id,
            client_name: session.client_name,
            user_agent: session.user_agent,
            address: session.address,
            last_used_at: session.last_used_at,
        });
    let approvals = sessions::approvals(browser.ctx, user)
        .await?
        .into_iter()
        .map(|approved| ApprovalRow {
            client_id: approved.client_id,
            client_name: approved.client_name,
            scopes: approved.scopes,
            expires_at: approved.expires_at,
        });
    let providers = links::rows(browser, user);
    // Linking goes on to the provider.
    let posts = if providers.is_empty() {
        Posts::Here
    } else {
        Posts::OnToClient
    };
    let page = AccountPage {
        providers: &providers,
        factors: &user.factors,
        can_remove_passkey,
        can_remove_app,
        email_verified: user.email_verified,
        can_change_address: security::can_change_address(browser.ctx.config(), user),
        frame: browser.frame(),
        csrf: &browser.csrf(&user.id)?,
        username: &user.username,
        email: user.email.as_deref(),
        has_password: user.password_hash.is_some() && browser.ctx.config().login.passwords,
        logins: &logins.collect::<Vec<_>>(),
        approvals: &approvals.collect::<Vec<_>>(),
        notice,
    };
    Ok(browser.page(200, &page, posts))
}
