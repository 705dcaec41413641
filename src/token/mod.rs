//! Tokens and the keys that sign them.

mod claims;
pub mod jwt;
pub mod keyring;
mod opaque;
pub mod pem;

pub use claims::{ADMIN_AUTHORITY, ADMIN_SCOPE, AccessClaims, RESERVED_CLAIMS, Words};
pub(crate) use claims::{MULTI_FACTOR, SINGLE_FACTOR};
pub use opaque::{Opaque, OpaqueKind};
