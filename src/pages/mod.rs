//! The pages that people see, rendered from the escaping templates in `templates/`.

mod describe;
mod frame;
mod language;
mod messages;
mod respond;
mod templates;
#[cfg(test)]
mod tests;
mod words;

pub(crate) use self::{
    frame::Frame,
    language::Language,
    messages::{Action, Notice, Problem},
    respond::{Posts, frame, respond},
    templates::{
        AccountPage, ApprovalRow, ConsentPage, ErrorPage, ExpiredPasswordPage, FormPostPage,
        LoginPage, LoginRow, ProviderRow, SignOutPage, SignedOutPage,
    },
};
