//! One isolate's view of the shared state, and one request's use of it.

mod cache;
mod context;
mod follow;
mod isolate;
pub mod keys;
mod limiter;
mod objects;
mod records;
pub mod services;
mod turn;
pub mod wire;

pub use cache::Cache;
pub use context::Context;
pub use isolate::Isolate;
pub use limiter::Bucket;
pub use records::Shared;
pub use turn::Turn;
