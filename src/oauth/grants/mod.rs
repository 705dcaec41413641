//! The token endpoint. Each grant tells its whole story in one file.

mod asserted;
mod authorization_code;
mod client_credentials;
mod device_code;
mod dispatch;
mod grant_type;
mod new_grant;
mod one_time_code;
mod password;
mod refresh_token;
mod token_exchange;
mod verifier;

pub(crate) use self::{dispatch::token, one_time_code::send_code};
