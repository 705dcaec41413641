//! A caller whose credential has been checked. Only this module's parent can make one from a
//! credential.

use std::cell::{Cell, OnceCell, RefCell};

use serde_json::{Map, Value};

use crate::{
    config::Trusted,
    directory::{Client, Entity, Role, User},
    feed::{Topic, View},
    token::{AccessClaims, MULTI_FACTOR, Words},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Source {
    /// A token of ours.
    Own,
    /// A token under an imported key, which the old server's resource servers may hold as well.
    ImportedKey,
    /// A token of the old server, under such a key.
    Legacy,
    /// A site cookie or Basic credentials: a user with no client.
    Direct,
    /// An index into `Config::issuers`.
    Outside(usize),
}

/// An assertion that was signed for a caller.
pub(crate) struct Assertion {
    /// An index into `Config::origins`.
    pub origin: usize,
    pub reuse_until: u64,
    pub key: Topic,
    pub jwt: String,
}

pub(crate) type Assertions = RefCell<Vec<Assertion>>;

pub(crate) struct Identity {
    pub source: Source,
    pub issuer: String,
    pub subject: String,
    /// The login name. `None` for a client's own token.
    pub user: Option<String>,
    pub user_type: Option<String>,
    pub client: Option<String>,
    pub email: Option<String>,
    pub scopes: Vec<String>,
    pub authorities: Vec<String>,
    /// Empty for a Spring-profile token with no resource ids.
    pub audience: Vec<String>,
    pub expires: u64,
    pub remembered: bool,
    /// RFC 7800 §3: whether it is good only with proof of a key.
    pub is_bound: bool,
    /// Every claim, as JSON. Few rules look at it, so it is parsed on demand.
    pub claims: String,
    pub stamp: u64,
    /// What revokes it. Those from `role_topics` on come from its authorities.
    topics: Vec<Topic>,
    role_topics: usize,
    /// The keys or records by which it was verified, and the revision up to which they were
    /// current.
    basis: (Vec<Topic>, u64),
    /// When the isolate must check the credential itself again.
    pub(super) trusted_until: u64,
    /// The generation of the feed at which it was last found not to be revoked.
    passed_at: Cell<Option<u64>>,
    /// The gateway's identity headers for it, written once.
    pub headers: OnceCell<Option<String>>,
    pub assertions: Assertions,
    proof_key: OnceCell<Option<String>>,
}

/// Feed entries outlast this, so a token that was revoked cannot come back from the cache.
const RECHECK_SECONDS: u64 = crate::limits::HOUR;

impl Identity {
    /// `json` holds `claims` and any custom ones.
    pub(super) fn new(source: Source, claims: AccessClaims, json: String, now: u64) -> Self {
        let user = claims.preferred_username.or(claims.user_name);
        let mut topics = Vec::new();
        if !matches!(source, Source::Outside(_)) {
            topics.reserve_exact(6 + claims.ew_parents.len() + claims.authorities.len());
            if user.is_some() {
                topics.push(Topic::revoked(&User::key(&claims.sub)));
            }
            if let Some(client) = &claims.client_id {
                topics.extend([
                    Topic::token(&claims.jti),
                    Topic::revoked(&Client::key(client)),
                    Topic::holder(client, &claims.sub),
                ]);
            }
            topics.extend(
                claims
                    .sid
                    .iter()
                    .chain(&claims.ew_grant)
                    .map(|id| Topic::session(id)),
            );
            topics.extend(
                claims
                    .ew_parents
                    .iter()
                    .filter_map(|topic| Topic::from_hex(topic)),
            );
        }
        let role_topics = topics.len();
        if user.is_some() && role_topics > 0 {
            topics.extend(
                claims
                    .authorities
                    .iter()
                    .map(|name| Topic::revoked(&Role::key(name))),
            );
        }
        Self {
            source,
            issuer: claims.iss.unwrap_or_default(),
            subject: claims.sub,
            user,
            user_type: claims.user_type,
            client: claims.client_id,
            email: claims.email,
            scopes: claims.scope.map(Words::into_split).unwrap_or_default(),
            authorities: claims.authorities,
            audience: claims.aud.map(Words::into_items).unwrap_or_default(),
            expires: claims.exp,
            remembered: claims.ew_remembered,
            is_bound: claims.cnf,
            claims: json,
            stamp: claims.ew_rev.unwrap_or(0),
            topics,
            role_topics,
            basis: (Vec::new(), 0),
            trusted_until: now + RECHECK_SECONDS,
            passed_at: Cell::new(None),
            headers: OnceCell::new(),
            assertions: RefCell::default(),
            proof_key: OnceCell::new(),
        }
    }

    /// A caller that an operator describes, to have a decision explained. It is never forwarded.
    pub(crate) fn supposed(source: Source, claims: AccessClaims, json: String) -> Self {
        Self::new(source, claims, json, 0)
    }

    /// These are not compared with the token's own stamp, which the holder of a stolen key could
    /// choose.
    pub(super) fn resting_on(self, topics: Vec<Topic>, revision: u64) -> Self {
        Self {
            basis: (topics, revision),
            ..self
        }
    }

    pub(super) fn topics(&self) -> &[Topic] {
        &self.topics
    }

    pub(crate) fn trusted_as(&self) -> Trusted {
        match self.source {
            Source::Outside(index) => Trusted::Outside(index),
            _ => Trusted::Own,
        }
    }

    pub(crate) fn is_void(&self, view: &View) -> bool {
        if self.passed_at.get() == Some(view.generation()) {
            return false;
        }
        if view.voids(&self.topics, self.stamp) || view.voids(&self.basis.0, self.basis.1) {
            return true;
        }
        self.passed_at.set(Some(view.generation()));
        false
    }

    /// RFC 9068 §4: whether the token may be used at a resource. `demanded` is the route's or the
    /// origin's audience.
    pub(crate) fn is_for(&self, demanded: Option<&str>, default: &str) -> bool {
        let names = |audience: &str| self.audience.iter().any(|own| own == audience);
        match self.source {
            Source::Direct => true,
            // The audience that is configured for the issuer has been checked with the signature.
            Source::Outside(_) => demanded.is_none_or(names),
            _ if self.audience.is_empty() => demanded.is_none_or(|demanded| demanded == default),
            _ => names(demanded.unwrap_or(default)),
        }
    }

    /// Whether the person could come back with a second factor. Basic has no room for one.
    pub(crate) fn can_step_up(&self) -> bool {
        let claims = self.own_claims();
        let is_basic = self.source == Source::Direct && claims.sid.is_none();
        self.user.is_some()
            && self.trusted_as() == Trusted::Own
            && !is_basic
            && claims.acr.as_deref() != Some(MULTI_FACTOR)
    }

    /// RFC 9449 §6.1: the thumbprint of its key. `None` if it is bound in no way, or in one that we
    /// cannot check.
    pub(crate) fn proof_key(&self) -> Option<&str> {
        let read = || {
            let confirmation = self.all_claims().remove("cnf")?;
            let only = confirmation
                .as_object()
                .filter(|members| members.len() == 1)?;
            only.get("jkt")?.as_str().map(str::to_owned)
        };
        self.proof_key.get_or_init(read).as_deref()
    }

    pub(crate) fn has_scope(&self, scope: &str) -> bool {
        self.scopes.iter().any(|own| own == scope)
    }

    pub(crate) fn all_claims(&self) -> Map<String, Value> {
        serde_json::from_str(&self.claims).unwrap_or_default()
    }

    pub(crate) fn own_claims(&self) -> AccessClaims {
        AccessClaims::parse(&self.claims).unwrap_or_default()
    }

    /// What a token that is exchanged for this one must die with. It has the same authorities of
    /// its own.
    pub(crate) fn heritage(&self) -> Vec<String> {
        self.topics
            .iter()
            .take(self.role_topics)
            .chain(&self.basis.0)
            .map(|topic| topic.to_hex())
            .collect()
    }

    /// About how much memory it takes once its headers are written.
    pub(super) fn weight(&self) -> usize {
        size_of::<Self>()
            + 2 * self.claims.len()
            + 40 * (self.authorities.len() + self.scopes.len())
    }
}
