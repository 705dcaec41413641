//! A table in memory, for native tests.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
};

use super::{
    operation::Operation,
    table::{Store, Table},
    transaction::Storage,
};
use crate::error::Result;

#[derive(Default)]
pub(crate) struct Memory {
    pub rows: RefCell<BTreeMap<String, (String, u64)>>,
    pub wake_in: Cell<Option<u64>>,
}

impl Memory {
    pub(crate) fn apply<O: Operation>(&self, now: u64, operation: O) -> O::Reply {
        operation.apply(&Store::new(self, now)).unwrap()
    }

    pub(crate) fn count(&self, prefix: &str) -> usize {
        self.rows
            .borrow()
            .keys()
            .filter(|key| key.starts_with(prefix))
            .count()
    }
}

impl Table for Memory {
    fn range(&self, from: &str, to: &str, now: u64, limit: usize) -> Result<Vec<(String, String)>> {
        let rows = self.rows.borrow();
        let within = rows
            .range(from.to_owned()..)
            .take_while(|(key, _)| key.as_str() < to);
        Ok(within
            .filter(|(_, row)| row.1 > now)
            .take(limit)
            .map(|(key, row)| (key.clone(), row.0.clone()))
            .collect())
    }

    fn put(&self, key: &str, value: &str, expires: u64) -> Result<()> {
        self.rows
            .borrow_mut()
            .insert(key.into(), (value.into(), expires));
        Ok(())
    }

    fn delete(&self, key: &str) -> Result<()> {
        self.rows.borrow_mut().remove(key);
        Ok(())
    }

    fn trim(&self, from: &str, to: &str, keep: usize) -> Result<()> {
        let mut within: Vec<_> = self
            .rows
            .borrow()
            .range(from.to_owned()..to.to_owned())
            .map(|(key, row)| (row.1, key.clone()))
            .collect();
        within.sort();
        within
            .iter()
            .rev()
            .skip(keep)
            .try_for_each(|(_, key)| self.delete(key))
    }

    fn sweep(&self, now: u64) -> Result<()> {
        self.rows.borrow_mut().retain(|_, row| row.1 > now);
        Ok(())
    }

    fn next_expiry(&self) -> Result<Option<u64>> {
        Ok(self.rows.borrow().values().map(|row| row.1).min())
    }
}

impl Storage for Memory {
    fn transaction(&self, work: &mut dyn FnMut(&dyn Table) -> Result<()>) -> Result<()> {
        let before = self.rows.borrow().clone();
        work(self).inspect_err(|_| *self.rows.borrow_mut() = before)
    }

    fn wake_in(&self, seconds: u64) {
        self.wake_in.set(Some(seconds));
    }

    fn discard(&self) {
        self.wake_in.set(None);
    }
}
