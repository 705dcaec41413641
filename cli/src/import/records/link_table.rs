//! Reads a link table as pairs of ends, leaving out the rows that give nothing.

use super::context::Context;
use super::guard::Guard;
use super::reader::{Cells, Columns};
use super::route::{End, Route, stand_ins};
use crate::import::recognise::{By, Noun, Shape, end_of_link, field};
use crate::import::report::Report;
use crate::import::table::Table;

pub struct LinkTable<'a> {
    table: &'a Table,
    pub from: Route,
    pub to: Route,
    /// The column that says which user pool the link's user is in.
    pub pool: Option<usize>,
    guard: Guard<'a>,
}

impl<'a> LinkTable<'a> {
    /// `None` if the whole table is left out, which is reported.
    pub fn open(
        context: Context<'a>,
        table: &'a Table,
        (owner, target): (Noun, Noun),
        report: &mut Report,
    ) -> Option<Self> {
        let options = context.options;
        let find = |noun| end_of_link(table, noun, options).map(|(column, by)| (column, by, noun));
        let by_name = || {
            let column = ["name", "code", "value"]
                .iter()
                .find_map(|name| table.column(name))?;
            Some((column, By::Name, target))
        };
        let to = find(target)
            .filter(|(column, ..)| {
                table
                    .columns
                    .get(*column)
                    .is_some_and(|column| !column.counts)
            })
            .or_else(|| {
                stand_ins(target)
                    .filter(|&noun| noun != owner)
                    .find_map(find)
            })
            .or_else(by_name);
        let (Some(from), Some(to)) = (find(owner), to) else {
            let message = "left out: its two columns are not recognised; name them with --column (user_id, role_id, permission_id)";
            report.lose(&table.place, &table.name, message);
            return None;
        };
        let routes = Route::find(context, table, from, report)
            .and_then(|from| Ok((from, Route::find(context, table, to, report)?)));
        let (from, to) = match routes {
            Ok(routes) => routes,
            Err(problem) => {
                report.lose(&table.place, &table.name, format!("left out: {problem}"));
                return None;
            }
        };
        let mut columns = Columns::new(table, options);
        columns.take(&format!("{owner:?}").to_lowercase(), Some(from.column));
        columns.take(&format!("{target:?}").to_lowercase(), Some(to.column));
        let pool = columns.pick(field::USER_TYPE);
        let shape = Shape::Link(owner, target);
        let guard = Guard::new(&mut columns, shape, context.tenancy, report);
        columns.announce(&shape.label(), report);
        Some(Self {
            table,
            from,
            to,
            pool,
            guard,
        })
    }

    /// Calls `link` with the two ends of each live row, and reports the rows that it refuses.
    pub fn follow(
        &self,
        report: &mut Report,
        mut link: impl FnMut(&Cells, End, End) -> Result<(), String>,
    ) {
        for row in self.table.rows() {
            let mut cells = Cells::new(self.table, row);
            let outcome = match self.ends(&mut cells) {
                Ok(Some((from, to))) => link(&cells, from, to).map(Some),
                Ok(None) => {
                    cells.note("not followed, as it is marked disabled or deleted");
                    Ok(None)
                }
                Err(problem) => Err(problem),
            };
            cells.conclude(&self.table.name, outcome, report);
        }
    }

    fn ends(&self, cells: &mut Cells) -> Result<Option<(End, End)>, String> {
        if self.guard.read(cells)?.is_void() {
            return Ok(None);
        }
        Ok(self.from.follow(cells)?.zip(self.to.follow(cells)?))
    }
}
