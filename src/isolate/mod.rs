//! What an isolate keeps from one request to the next: plain data and keys, all of it bounded.

mod cache;
mod single_flight;
mod state;

pub(crate) use self::{
    cache::Cache,
    single_flight::{KeyedFlights, SingleFlight},
    state::Isolate,
};
