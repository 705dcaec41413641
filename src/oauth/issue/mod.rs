//! Makes tokens, once a grant has decided who gets them.

mod client_rule;
mod draft;
mod id_token;
mod issuer;
mod response;

pub(crate) use self::{
    draft::{Draft, Subject},
    id_token::id_token,
    issuer::{Issue, Tokens},
    response::{ACCESS_TOKEN_TYPE, Issued},
};
