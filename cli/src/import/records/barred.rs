//! Gathers a table's exclusions from every table that can bar its rows.

use super::context::Context;
use super::exclusions::Exclusions;
use super::{bans, closed_tenants};
use crate::import::recognise::Noun;
use crate::import::report::Report;
use crate::import::table::Table;

pub fn exclusions_of(
    context: Context,
    table: &Table,
    noun: Noun,
    report: &mut Report,
) -> Exclusions {
    let mut exclusions = Exclusions::default();
    bans::exclude(&mut exclusions, context, table, noun, report);
    if noun != Noun::Role {
        closed_tenants::exclude(&mut exclusions, context, table, noun, report);
    }
    exclusions
}
