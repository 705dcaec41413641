//! Tells a table of clients from one of the system's own keys at other services, which has a
//! `client_id` and a `client_secret` too.

use super::field;
use super::words::words;
use crate::import::options::Options;
use crate::import::table::Table;

/// Only the client of another server needs to know where that server is.
#[rustfmt::skip]
const SERVER_COLUMNS: [&str; 13] = [
    "tokenuri", "tokenurl", "tokenendpoint", "accesstokenuri", "accesstokenurl", "authorizationuri", "authorizationurl",
    "authorizeurl", "authorizationendpoint", "userinfouri", "userinfourl", "issueruri", "socialtype",
];
#[rustfmt::skip]
const PROVIDER_COLUMNS: [&str; 12] = [
    "provider", "providerid", "providername", "providertype", "registrationid", "agentid", "corpid", "mchid", "platform",
    "source", "endpoint", "issuer",
];
#[rustfmt::skip]
const PROVIDER_WORDS: [&str; 20] = [
    "social", "socialapp", "third", "thirdparty", "provider", "idp", "upstream", "external", "outbound", "connector",
    "integration", "wechat", "weixin", "wx", "dingtalk", "feishu", "alipay", "pay", "sms", "oss",
];

/// Why the table is not taken for clients. `rivals` are all the tables that look like clients.
pub fn objection(table: &Table, rivals: &[&Table], options: &Options) -> Option<String> {
    let column_among = |keys: &[&str]| {
        let column = table
            .columns
            .iter()
            .find(|column| keys.contains(&column.key.as_str()))?;
        Some(format!("its column {}", column.name))
    };
    let has_grants = |table: &Table| field::GRANT_TYPES.find(table, options).is_some();
    if let Some(sign) = column_among(&SERVER_COLUMNS) {
        return Some(sign);
    }
    if has_grants(table) {
        return None;
    }
    if PROVIDER_WORDS
        .iter()
        .flat_map(|word| words(word))
        .any(|word| words(&table.name).contains(&word))
    {
        return Some("its name".into());
    }
    column_among(&PROVIDER_COLUMNS).or_else(|| {
        let rival = rivals
            .iter()
            .find(|rival| !table.is_file && has_grants(rival))?;
        Some(format!(
            "its lack of the grant types that {} has",
            rival.name
        ))
    })
}
