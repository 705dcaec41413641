//! A request's access to what all isolates share: the feed, the records and the objects.

pub(crate) mod account_call;
pub(crate) mod audit;
pub(crate) mod built_in_clients;
pub(crate) mod changes;
pub(crate) mod directory_call;
mod feed_source;
pub(crate) mod feed_sync;
pub(crate) mod lookup;
pub(crate) mod once;
mod record_cache;
pub(crate) mod records;
pub(crate) mod restart;
pub(crate) mod self_registered;
