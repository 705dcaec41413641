//! OpenID Connect Core §5.3: what a client may know of its user, by scope.

use serde_json::{Map, Value, json};

use super::scopes::{OPENID, has};
use crate::{
    config::{Carrier, Config},
    context::Context,
    directory::{Client, Record, Role, User},
    error::{Kind, Result},
    http::{Params, Response, bearer},
    identity,
    identity::{Trust, dpop, mapping},
    state::{
        lookup,
        records::{ChosenBy, Shared},
    },
};

/// The standard claims (§5.1) that come from a user's attributes of the same name, with the scope
/// for each.
pub(crate) const FROM_ATTRIBUTES: [(&str, &str); 2] = [
    (
        "profile",
        "name given_name family_name middle_name nickname profile picture website gender \
         birthdate zoneinfo locale",
    ),
    ("address", "address"),
];

/// A user, as one client may know them.
pub(crate) struct Described<'a> {
    pub user: &'a Record<User>,
    pub roles: &'a [Shared<Role>],
    pub client: Option<&'a Client>,
    pub scopes: &'a [String],
}

impl Described<'_> {
    pub(crate) fn claims(&self, config: &Config, carrier: Carrier) -> Map<String, Value> {
        let mut claims = standard_claims(self.user, self.roles, self.scopes);
        claims.extend(mapping::custom_claims(
            config,
            carrier,
            Some(self.scopes),
            Some(self.user),
            self.client,
        ));
        claims
    }
}

fn standard_claims(
    user: &Record<User>,
    roles: &[Shared<Role>],
    scopes: &[String],
) -> Map<String, Value> {
    let roles: Vec<&str> = roles.iter().map(|role| role.name.as_str()).collect();
    let own = [
        (OPENID, "sub", json!(user.id)),
        (OPENID, "user_type", json!(user.user_type)),
        ("profile", "preferred_username", json!(user.username)),
        ("profile", "name", json!(user.username)),
        ("profile", "updated_at", json!(user.updated_at)),
        ("email", "email", json!(user.email)),
        (
            "email",
            "email_verified",
            json!(user.email.as_ref().map(|_| user.email_verified)),
        ),
        ("phone", "phone_number", json!(user.phone)),
        ("groups", "groups", json!(roles)),
        ("roles", "roles", json!(roles)),
    ];
    let attributes = FROM_ATTRIBUTES.iter().flat_map(|(scope, names)| {
        names
            .split(' ')
            .map(|name| (*scope, name, json!(user.attributes.get(name))))
    });
    let mut claims = Map::new();
    let allowed = own
        .into_iter()
        .chain(attributes)
        .filter(|(scope, ..)| has(scopes, scope));
    mapping::add_present(&mut claims, allowed.map(|(_, name, value)| (name, value)));
    claims
}

pub(crate) async fn serve(ctx: &Context) -> Result<Response> {
    ctx.request.allow("GET, POST")?;
    let header = ctx.request.header("authorization");
    let form = Params::of_form(&ctx.request)?;
    let header = header.as_deref().unwrap_or_default();
    let identity = match form.get("access_token") {
        Some(token) if bearer(header).is_none() => identity::verify(ctx, token, Trust::OWN).await?,
        _ => dpop::verify_header(ctx, header, Trust::OWN).await?,
    };
    if identity.user.is_none() || !identity.has_scope(OPENID) {
        return Err(Kind::InsufficientScope
            .because("userinfo needs a user's token with openid")
            .with_scope(&[OPENID.to_owned()]));
    }
    let user = lookup::user(ctx, &identity.subject, ChosenBy::Storage)
        .await?
        .ok_or_else(|| Kind::InvalidToken.because("the user does not exist"))?;
    let client_ids = Vec::from_iter(identity.client.as_deref());
    let client = lookup::clients(ctx, &client_ids, ChosenBy::Storage)
        .await?
        .pop();
    let described = Described {
        user: &user,
        roles: &lookup::roles_of(ctx, &user).await?,
        client: client.as_ref().map(|client| &client.fields),
        scopes: &identity.scopes,
    };
    Ok(Response::json(
        200,
        &described.claims(ctx.config(), Carrier::Userinfo),
    ))
}
