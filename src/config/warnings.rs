//! What is valid, but probably not what the operator meant.

use super::{
    file::Config,
    grants::{Channel, GrantKind},
    origins::{HostCarrier, may_share_zone},
    reserved::{is_for_cookie_login, is_reserved},
    routes::Route,
    settings::Mode,
    values::{host_of, is_private_in_transit},
};

const CLOUDFLARE_TIMEOUT: u64 = 120;

pub fn warnings(config: &Config) -> Vec<String> {
    let mut found = Vec::new();
    if config.routes.is_empty() {
        found.push(
            "The file has no routes, so every request outside /oauth/ is refused.".to_owned(),
        );
    }
    for (hidden, by) in config.table.hidden() {
        if let (Some(hidden), Some(by)) = (config.routes.get(hidden), config.routes.get(by)) {
            let line = hidden.line;
            let earlier = by.line;
            found.push(format!(
                "The route at line {line} is never used: the route at line {earlier} matches first."
            ));
        }
    }
    for route in &config.routes {
        if route.issuers.is_empty() && !route.access.is_permit_all() {
            found.push(format!(
                "The route at line {} names no `issuers`, so it takes no token.",
                route.line
            ));
        }
        if route.mcp.as_ref().is_some_and(|mcp| mcp.tools.is_empty()) {
            found.push(format!(
                "The route at line {} lists no `tools`, so every tool is refused.",
                route.line
            ));
        }
        unreachable_paths(config, route, &mut found);
        cookie_login_hosts(config, route, &mut found);
        preserved_hosts(config, route, &mut found);
    }
    for origin in config
        .origins
        .iter()
        .filter(|origin| origin.service.is_none())
    {
        let name = &origin.name;
        if !origin.assertion && origin.secret.is_none() {
            found.push(format!(
                "The origin `{name}` cannot tell Edgewarden's requests from direct ones. \
                 Give it `assertion` or `secret`, and have it check that."
            ));
        }
        if origin.timeout > CLOUDFLARE_TIMEOUT {
            found.push(format!(
                "The origin `{name}` has a `timeout` over {CLOUDFLARE_TIMEOUT} seconds, \
                 but Cloudflare gives up on a silent origin after about that long."
            ));
        }
        if origin
            .url
            .as_deref()
            .is_some_and(|url| !is_private_in_transit(url))
        {
            found.push(format!(
                "The origin `{name}` is reached over plain HTTP, so identities travel unencrypted."
            ));
        }
    }
    for custom in &config.grants {
        if let GrantKind::OneTimeCode(settings) = &custom.kind
            && settings.channel == Channel::Email
            && settings.require_verified_email.is_none()
        {
            found.push(format!(
                "The grant `{}` signs people in through e-mail addresses that nobody has \
                 verified. Set `require_verified_email` to true, or to false to keep that.",
                custom.grant_type
            ));
        }
    }
    ways_in(config, &mut found);
    found
}

fn ways_in(config: &Config, found: &mut Vec<String>) {
    for provider in &config.providers {
        let name = &provider.name;
        if provider.enrolment.is_some() && provider.access.is_none() {
            found.push(format!("The provider `{name}` has `create_users` and no `access`, so anyone with an account \
                 there gets a user. Set `access`, to \"permitAll\" if that is meant."));
        }
        let is_shared = |issuer: &str| {
            ["/common/v2.0", "/organizations/v2.0"]
                .iter()
                .any(|end| issuer.ends_with(end))
        };
        if provider.tenants.is_empty() && provider.issuer.as_deref().is_some_and(is_shared) {
            found.push(format!(
                "The provider `{name}` serves many tenants, and signs nobody in without `tenants`."
            ));
        }
    }
    if !config.login.passwords && config.providers.is_empty() {
        found.push(
            "Passwords are off and there is no provider, so only passkeys sign in.".to_owned(),
        );
    }
    if config.email.is_some() && config.issuer.is_none() {
        found.push(
            "[email] needs `issuer`: without it, links are mailed only from localhost.".to_owned(),
        );
    }
}

fn unreachable_paths(config: &Config, route: &Route, found: &mut Vec<String>) {
    let line = route.line;
    let is_only_on = |is_such: &dyn Fn(&str) -> bool| {
        !route.hosts.is_empty() && route.hosts.iter().all(|host| is_such(host.key()))
    };
    if let Some(console) = &config.admin.url
        && config.issuer.as_ref() != Some(&console.0)
        && is_only_on(&|host| host == host_of(&console.0))
    {
        found.push(format!(
            "The route at line {line} is never used: no origin is served on the console's host."
        ));
    }
    let has_no_other_host = config.issuer.is_none() || is_only_on(&|host| config.is_own_host(host));
    for path in route
        .paths
        .iter()
        .filter(|path| is_reserved(config.mode, path))
    {
        if is_for_cookie_login(path) || config.mode == Mode::Validator {
            found.push(format!("The route at line {line} never gets {path}, which Edgewarden answers itself on every host."));
        } else if has_no_other_host {
            found.push(format!(
                "The route at line {line} never gets {path}, which Edgewarden answers itself on \
                 the issuer's host. Set `issuer`, and give the route another host."
            ));
        }
    }
}

fn cookie_login_hosts(config: &Config, route: &Route, found: &mut Vec<String>) {
    let is_deployed = config
        .issuer
        .as_ref()
        .is_some_and(|url| url.starts_with("https:"));
    if route.cookie_login && route.hosts.is_empty() && is_deployed {
        found.push(format!(
            "The route at line {} has `cookie_login` and no `hosts`, so people can sign in to it \
             only on the issuer's host. List the site's host in `hosts`.",
            route.line
        ));
    }
}

fn preserved_hosts(config: &Config, route: &Route, found: &mut Vec<String>) {
    let Some(origin) = config
        .origins
        .get(route.origin)
        .filter(|origin| origin.preserve_host)
    else {
        return;
    };
    let HostCarrier::ResolveOverride(name) = origin.host_carrier() else {
        return;
    };
    let mut hosts: Vec<String> = route
        .hosts
        .iter()
        .map(|host| host.key().to_owned())
        .collect();
    if hosts.is_empty() {
        hosts.extend(config.issuer.as_deref().map(host_of));
    }
    if !hosts.is_empty() && !hosts.iter().any(|host| may_share_zone(host, &name)) {
        found.push(format!(
            "The route at line {} will answer 500: `preserve_host` works only within one \
             Cloudflare zone, and {name} is in another than the route's hosts.",
            route.line
        ));
    }
}
