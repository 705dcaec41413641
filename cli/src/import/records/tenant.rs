//! Keeps tenants apart. One run imports one tenant, since users and roles here belong to none.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::reader::Cells;
use crate::import::options::Options;
use crate::import::recognise::restriction::{Tenant, tenant};
use crate::import::recognise::{Chosen, Noun, Shape, field};
use crate::import::report::Report;
use crate::import::table::Table;
use crate::import::value::{Value, integer};

const MAX_LISTED_TENANTS: usize = 10;

#[derive(Default)]
pub struct Tenancy {
    /// Whether columns such as `org_id` name the tenant.
    by_organisation: bool,
    /// Every tenant that the files name. The empty text stands for none.
    tenants: Vec<String>,
    /// Whether rows with no tenant, or with 0, are a tenant of their own and not everybody's.
    has_default_tenant: bool,
    choice: Choice,
}

#[derive(Default)]
enum Choice {
    /// There is at most one tenant.
    #[default]
    All,
    /// Each tenant has a user pool of its own.
    Pools,
    One(String),
    /// The users belong to no tenant, so nothing says which is meant.
    Undecided,
}

impl Tenancy {
    pub fn new(chosen: &Chosen, options: &Options, report: &mut Report) -> Result<Self, String> {
        let users = chosen
            .get(&Shape::Entity(Noun::User))
            .map(Vec::as_slice)
            .unwrap_or_default();
        let has = |table: &Table, kind| column_of(table, kind, options).is_some();
        let has_tenants = chosen
            .values()
            .flatten()
            .any(|table| has(table, Tenant::Surely));
        let mut others = chosen
            .iter()
            .filter(|(shape, _)| **shape != Shape::Entity(Noun::User))
            .flat_map(|(_, tables)| tables);
        let has_organisations = users.iter().any(|table| {
            column_of(table, Tenant::Perhaps, options)
                .is_some_and(|column| has_several(table, column))
        });
        let mut tenancy = Self {
            by_organisation: !has_tenants
                && (options.tenant.is_some()
                    || has_organisations
                    || others.any(|table| has(table, Tenant::Perhaps))),
            ..Self::default()
        };
        let of_users = tenancy.count(users, options);
        let all: Vec<&Table> = chosen.values().flatten().copied().collect();
        tenancy.tenants = tenancy.count(&all, options).into_keys().collect();
        tenancy.has_default_tenant = of_users.keys().any(|tenant| is_default(tenant));
        let has_pools = users.iter().any(|table| {
            let pool = field::USER_TYPE.stated(table, options);
            pool.is_some() && pool == tenancy.column(table, options)
        });
        let commonest = of_users.iter().max_by_key(|(_, tally)| **tally);
        tenancy.choice = match (&options.tenant, commonest) {
            (Some(stated), _) => {
                let stated = Value::text(stated.as_str()).key().unwrap_or_default();
                if !tenancy.tenants.contains(&stated) {
                    return Err(format!(
                        "--tenant names {stated}, but the tenants are: {}",
                        tenancy.list()
                    ));
                }
                Choice::One(stated)
            }
            _ if tenancy.tenants.len() <= 1 => Choice::All,
            _ if has_pools => Choice::Pools,
            (None, Some((tenant, _))) => Choice::One(tenant.clone()),
            (None, None) => Choice::Undecided,
        };
        if let Choice::One(tenant) = &tenancy.choice {
            report
                .choices
                .push(format!("tenant {}, of {}", shown(tenant), tenancy.list()));
        }
        Ok(tenancy)
    }

    pub fn column(&self, table: &Table, options: &Options) -> Option<usize> {
        let kind = if self.by_organisation {
            Tenant::Perhaps
        } else {
            Tenant::Surely
        };
        column_of(table, kind, options)
    }

    /// The tenant's column, where tenants are user pools.
    pub fn pool_column(&self, table: &Table, options: &Options) -> Option<usize> {
        self.column(table, options)
            .filter(|_| matches!(self.choice, Choice::Pools))
    }

    /// Each tenant's number of rows, then how early it first comes.
    fn count(
        &self,
        tables: &[&Table],
        options: &Options,
    ) -> BTreeMap<String, (usize, Reverse<usize>)> {
        let mut tallies = BTreeMap::new();
        for table in tables {
            let Some(column) = self.column(table, options) else {
                continue;
            };
            for (number, row) in table.numbered_rows() {
                let tenant = table.cell(row, column).key().unwrap_or_default();
                tallies.entry(tenant).or_insert((0, Reverse(number))).0 += 1;
            }
        }
        tallies
    }

    fn list(&self) -> String {
        let mut names: Vec<&str> = self
            .tenants
            .iter()
            .take(MAX_LISTED_TENANTS)
            .map(|tenant| shown(tenant))
            .collect();
        if self.tenants.len() > MAX_LISTED_TENANTS {
            names.push("...");
        }
        if names.is_empty() {
            "none".into()
        } else {
            names.join(", ")
        }
    }

    /// Refuses a row of a tenant that this run does not import. A role, a link or a client with no
    /// tenant is everybody's, but a user never is.
    pub fn admit(&self, cells: &Cells, column: usize, is_user: bool) -> Result<(), String> {
        let name = cells.table.column_name(column);
        if let Value::Unknown(reason) = cells.table.cell(cells.row, column) {
            return Err(format!("{name} {reason}"));
        }
        let own = cells.key(Some(column)).unwrap_or_default();
        let is_shared = own.is_empty() || (is_default(&own) && !self.has_default_tenant);
        match &self.choice {
            Choice::All | Choice::Pools => Ok(()),
            Choice::One(tenant) if own == *tenant => Ok(()),
            _ if is_shared && !is_user => Ok(()),
            Choice::One(_) | Choice::Undecided => Err(format!(
                "it belongs to another tenant ({name} is {}); a run imports one, which --tenant names; if these are no tenants, pass --ignore-column {name}",
                shown(&own)
            )),
        }
    }
}

fn column_of(table: &Table, kind: Tenant, options: &Options) -> Option<usize> {
    named_column(table, kind).filter(|&column| !options.ignores(table, table.column_name(column)))
}

/// Of `tenant_id` and `tenant_name`, the id.
pub fn named_column(table: &Table, kind: Tenant) -> Option<usize> {
    let columns = table
        .columns
        .iter()
        .enumerate()
        .filter(|(_, column)| !column.key.is_empty() && tenant(&column.name) == Some(kind));
    let (number, _) = columns.min_by_key(|(_, column)| column.key.ends_with("name"))?;
    Some(number)
}

pub fn has_several(table: &Table, column: usize) -> bool {
    let mut values = table.rows().filter_map(|row| table.cell(row, column).key());
    let first = values.next();
    values.any(|value| Some(value) != first)
}

pub fn is_default(tenant: &str) -> bool {
    tenant.is_empty() || integer(tenant) == Some(0)
}

fn shown(tenant: &str) -> &str {
    if tenant.is_empty() { "empty" } else { tenant }
}
