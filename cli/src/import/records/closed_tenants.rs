//! Leaves out the users and clients of a tenant that the table of tenants does not show to be in use.

use std::collections::{HashMap, HashSet};

use super::context::Context;
use super::exclusions::Exclusions;
use super::guard::Guard;
use super::reader::{Cells, Columns};
use super::tenant::{Tenancy, is_default, named_column};
use crate::import::recognise::restriction::{Tenant, listed_tenants, tenant, tenant_word};
use crate::import::recognise::{Noun, Shape, identity};
use crate::import::report::Report;
use crate::import::table::{Row, Table};
use crate::import::value::NEEDS_NUMBERS;

pub fn exclude(
    exclusions: &mut Exclusions,
    context: Context,
    table: &Table,
    noun: Noun,
    report: &mut Report,
) {
    for tenants in context.schema.tables {
        let word = listed_tenants(&tenants.name);
        let ties = ties(context, table, tenants, word);
        let is_sure = word.and_then(tenant) == Some(Tenant::Surely);
        // A client with no tenant is everybody's, but a user is tied to one in some other way.
        let may_be_tied = is_sure && noun == Noun::User;
        if (ties.is_empty() && !may_be_tied)
            || context.options.skips(tenants)
            || std::ptr::eq(tenants, table)
        {
            continue;
        }
        let name = &tenants.name;
        let advice = format!("to import it all the same, pass --skip-table {name}");
        let verdicts = judge(context, tenants, report);
        if ties.is_empty()
            && let Some(problem) = verdicts.iter().find_map(|(_, problem)| problem.as_ref())
        {
            exclusions.add_everyone(format!(
                "no column says which tenant it is in, and one in {name} may not be in use: {problem}"
            ));
        }
        for (column, keys) in ties {
            let own = table.column_name(column);
            let mut known = HashMap::<String, Option<&String>>::new();
            for (row, problem) in &verdicts {
                for key in keys.iter().filter_map(|&key| tenants.cell(row, key).key()) {
                    let worst = known.entry(key).or_default();
                    *worst = worst.or(problem.as_ref());
                }
            }
            let has_serials = keys.iter().any(|&key| tenants.has_serials(key));
            let has_closed = known.values().any(Option::is_some);
            let values = table.rows().filter_map(|row| table.cell(row, column).key());
            for value in values.collect::<HashSet<String>>() {
                let reason = match known.get(&value) {
                    Some(None) => continue,
                    Some(Some(problem)) => {
                        format!("its tenant may not be in use ({own}, in {name}): {problem}")
                    }
                    None if is_default(&value) => continue,
                    None if has_serials && has_closed => {
                        format!("its tenant may not be in use: {own} {NEEDS_NUMBERS}")
                    }
                    // Whichever row is meant, it is in use. An organisation may be a mere label.
                    None if has_serials || (word.is_some() && !is_sure && !has_closed) => continue,
                    None => format!(
                        "its tenant may not be in use: {own} points at no row of {name}; {advice}"
                    ),
                };
                exclusions.add(column, value, reason);
            }
        }
    }
}

/// Each column of `table` that names one of `tenants`, with the columns there that it may mean.
fn ties(
    context: Context,
    table: &Table,
    tenants: &Table,
    word: Option<&str>,
) -> Vec<(usize, Vec<usize>)> {
    let kinds = [Tenant::Surely, Tenant::Perhaps];
    let mut ties = Vec::new();
    for number in kinds
        .into_iter()
        .filter_map(|kind| named_column(table, kind))
    {
        let name = table.column_name(number);
        let has_key = table
            .columns
            .get(number)
            .is_some_and(|own| own.foreign_key.is_some());
        if has_key {
            let target = context.schema.target(table, number, &[]);
            if let Some(target) = target.filter(|target| target.is_among(&[tenants])) {
                ties.push((number, target.column_or_id().into_iter().collect()));
            }
        } else if word.is_some() && tenant_word(name) == word {
            let keys = match tenants.column(name) {
                Some(namesake) => vec![namesake],
                None => own_keys(tenants, word),
            };
            ties.push((number, keys));
        }
    }
    ties
}

fn own_keys(tenants: &Table, word: Option<&str>) -> Vec<usize> {
    let mut keys: Vec<usize> = identity(tenants).into_iter().collect();
    for (number, column) in tenants.columns.iter().enumerate() {
        if ["code", "key", "slug", "uuid", "name"].contains(&column.key.as_str())
            || (word.is_some() && tenant_word(&column.name) == word)
        {
            keys.push(number);
        }
    }
    keys
}

/// Each tenant, with the reason if it is not known to be in use.
fn judge<'a>(
    context: Context,
    tenants: &'a Table,
    report: &mut Report,
) -> Vec<(&'a Row, Option<String>)> {
    let mut columns = Columns::new(tenants, context.options);
    for key in own_keys(tenants, listed_tenants(&tenants.name)) {
        columns.take("id", Some(key));
    }
    let tenancy = Tenancy::default();
    let guard = Guard::new(&mut columns, Shape::Entity(Noun::Group), &tenancy, report);
    let problem = |row| guard.objection(&mut Cells::new(tenants, row));
    tenants.rows().map(|row| (row, problem(row))).collect()
}
