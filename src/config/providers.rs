//! `[providers.NAME]`: other servers that people sign in through.

use super::{
    enrolment::Enrolment,
    issuers::ClaimNames,
    section::section,
    text::Text,
    values::{Binding, Name, SafeUrl},
};

section!(ProviderSection {
    label: Option<Text> = None,
    issuer: Option<SafeUrl> = None,
    authorize_url: Option<SafeUrl> = None,
    token_url: Option<SafeUrl> = None,
    userinfo_url: Option<SafeUrl> = None,
    client_id: String = String::new(),
    client_secret: Option<Binding> = None,
    secret_in_form: bool = false,
    scopes: Option<Vec<String>> = None,
    claims: ClaimNames = ClaimNames::default(),
    assume_fresh: bool = false,
    create_users: bool = false,
    roles: Vec<String> = Vec::new(),
    user_type: Option<Name> = None,
});

/// A server that people can sign in through.
pub(crate) struct Provider {
    pub name: String,
    pub label: Text,
    /// Set for OpenID Connect, whose endpoints are discovered. Plain OAuth 2.0 has `endpoints`.
    pub issuer: Option<String>,
    /// Authorization, token and userinfo.
    pub endpoints: Option<[String; 3]>,
    pub client_id: String,
    /// The name of the secret.
    pub client_secret: Option<String>,
    pub secret_in_form: bool,
    pub scope: String,
    pub claims: ClaimNames,
    /// Whether each answer counts as a new sign-in, though it may come from an old session there.
    pub assume_fresh: bool,
    pub enrolment: Option<Enrolment>,
}

impl ProviderSection {
    pub(super) fn compile(self, name: String) -> Result<Provider, String> {
        let endpoints =
            match (
                &self.issuer,
                self.authorize_url,
                self.token_url,
                self.userinfo_url,
            ) {
                (Some(_), None, None, None) => None,
                (None, Some(authorize), Some(token), Some(userinfo)) => {
                    Some([authorize.0, token.0, userinfo.0])
                }
                _ => return Err(
                    "give an `issuer`, or all of `authorize_url`, `token_url` and `userinfo_url`"
                        .into(),
                ),
            };
        if self.client_id.is_empty() {
            return Err("a provider needs a `client_id`".into());
        }
        if self.issuer.is_some()
            && self
                .scopes
                .as_ref()
                .is_some_and(|scopes| !scopes.iter().any(|it| it == "openid"))
        {
            return Err("an OpenID Connect provider needs \"openid\" among its `scopes`".into());
        }
        let usual_scope = if self.issuer.is_some() {
            "openid profile email"
        } else {
            ""
        };
        Ok(Provider {
            label: self.label.unwrap_or_else(|| Text::plain(&name)),
            name,
            issuer: self.issuer.map(|url| url.0),
            endpoints,
            client_id: self.client_id,
            client_secret: self.client_secret.map(|name| name.0),
            secret_in_form: self.secret_in_form,
            scope: self
                .scopes
                .map_or_else(|| usual_scope.to_owned(), |scopes| scopes.join(" ")),
            claims: self.claims,
            assume_fresh: self.assume_fresh,
            enrolment: Enrolment::new(self.create_users, self.roles, self.user_type)?,
        })
    }
}
