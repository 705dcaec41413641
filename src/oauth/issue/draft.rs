//! What an access token will say. It can be made only from a proof.

use serde_json::{Map, Value, json};

use super::client_rule;
use crate::{
    authentication::AuthenticatedUser,
    config::{Carrier, ClaimSource},
    context::Context,
    error::Result,
    identity::{Identity, mapping},
    oauth::{client_auth::AuthenticatedClient, scopes::has},
    token::AccessClaims,
};

/// Whom a token is for.
#[derive(Clone, Copy)]
pub(crate) enum Subject<'a> {
    /// The client itself.
    Client,
    User(&'a AuthenticatedUser),
}

impl<'a> Subject<'a> {
    pub(crate) fn user(self) -> Option<&'a AuthenticatedUser> {
        match self {
            Self::Client => None,
            Self::User(user) => Some(user),
        }
    }
}

pub(crate) struct Draft {
    pub(super) claims: AccessClaims,
    /// The operator's claims.
    pub(super) custom: Map<String, Value>,
    pub(super) scopes: Vec<String>,
    /// Those that the audience was narrowed to. Empty for all of the client's.
    pub(super) resources: Vec<String>,
}

impl Draft {
    pub(crate) fn new(
        ctx: &Context,
        client: &AuthenticatedClient,
        subject: Subject<'_>,
        scopes: Vec<String>,
        resources: Vec<String>,
    ) -> Result<Self> {
        let claims = match subject {
            Subject::Client => AccessClaims {
                sub: client.id.clone(),
                authorities: client.authorities.clone(),
                ..AccessClaims::default()
            },
            Subject::User(user) => AccessClaims {
                auth_time: Some(user.auth_time()),
                sid: user.session().map(str::to_owned),
                ew_remembered: user.is_remembered(ctx),
                ..mapping::user_claims(user)
            },
        };
        let user = subject.user().map(|user| &user.user().fields);
        let custom_for = |scopes| {
            mapping::custom_claims(
                ctx.config(),
                Carrier::AccessToken,
                scopes,
                user,
                Some(client),
            )
        };
        // The client's rule sees every claim, whichever scopes were asked for.
        if client.access.is_some() && user.is_some() {
            client_rule::check(ctx, client, &claims, &custom_for(None), &scopes)?;
        }
        let custom = custom_for(Some(&scopes));
        let audience = if resources.is_empty() {
            client.resource_ids.clone()
        } else {
            resources.clone()
        };
        Ok(Self {
            claims,
            custom,
            scopes,
            resources,
        }
        .shaped(ctx, client, &audience))
    }

    /// RFC 8693: for the subject of a verified token, with the client as the actor.
    pub(crate) fn exchanged(
        ctx: &Context,
        client: &AuthenticatedClient,
        parent: &Identity,
        scopes: Vec<String>,
        resources: &[String],
    ) -> Result<Self> {
        let AccessClaims {
            auth_time,
            acr,
            amr,
            ..
        } = parent.own_claims();
        let claims = AccessClaims {
            sub: parent.subject.clone(),
            preferred_username: parent.user.clone(),
            user_type: parent.user_type.clone(),
            email: parent.email.clone(),
            authorities: parent.authorities.clone(),
            auth_time,
            acr,
            amr,
            ew_remembered: parent.remembered,
            ew_parents: parent.heritage(),
            ..AccessClaims::default()
        };
        // Claims about the subject carry over; those about the client are now this client's.
        let inherited = parent.all_claims();
        if parent.user.is_some() {
            client_rule::check(ctx, client, &claims, &inherited, &scopes)?;
        }
        let granted = Some(scopes.as_slice());
        let mut custom = mapping::custom_claims(
            ctx.config(),
            Carrier::AccessToken,
            granted,
            None,
            Some(client),
        );
        for claim in &ctx.config().claims {
            if matches!(claim.source, ClaimSource::User(_))
                && claim.goes_into(Carrier::AccessToken, granted)
            {
                let value = json!(inherited.get(&claim.name));
                mapping::add_present(&mut custom, [(claim.name.as_str(), value)]);
            }
        }
        // RFC 8693 §4.1: earlier actors nest inside the current one.
        let mut actor = Map::new();
        mapping::add_present(
            &mut actor,
            [
                ("sub", json!(client.id)),
                ("act", json!(inherited.get("act"))),
            ],
        );
        custom.insert("act".to_owned(), actor.into());
        Ok(Self {
            claims,
            custom,
            scopes,
            resources: resources.to_vec(),
        }
        .shaped(ctx, client, resources))
    }

    fn shaped(mut self, ctx: &Context, client: &AuthenticatedClient, resources: &[String]) -> Self {
        self.claims.iss = Some(ctx.issuer().to_owned());
        self.claims.client_id = Some(client.id.clone());
        // RFC 9449 §6.1.
        if let Some(key) = client.proof_key() {
            self.custom.insert("cnf".to_owned(), json!({ "jkt": key }));
        }
        // The client can read a JWT, so it holds the address only if the client may know it.
        if !has(&self.scopes, "email") {
            self.claims.email = None;
        }
        client.profile.shape(
            &mut self.claims,
            &self.scopes,
            resources,
            ctx.default_audience(),
        );
        self
    }

    pub(crate) fn subject_id(&self) -> &str {
        &self.claims.sub
    }

    pub(crate) fn session(&self) -> Option<&str> {
        self.claims.sid.as_deref()
    }

    pub(crate) fn scopes(&self) -> &[String] {
        &self.scopes
    }

    pub(crate) fn resources(&self) -> &[String] {
        &self.resources
    }

    pub(crate) fn log(&self, ctx: &Context, jti: &str, grant_type: &str) {
        let fields = [
            (
                "client",
                self.claims.client_id.as_deref().unwrap_or_default(),
            ),
            ("subject", self.subject_id()),
            ("grant", grant_type),
            ("scope", &self.scopes.join(" ")),
            ("jti", jti),
        ];
        ctx.log("issued", &fields);
    }

    /// Whether a live token says what this one would, apart from its own id and dates.
    pub(in crate::oauth) fn agrees_with(&self, token: &Identity) -> bool {
        let comparable = |mut claims: Map<String, Value>| {
            // The scopes may have been asked for in another order.
            for name in ["jti", "iat", "exp", "ew_rev", "ew_grant", "scope"] {
                claims.remove(name);
            }
            // Without a session, each request for the token is a sign-in of its own.
            if !claims.contains_key("sid") {
                claims.remove("auth_time");
                claims.remove("amr");
            }
            claims
        };
        let own = mapping::to_json(&self.claims, &self.custom);
        comparable(serde_json::from_str(&own).unwrap_or_default()) == comparable(token.all_claims())
    }
}
