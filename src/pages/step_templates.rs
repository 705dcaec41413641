//! What the templates for second factors and for links are given. A `passkey` is the JSON for the
//! page's script, and `None` where no passkey can be used.

use askama::Template;

use super::{frame::Frame, messages::Notice, qr_code::QrCode};

/// What carries a sign-in from one page to the next.
pub(crate) struct StepForm {
    pub action: String,
    pub csrf: String,
    pub ticket: String,
    pub keeps_fragment: bool,
}

/// Posts `new_password` and `confirm_password`.
#[derive(Template)]
#[template(path = "expired-password.html")]
pub(crate) struct ExpiredPasswordPage<'a> {
    pub frame: Frame<'a>,
    pub form: StepForm,
    pub username: &'a str,
    pub notice: Option<Notice>,
}

/// Posts `code`, or a passkey's answer.
#[derive(Template)]
#[template(path = "factor.html")]
pub(crate) struct FactorPage<'a> {
    pub frame: Frame<'a>,
    pub form: StepForm,
    pub username: &'a str,
    pub has_app: bool,
    pub passkey: Option<String>,
    pub notice: Option<Notice>,
}

/// Posts `setup` and `code`, or a new passkey and its `name`.
#[derive(Template)]
#[template(path = "enrol.html")]
pub(crate) struct EnrolPage<'a> {
    pub frame: Frame<'a>,
    pub form: StepForm,
    pub username: &'a str,
    pub passkey: Option<String>,
    pub has_app: bool,
    pub qr_code: Option<QrCode>,
    pub secret: &'a str,
    pub setup: &'a str,
    pub notice: Option<Notice>,
}

#[derive(Template)]
#[template(path = "recovery-codes.html")]
pub(crate) struct RecoveryCodesPage<'a> {
    pub frame: Frame<'a>,
    pub codes: &'a [String],
    pub next: &'a str,
}

/// Posts `new_password` and `confirm_password`, or a new passkey.
#[derive(Template)]
#[template(path = "choose-credential.html")]
pub(crate) struct ChooseCredentialPage<'a> {
    pub frame: Frame<'a>,
    pub action: &'a str,
    pub csrf: &'a str,
    pub username: &'a str,
    pub is_reset: bool,
    pub takes_passwords: bool,
    pub passkey: Option<String>,
    pub notice: Option<Notice>,
}

#[derive(Template)]
#[template(path = "confirm-address.html")]
pub(crate) struct ConfirmAddressPage<'a> {
    pub frame: Frame<'a>,
    pub action: &'a str,
    pub csrf: &'a str,
    pub username: &'a str,
    pub address: &'a str,
}

/// Posts `email`.
#[derive(Template)]
#[template(path = "mail-request.html")]
pub(crate) struct MailRequestPage<'a> {
    pub frame: Frame<'a>,
    pub action: &'a str,
    pub csrf: &'a str,
    pub is_sign_up: bool,
    /// Turnstile's.
    pub site_key: Option<&'a str>,
    pub back: &'a str,
    pub notice: Option<Notice>,
}

/// Posts `user_code`. After an answer it shows only the notice.
#[derive(Template)]
#[template(path = "device-code.html")]
pub(crate) struct DeviceCodePage<'a> {
    pub frame: Frame<'a>,
    pub csrf: &'a str,
    pub user_code: &'a str,
    pub notice: Option<Notice>,
}

/// Posts `user_code` and `approve`.
#[derive(Template)]
#[template(path = "device-request.html")]
pub(crate) struct DeviceRequestPage<'a> {
    pub frame: Frame<'a>,
    pub csrf: &'a str,
    pub user_code: &'a str,
    pub client_name: &'a str,
    pub username: &'a str,
    pub scopes: &'a [(String, Option<String>)],
}
