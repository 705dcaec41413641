//! A route in front of an MCP server: its metadata and challenges, and its rules for each call.

pub(super) mod call;
pub(super) mod lists;
pub(crate) mod resource;
mod rules;
