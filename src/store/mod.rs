//! A Durable Object's storage, and the calls that reach it.

pub mod format;
#[cfg(test)]
pub(crate) mod memory;
mod operation;
pub(crate) mod schedule;
mod table;
mod transaction;

pub(crate) use self::{
    operation::{Answer, Call, Operation, Repetition, dispatch},
    table::{NEVER, Store, Table},
    transaction::{Outbox, Storage, transact},
};
