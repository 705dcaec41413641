//! The hosts and origins that a configuration names, for `edgewarden doctor` to visit.

use crate::config::{Config, Field, Mode, Route};

/// How many of an origin's guarded paths are tried.
const PATHS_PER_ORIGIN: usize = 5;

pub struct Footprint {
    pub is_validator: bool,
    pub admin_url: Option<String>,
    /// The routes' hosts. A wildcard is left out, as it names none.
    pub sites: Vec<Site>,
    pub origins: Vec<GuardedOrigin>,
    /// The headers by which an origin learns who is calling.
    pub identity_headers: Vec<String>,
}

pub struct Site {
    pub host: String,
    /// Whether a route hands paths under /oauth/ to the origin.
    pub passes_oauth_paths: bool,
}

pub struct GuardedOrigin {
    pub name: String,
    pub url: Option<String>,
    pub is_service: bool,
    /// Whether the gateway sends it something by which to tell its requests from direct ones.
    pub gets_proof: bool,
    /// Paths, as the origin sees them, that the routes do not open to everyone.
    pub paths: Vec<String>,
}

impl Footprint {
    pub fn of(config: &Config) -> Self {
        let mut origins = Vec::new();
        for (index, origin) in config.origins.iter().enumerate() {
            origins.push(GuardedOrigin {
                name: origin.name.clone(),
                url: origin.url.clone(),
                is_service: origin.service.is_some(),
                gets_proof: origin.assertion || origin.secret.is_some(),
                paths: guarded_paths(config, index),
            });
        }
        Self {
            is_validator: config.mode == Mode::Validator,
            admin_url: config.admin.url.as_ref().map(|url| url.0.clone()),
            sites: sites(config),
            origins,
            identity_headers: [Field::Subject, Field::User, Field::Client]
                .map(|field| config.headers.name_of(field).to_owned())
                .into(),
        }
    }
}

fn sites(config: &Config) -> Vec<Site> {
    let mut sites: Vec<Site> = Vec::new();
    for pattern in config.routes.iter().flat_map(|route| &route.hosts) {
        let host = pattern.key();
        if host.starts_with('.') || sites.iter().any(|site| site.host == host) {
            continue;
        }
        let passes = |route: &Route| !route.reserved_patterns.is_empty() && route.is_on(host);
        sites.push(Site {
            host: host.to_owned(),
            passes_oauth_paths: config.routes.iter().any(passes),
        });
    }
    sites
}

fn guarded_paths(config: &Config, origin: usize) -> Vec<String> {
    let mut open = Vec::new();
    let mut guarded = Vec::new();
    for route in config.routes.iter().filter(|route| route.origin == origin) {
        for pattern in &route.paths {
            let path = example_path(pattern, &route.strip_prefix);
            if route.access.is_permit_all() {
                open.push(path);
            } else if !open.contains(&path) && !guarded.contains(&path) {
                guarded.push(path);
            }
        }
    }
    guarded.truncate(PATHS_PER_ORIGIN);
    guarded
}

/// The pattern's whole segments up to its first wildcard or variable.
fn example_path(pattern: &str, strip_prefix: &str) -> String {
    let pattern = pattern.strip_prefix(strip_prefix).unwrap_or(pattern);
    let literal: Vec<&str> = pattern
        .split('/')
        .skip(1)
        .take_while(|segment| !segment.contains(['*', '?', '{']))
        .collect();
    format!("/{}", literal.join("/"))
}
