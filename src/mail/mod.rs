//! E-mail to users, through Cloudflare's binding or the operator's webhook.

mod letters;
mod send;

pub(crate) use self::{
    letters::Letter,
    send::{check_links_are_safe, is_chinese, send, tell_of_change},
};
