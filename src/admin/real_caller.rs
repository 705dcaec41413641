//! Fills in a caller whom an operator names with what the directory holds, so that `explain`
//! answers for the real user, client and roles.

use std::rc::Rc;

use serde_json::{Value, json};

use super::{
    input,
    input::{Object, invalid},
    users,
};
use crate::{
    account::lockout::ReadLockout,
    authentication::mfa_policy,
    config::{Carrier, Route, Trusted},
    context::Context,
    directory::{
        Client, Record, User,
        near_miss::{near_miss, with_role_prefix},
    },
    error::Result,
    gateway::explain::{Case, Explanation, Supposed, explain_supposed},
    http::Request,
    identity::mapping,
    limits,
    oauth::scopes::Scopes,
    policy::{Caller, Expression, Facts, Verdict},
    state::{account_call, feed_sync, lookup, records, self_registered},
    token::{MULTI_FACTOR, SINGLE_FACTOR},
};

/// Takes `identity.roles` out of a case. Only a server can say what a role holds.
pub(super) fn take_roles(case: &mut Object) -> Result<Vec<String>> {
    let identity = case.get_mut("identity").and_then(Value::as_object_mut);
    let Some(roles) = identity.and_then(|identity| identity.remove("roles")) else {
        return Ok(Vec::new());
    };
    match input::typed::<Vec<String>>(&roles) {
        Ok(roles) if roles.len() <= limits::ROLES => Ok(roles),
        _ => Err(invalid(format!(
            "roles must be a list of at most {} names.",
            limits::ROLES
        ))),
    }
}

pub(super) async fn explain(
    ctx: &Context,
    request: &Request,
    case: &Case,
    roles: &[String],
) -> Result<Explanation> {
    let judge = |identity: Option<Supposed>| {
        let case = Case {
            identity,
            ..case.clone()
        };
        explain_supposed(ctx.config(), request, ctx.issuer(), &case)
    };
    let anonymous = judge(None);
    let route = anonymous.route.as_ref();
    let route = route.and_then(|route| ctx.config().routes.get(route.index));
    let (Some(named), Some(route)) = (&case.identity, route) else {
        return Ok(anonymous);
    };
    feed_sync::catch_up(ctx).await?;
    let mut inquiry = Inquiry {
        ctx,
        request,
        route,
        caller: named.clone(),
        notes: Vec::new(),
        obstacle: None,
    };
    inquiry.look_up(roles).await?;

    let mut explanation = judge(Some(inquiry.caller));
    if let Some(obstacle) = inquiry.obstacle {
        // Whoever can hold no valid credential is anonymous to the gateway.
        explanation = anonymous;
        if explanation.status == 401 {
            explanation.reason = obstacle;
        } else {
            let note = format!("The request counts as anonymous: {obstacle}.");
            inquiry.notes.push(note);
        }
    }
    inquiry.notes.append(&mut explanation.notes);
    explanation.notes = inquiry.notes;
    Ok(explanation)
}

struct Inquiry<'a> {
    ctx: &'a Context,
    request: &'a Request,
    route: &'a Route,
    caller: Supposed,
    notes: Vec<String>,
    /// Why this caller cannot have a credential that the route accepts.
    obstacle: Option<String>,
}

impl Inquiry<'_> {
    async fn look_up(&mut self, roles: &[String]) -> Result<()> {
        if !self.route.issuers.contains(&Trusted::Own) {
            let names = roles.iter().map(|name| with_role_prefix(name));
            self.caller.authorities.extend(names);
            let note = "The route takes none of this server's tokens, so nobody was looked up.";
            self.notes.push(note.to_owned());
            return Ok(());
        }
        for name in roles {
            self.add_role(name).await?;
        }
        let scopes_are_named = !self.caller.scopes.is_empty();
        let client = self.add_client().await?;
        let user = self.add_user().await?;
        if user.is_some() {
            self.narrow_scopes_to_user(scopes_are_named);
        }
        if user.is_none() && client.is_none() {
            return Ok(());
        }
        let claims_for = |scopes: Option<&[String]>| {
            let config = self.ctx.config();
            let user = user.as_ref().map(|user| &user.fields);
            mapping::custom_claims(config, Carrier::AccessToken, scopes, user, client.as_ref())
        };
        let every_claim = claims_for(None);
        let carried = claims_for(client.as_ref().map(|_| self.caller.scopes.as_slice()));
        for (name, value) in carried {
            self.caller.claims.entry(name).or_insert(value);
        }
        if let (Some(client), Some(user)) = (&client, &user) {
            self.check_client_rule(client, user, &every_claim);
        }
        Ok(())
    }

    /// A role of exactly this name comes first, as that is the one which a user would be given.
    async fn add_role(&mut self, name: &str) -> Result<()> {
        let exact = name.to_owned();
        let prefixed = with_role_prefix(name);
        let found = users::roles(self.ctx, &[&exact, &prefixed]).await?;
        match found.into_iter().find_map(|(_, role)| role) {
            Some(role) => {
                self.caller.authorities.push(role.name);
                self.caller.authorities.extend(role.permissions);
            }
            None => {
                let note = format!("There is no role {name}, so {prefixed} is only supposed.");
                self.notes.push(note);
                self.caller.authorities.push(prefixed);
            }
        }
        Ok(())
    }

    async fn add_client(&mut self) -> Result<Option<Client>> {
        let Some(id) = self.caller.client.clone() else {
            return Ok(None);
        };
        let Some(stored) = records::read_latest::<Client>(self.ctx, &id).await? else {
            let note = format!("There is no client {id}, so it is only supposed.");
            self.notes.push(note);
            return Ok(None);
        };
        let mut client = Rc::new(stored);
        if client.self_registered {
            let Some(confined) = self_registered::confined(self.ctx, &client) else {
                self.obstacle = Some(format!(
                    "the client {id} registered itself, which is no longer allowed"
                ));
                return Ok(None);
            };
            client = confined;
        }
        if self.caller.scopes.is_empty() {
            self.caller.scopes.clone_from(&client.scopes);
            let note = format!("The token has all the scopes of the client {id}.");
            self.notes.push(note);
        }
        if self.caller.user.is_none() && self.caller.authorities.is_empty() {
            self.caller.authorities.clone_from(&client.authorities);
        }
        if self.caller.user.is_none() && !client.lists("client_credentials") {
            self.notes.push(format!(
                "The client {id} does not list client_credentials, so it gets no token of its own."
            ));
        }
        self.obstacle = self.obstacle_of(&client);
        Ok(Some(client.fields.clone()))
    }

    fn obstacle_of(&self, client: &Client) -> Option<String> {
        let id = &client.client_id;
        if !client.enabled {
            return Some(format!("the client {id} is disabled"));
        }
        let mut scopes = self.caller.scopes.iter();
        if let Some(scope) = scopes.find(|scope| !client.scopes.contains(scope)) {
            return Some(format!("the client {id} may not ask for the scope {scope}"));
        }
        let default = self.ctx.default_audience();
        let mcp_url = self
            .route
            .mcp
            .as_ref()
            .map(|rules| rules.url(self.request.origin()));
        let audience = mcp_url
            .as_deref()
            .or(self.route.audience.as_deref())
            .unwrap_or(default);
        let is_for_route = match client.resource_ids.as_slice() {
            // Such a client gets a token for an MCP route by naming it as the `resource`.
            [] => audience == default || mcp_url.is_some(),
            resources => resources.iter().any(|resource| resource == audience),
        };
        if !is_for_route {
            return Some(format!(
                "the route needs the audience {audience}, which the client {id} does not list"
            ));
        }
        None
    }

    async fn add_user(&mut self) -> Result<Option<Record<User>>> {
        let Some(name) = self.caller.user.clone() else {
            return Ok(None);
        };
        let user_type = self.caller.user_type.as_deref();
        let Some(user) = users::find_by_name_or_id(self.ctx, user_type, &name).await? else {
            let note = format!("There is no user {name}, so they are only supposed.");
            self.notes.push(note);
            return Ok(None);
        };
        let known_as = format!("{} ({})", user.username, user.id);
        if self.caller.authorities.is_empty() {
            let roles = lookup::roles_of(self.ctx, &user).await?;
            self.caller.authorities = lookup::authorities_from(&roles, &user);
            let held = match self.caller.authorities.as_slice() {
                [] => "no role or authority".to_owned(),
                authorities => authorities.join(", "),
            };
            self.notes.push(format!("The user {known_as} has {held}."));
        } else {
            self.notes.push(format!(
                "The given roles and authorities replace those of the user {known_as}."
            ));
        }
        if let Err(error) = user.check_usable() {
            self.obstacle = Some(format!("{known_as} cannot sign in: {}", error.reason()));
        }
        self.add_claims_of(&user);
        self.note_way_in(&user).await?;
        Ok(Some(user))
    }

    fn narrow_scopes_to_user(&mut self, named: bool) {
        let list = self.caller.scopes.clone();
        match (Scopes { list, named }).for_user(&self.caller.authorities) {
            Ok(scopes) => self.caller.scopes = scopes,
            Err(error) => {
                self.obstacle.get_or_insert(error.reason().to_owned());
            }
        }
    }

    fn add_claims_of(&mut self, user: &Record<User>) {
        let caller = &mut self.caller;
        caller.user = Some(user.username.clone());
        caller.user_type.clone_from(&user.user_type);
        // A user who has a second factor is always asked for it.
        let (acr, amr) = if user.factors.is_empty() {
            (SINGLE_FACTOR, json!(["pwd"]))
        } else {
            (MULTI_FACTOR, json!(["pwd", "mfa"]))
        };
        let mut claims = vec![("sub", json!(user.id)), ("acr", json!(acr)), ("amr", amr)];
        let is_token = caller.client.is_some() || !caller.scopes.is_empty();
        if let Some(email) = &user.email
            && (!is_token || caller.scopes.iter().any(|scope| scope == "email"))
        {
            claims.push(("email", json!(email)));
        }
        for (name, value) in claims {
            caller.claims.entry(name).or_insert(value);
        }
    }

    /// What may keep the person out although the rule allows them.
    async fn note_way_in(&mut self, user: &Record<User>) -> Result<()> {
        let lockout = account_call::send_unstamped(self.ctx, &user.id, &ReadLockout).await?;
        let is_token = self.caller.client.is_some() || !self.caller.scopes.is_empty();
        let takes_only_tokens = !self.route.cookie_login && !self.route.basic;
        let lacks_factor = user.factors.is_empty()
            && mfa_policy::requires_factor(self.ctx, user, &self.caller.authorities);
        let is_basic = !is_token && self.route.basic && !self.route.cookie_login;
        for (applies, note) in [
            (
                is_basic && !user.factors.is_empty(),
                "Basic credentials are refused for a user with a second factor, so they need a token.",
            ),
            (
                lacks_factor,
                "They must set up a second factor in a browser before they can sign in.",
            ),
            (
                lockout.locked,
                "Their password is locked out after failed sign-ins.",
            ),
            (
                user.password_expired,
                "Their password has expired, and must be changed at the next sign-in.",
            ),
            (
                takes_only_tokens && !is_token,
                "The route takes tokens and no sign-in cookie. Name a client to include scopes.",
            ),
        ] {
            if applies {
                self.notes.push(note.to_owned());
            }
        }
        Ok(())
    }

    fn check_client_rule(&mut self, client: &Client, user: &Record<User>, custom: &Object) {
        let Some(source) = &client.access else {
            return;
        };
        let Ok(rule) = Expression::compile(source, &[]) else {
            return;
        };
        let name = match &user.user_type {
            Some(user_type) => format!("{user_type}:{}", user.username),
            None => user.username.clone(),
        };
        let claim = |name: &str| match name {
            "preferred_username" => Some(json!(user.username)),
            "email" => user.email.clone().map(Value::from),
            "user_type" => user.user_type.clone().map(Value::from),
            _ => self.caller.claims.get(name).or(custom.get(name)).cloned(),
        };
        let caller = Caller {
            name: Some(&name),
            subject: &user.id,
            client_id: Some(&client.client_id),
            is_user: true,
            remembered: self.caller.remembered,
            scopes: &self.caller.scopes,
            authorities: &self.caller.authorities,
            claim: &claim,
        };
        let facts = Facts {
            document: None,
            caller: Some(caller),
            address: self.request.address(),
            variables: &[],
        };
        if rule.evaluate(&facts) == Verdict::Allow {
            return;
        }
        let mut obstacle = format!(
            "the client {} gives tokens only if {source}",
            client.client_id
        );
        if let Some(slip) = near_miss(&rule, source, &facts) {
            obstacle += &format!(": {slip}");
        }
        self.obstacle.get_or_insert(obstacle);
    }
}
