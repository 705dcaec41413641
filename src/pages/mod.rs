//! The pages that people see, rendered from the escaping templates in `templates/`.

mod describe;
mod frame;
mod language;
mod messages;
mod qr_code;
mod respond;
mod step_templates;
mod templates;
#[cfg(test)]
mod tests;
mod words;

pub(crate) use self::{
    describe::device,
    frame::Frame,
    language::Language,
    messages::{Action, Notice, Problem},
    qr_code::QrCode,
    respond::{Posts, frame, respond},
    step_templates::{
        ChooseCredentialPage, ConfirmAddressPage, DeviceCodePage, DeviceRequestPage, EnrolPage,
        ExpiredPasswordPage, FactorPage, MailRequestPage, RecoveryCodesPage, StepForm,
    },
    templates::{
        AccountPage, ApprovalRow, ConsentPage, ErrorPage, FormPostPage, LoginPage, LoginRow,
        ProviderRow, SignOutPage, SignedOutPage,
    },
};
