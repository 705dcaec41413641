//! The bound on each input and on stored state. docs/limits.md lists them for operators.

pub const MINUTE: u64 = 60;
pub const HOUR: u64 = 60 * MINUTE;
pub const DAY: u64 = 24 * HOUR;
const KIB: usize = 1024;

pub const CONFIG_BYTES: usize = 1024 * KIB;
pub const URL_BYTES: usize = 16 * KIB;
/// A page's own address travels through sign-in inside other URLs, which grows it.
pub const RETURN_URL_BYTES: usize = 6 * KIB;
pub const TOKEN_BYTES: usize = 32 * KIB;
/// A DPoP proof or a client assertion.
pub(crate) const PROOF_BYTES: usize = 8 * KIB;
/// What an isolate remembers of DPoP: keys, by the size of their headers, and proofs.
pub(crate) const PROOF_KEY_BYTES: usize = 512 * KIB;
pub(crate) const USED_PROOFS: usize = 40_000;
pub(crate) const JWKS_BYTES: usize = 16 * KIB;
pub(crate) const CLIENT_DOCUMENT_BYTES: usize = 16 * KIB;
pub(crate) const PUSHED_REQUEST_BYTES: usize = 8 * KIB;
pub const IDENTITY_HEADER_BYTES: usize = 32 * KIB;
pub const FORM_BYTES: usize = 64 * KIB;
pub const FORM_FIELDS: usize = 512;
/// A body that a rule reads, in either direction, or one event of a stream.
pub const RULE_BODY_BYTES: usize = 4096 * KIB;
pub const RULE_BODY_DEPTH: usize = 64;
/// The resources that one MCP subscription names.
pub(crate) const MCP_SUBSCRIPTIONS: usize = 1000;
pub const ADMIN_BODY_BYTES: usize = 256 * KIB;
pub const IMPORT_BODY_BYTES: usize = 4096 * KIB;
pub const IMPORT_RECORDS: usize = 200;
pub const OUTSIDE_REPLY_BYTES: usize = 256 * KIB;
pub const OUTSIDE_KEYS: usize = 100;
/// `state`, `nonce` and the parameters of a custom grant.
pub const PARAMETER_BYTES: usize = 2 * KIB;
pub(crate) const PROVIDER_CODE_BYTES: usize = 12 * KIB;

/// Client ids, login names, e-mail addresses, scopes, roles and authorities.
pub const NAME_BYTES: usize = 255;
pub const URI_BYTES: usize = 2 * KIB;
pub const SCOPES: usize = 200;
pub const AUTHORITIES: usize = 1000;
pub const ROLES: usize = 500;
/// Redirect URIs, resource ids, grant types and linked identities.
pub const LIST_ITEMS: usize = 100;
pub const ATTRIBUTE_BYTES: usize = 16 * KIB;
pub const ATTRIBUTE_DEPTH: usize = 16;
pub const MIN_PASSWORD_CHARS: usize = 8;
pub(crate) const PASSKEYS: usize = 20;
pub(crate) const RECOVERY_CODES: usize = 10;
pub(crate) const FACTOR_BYTES: usize = 64 * KIB;
/// Mails of one kind to one address.
pub(crate) const MAILS_PER_HOUR: u32 = 5;
pub const MIN_SECRET_CHARS: usize = 32;

pub const ACCESS_TTL: u64 = 30 * DAY;
/// Revocations last at least this long, so the configured default lifetime may not exceed it.
pub const DEFAULT_ACCESS_TTL: u64 = DAY;
pub const REFRESH_TTL: u64 = 3650 * DAY;
pub const CODE_TTL: u64 = MINUTE;
/// How old a sign-in may be when the person changes their ways of signing in.
pub(crate) const RECENT_SIGN_IN: u64 = 15 * MINUTE;
/// How long a site cookie is believed before its login is checked again.
pub const SITE_COOKIE_TTL: u64 = 15 * MINUTE;

pub const PAGE_ITEMS: usize = 200;
/// How many users one call reads in search of a role's members.
pub(crate) const USERS_SEARCHED: usize = 2000;
pub const SIGNING_KEYS: usize = 20;
pub const AUDIT_TTL: u64 = 30 * DAY;
pub const AUDIT_EVENTS: u64 = 10_000;

pub const LOGINS_PER_ACCOUNT: usize = 100;
pub const CODES_PER_ACCOUNT: usize = 200;
pub const GRANTS_PER_CLIENT: usize = 256;
pub const GRANTS_PER_ACCOUNT: usize = 1024;
pub const APPROVALS_PER_ACCOUNT: usize = 500;
/// Pairs of a session and a client that back-channel logout remembers.
pub(crate) const PARTIES_PER_ACCOUNT: usize = 500;
pub const OPAQUE_TOKENS_PER_OBJECT: usize = 2000;

/// Single revocations that one user, or one client for its own tokens, may have live.
pub const REVOCATIONS_PER_USER: u64 = 200;
pub const REVOCATIONS_PER_CLIENT: u64 = 10_000;
pub const REVOCATIONS_PER_CALL: usize = 1000;

pub const TOKEN_CACHE_BYTES: usize = 20 * 1024 * KIB;
pub const RECORD_CACHE_BYTES: usize = 2 * 1024 * KIB;
/// The keys, roles and clients that mirrors hold, and how many of each kind are looked at.
pub(crate) const SNAPSHOT_BYTES: usize = 512 * KIB;
pub(crate) const SNAPSHOT_RECORDS: usize = 1000;

/// Slow hashes that may wait in one isolate, and how many of them may be one address's.
pub const HASHES_PER_ISOLATE: usize = 1024;
pub const HASHES_PER_ADDRESS: usize = 256;
