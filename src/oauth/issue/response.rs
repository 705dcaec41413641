//! Hands tokens to the client, and logs that.

use serde_json::{Value, json};

use super::{
    draft::{Draft, Subject},
    id_token::id_token,
    issuer::{Issue, Tokens},
};
use crate::{
    config::TOKEN_EXCHANGE,
    error::Result,
    http::{Members, Response},
    identity::mapping,
};

/// RFC 8693 §3.
pub(crate) const ACCESS_TOKEN_TYPE: &str = "urn:ietf:params:oauth:token-type:access_token";

pub(crate) struct Issued<'a> {
    pub issue: &'a Issue<'a>,
    pub draft: &'a Draft,
    pub tokens: Tokens,
}

impl Issued<'_> {
    /// RFC 6749 §5.1, with the members in Spring's order.
    pub(crate) async fn respond(
        &self,
        subject: Subject<'_>,
        nonce: Option<&str>,
        grant_type: &str,
    ) -> Result<Response> {
        let profile = self.issue.client.profile;
        let access_token = Some(self.tokens.access_token.as_str());
        let mut body = Members::default();
        body.text("access_token", access_token);
        let is_bound = self.issue.client.proof_key().is_some();
        body.text(
            "token_type",
            Some(if is_bound {
                "DPoP"
            } else {
                profile.token_type()
            }),
        );
        body.text("refresh_token", self.tokens.refresh_token.as_deref());
        body.add("expires_in", &self.expires_in());
        body.text("scope", Some(&self.draft.scopes.join(" ")));
        if let Subject::User(user) = subject {
            let signed = id_token(self.issue, user, &self.draft.scopes, nonce, access_token);
            body.text("id_token", Box::pin(signed).await?.as_deref());
        }
        // RFC 8693 §2.2.1.
        if grant_type == TOKEN_EXCHANGE {
            body.text("issued_token_type", Some(ACCESS_TOKEN_TYPE));
        }
        for (name, value) in self.repeated_claims() {
            body.add(&name, &value);
        }
        self.draft.log(self.issue.ctx, &self.tokens.jti, grant_type);
        Ok(Response::text(200, profile.content_type(), body.finish()))
    }

    /// RFC 6749 §4.2.2: the same for the implicit flow's redirect.
    pub(crate) fn redirect_fields(&self) -> Vec<(String, String)> {
        let mut fields = Vec::new();
        for (name, value) in self.repeated_claims() {
            fields.push((name, mapping::as_text(&value)));
        }
        let standard = [
            ("access_token", self.tokens.access_token.clone()),
            (
                "token_type",
                self.issue.client.profile.token_type().to_owned(),
            ),
            ("expires_in", self.expires_in().to_string()),
            ("scope", self.draft.scopes.join(" ")),
        ];
        fields.extend(standard.map(|(name, value)| (name.to_owned(), value)));
        fields
    }

    fn expires_in(&self) -> u64 {
        self.issue
            .client
            .profile
            .expires_in(self.tokens.expires, self.issue.issued_at)
    }

    /// What the client's profile repeats beside the token.
    fn repeated_claims(&self) -> Vec<(String, Value)> {
        if !self.issue.client.profile.repeats_claims() {
            return Vec::new();
        }
        let mut claims = Vec::from_iter(self.draft.custom.clone());
        claims.push(("jti".to_owned(), json!(self.tokens.jti)));
        claims
    }
}
