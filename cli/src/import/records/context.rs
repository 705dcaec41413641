//! What every reader of rows needs to know about the files as a whole.

use super::tenant::Tenancy;
use crate::import::options::Options;
use crate::import::recognise::{Chosen, Noun, Schema, Shape};
use crate::import::table::Table;

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub schema: Schema<'a>,
    pub chosen: &'a Chosen<'a>,
    pub options: &'a Options,
    pub tenancy: &'a Tenancy,
}

impl<'a> Context<'a> {
    pub fn tables(self, noun: Noun) -> &'a [&'a Table] {
        self.chosen
            .get(&Shape::Entity(noun))
            .map(Vec::as_slice)
            .unwrap_or_default()
    }

    /// Each link table, with what owns the link and what it gives.
    pub fn links(self) -> impl Iterator<Item = (&'a Table, Noun, Noun)> {
        self.chosen.iter().flat_map(|(shape, tables)| {
            tables.iter().filter_map(move |&table| match *shape {
                Shape::Link(owner, target) => Some((table, owner, target)),
                Shape::Entity(_) => None,
            })
        })
    }
}
