//! How long a client's tokens last.

use edgewarden::limits;

use super::reader::{Cells, Columns};
use crate::import::recognise::field;
use crate::import::recognise::restriction::token_lifetime;
use crate::import::value::integer;

/// What the `spring` profile gives a client that states nothing.
const SPRING_ACCESS_TTL: u64 = 12 * limits::HOUR;
const SPRING_REFRESH_TTL: u64 = 30 * limits::DAY;

#[derive(Clone, Copy)]
pub struct Lifetime {
    /// As the file gives it.
    pub stated: Option<i64>,
    pub stored: Option<u64>,
}

pub struct Lifetimes {
    access: Option<usize>,
    refresh: Option<usize>,
    idle: Option<usize>,
    /// Columns such as `timeout`, each with whether it is about refresh tokens.
    bounds: Vec<(usize, bool)>,
}

impl Lifetimes {
    pub fn new(columns: &mut Columns) -> Self {
        let mut lifetimes = Self {
            access: columns.pick(field::ACCESS_TTL),
            refresh: columns.pick(field::REFRESH_TTL),
            idle: columns.pick(field::REFRESH_IDLE_TTL),
            bounds: Vec::new(),
        };
        for (number, column) in columns.rest() {
            if let Some(is_refresh) = token_lifetime(&column.name) {
                columns.take("lifetime", Some(number));
                lifetimes.bounds.push((number, is_refresh));
            }
        }
        lifetimes
    }

    /// `fallback` counts where the row has no value in the lifetime's own column.
    pub fn access(&self, cells: &mut Cells, fallback: Option<i64>) -> Result<Lifetime, String> {
        let stated = seconds(cells, self.access, "access")?.or(fallback);
        let lifetime = capped(cells, stated, "access", limits::ACCESS_TTL);
        self.bounded(cells, lifetime, false)
    }

    pub fn refresh(&self, cells: &mut Cells, fallback: Option<i64>) -> Result<Lifetime, String> {
        let stated = seconds(cells, self.refresh, "refresh")?.or(fallback);
        let lifetime = capped(cells, stated, "refresh", limits::REFRESH_TTL);
        self.bounded(cells, lifetime, true)
    }

    pub fn idle(&self, cells: &mut Cells) -> Result<Option<u64>, String> {
        let stated = seconds(cells, self.idle, "idle refresh")?;
        Ok(capped(cells, stated, "idle refresh", limits::REFRESH_TTL).stored)
    }

    /// A column that is understood only as some limit on tokens can shorten their life, but never
    /// lengthen it.
    fn bounded(
        &self,
        cells: &mut Cells,
        mut lifetime: Lifetime,
        is_refresh: bool,
    ) -> Result<Lifetime, String> {
        let (kind, usual) = if is_refresh {
            ("refresh", SPRING_REFRESH_TTL)
        } else {
            ("access", SPRING_ACCESS_TTL)
        };
        for &(column, _) in self.bounds.iter().filter(|(_, own)| *own == is_refresh) {
            let Some(text) = cells.text(Some(column))? else {
                continue;
            };
            let name = cells.table.column_name(column);
            let bound = integer(text).ok_or_else(|| {
                format!("{name} may limit its tokens, and is not a number of seconds; to import it all the same, pass --ignore-column {name}")
            })?;
            if let Ok(bound @ 1..) = u64::try_from(bound)
                && bound < lifetime.stored.unwrap_or(usual)
            {
                cells.note(format!(
                    "{name} is taken for the {kind} token's lifetime in seconds"
                ));
                lifetime.stored = Some(bound);
            }
        }
        Ok(lifetime)
    }
}

fn seconds(cells: &Cells, column: Option<usize>, kind: &str) -> Result<Option<i64>, String> {
    let Some(text) = cells
        .text(column)?
        .filter(|text| !text.eq_ignore_ascii_case("null"))
    else {
        return Ok(None);
    };
    integer(text).map(Some).ok_or_else(|| {
        format!("the {kind} token's lifetime is not a plain whole number of seconds")
    })
}

fn capped(cells: &mut Cells, stated: Option<i64>, kind: &str, most: u64) -> Lifetime {
    let Some(seconds) = stated else {
        return Lifetime {
            stated,
            stored: None,
        };
    };
    let allowed = u64::try_from(seconds)
        .ok()
        .filter(|seconds| (1..=most).contains(seconds));
    if allowed.is_none() {
        let meaning = if seconds > 0 {
            "is above the maximum"
        } else {
            "means no expiry in Spring"
        };
        cells.note(format!(
            "the {kind} token's validity of {seconds} {meaning}: capped at {} days",
            most / limits::DAY
        ));
    }
    Lifetime {
        stated,
        stored: Some(allowed.unwrap_or(most)),
    }
}
