//! The Durable Objects: their SQLite storage, and the functions that the two classes call.

use std::cell::Cell;

use js_sys::Date;
use wasm_bindgen::prelude::*;
use worker::{SqlStorage, SqlStorageValue, State};

use super::{
    bindings::Bindings,
    interop::{Thrown, failure},
};
use crate::{
    account, directory,
    error::{Kind, Result},
    store::{Storage, Table, format},
};

const SWEPT_AT_ONCE: i64 = 5000;

#[wasm_bindgen]
extern "C" {
    type ObjectStorage;

    #[wasm_bindgen(method, catch, js_name = transactionSync)]
    fn transaction_sync(
        this: &ObjectStorage,
        work: &mut dyn FnMut() -> std::result::Result<(), JsValue>,
    ) -> std::result::Result<(), JsValue>;
}

struct Sqlite {
    sql: SqlStorage,
    /// The tables are made by the first write, so that asking an object about nothing stores
    /// nothing.
    exists: Cell<bool>,
}

fn number(value: u64) -> SqlStorageValue {
    SqlStorageValue::Integer(i64::try_from(value).unwrap_or(i64::MAX))
}

impl Sqlite {
    fn open(sql: SqlStorage) -> Result<Self> {
        let table = Self {
            sql,
            exists: Cell::new(true),
        };
        table.exists.set(
            !table
                .query("SELECT 1 FROM sqlite_master WHERE name = 'schema'", vec![])?
                .is_empty(),
        );
        if let Some(version) = table.first_number("SELECT format FROM schema")? {
            format::readable(version as u32)?;
        }
        Ok(table)
    }

    /// Every statement is a constant; values are only ever bound.
    fn query(
        &self,
        statement: &'static str,
        values: Vec<SqlStorageValue>,
    ) -> Result<Vec<Vec<SqlStorageValue>>> {
        if !self.exists.get() {
            return Ok(Vec::new());
        }
        let rows = self
            .sql
            .exec(statement, values)
            .and_then(|cursor| cursor.raw().collect());
        rows.map_err(|error| match error {
            worker::Error::UnknownJsError { original, .. } => failure("SQLite", &original),
            _ => Kind::Unavailable.because("SQLite failed"),
        })
    }

    fn first_number(&self, statement: &'static str) -> Result<Option<u64>> {
        Ok(
            match self
                .query(statement, vec![])?
                .first()
                .and_then(|row| row.first())
            {
                Some(SqlStorageValue::Integer(value)) => u64::try_from(*value).ok(),
                _ => None,
            },
        )
    }

    fn create(&self) -> Result<()> {
        self.exists.set(true);
        let tables = "CREATE TABLE rows (key TEXT PRIMARY KEY, value TEXT NOT NULL, \
            expires INTEGER NOT NULL) WITHOUT ROWID;
            CREATE INDEX rows_by_expiry ON rows (expires);
            CREATE TABLE schema (format INTEGER NOT NULL);
            INSERT INTO schema VALUES (?)";
        self.query(tables, vec![number(format::VERSION.into())])
            .map(drop)
    }
}

impl Table for Sqlite {
    fn range(&self, from: &str, to: &str, now: u64, limit: usize) -> Result<Vec<(String, String)>> {
        // The `+` keeps SQLite from choosing the index of expiries.
        let select = "SELECT key, value FROM rows WHERE key >= ? AND key < ? AND +expires > ? \
            ORDER BY key LIMIT ?";
        let rows = self.query(
            select,
            vec![from.into(), to.into(), number(now), number(limit as u64)],
        )?;
        let texts = |row: Vec<SqlStorageValue>| match <[_; 2]>::try_from(row) {
            Ok([SqlStorageValue::String(key), SqlStorageValue::String(value)]) => Ok((key, value)),
            _ => Err(Kind::Unavailable.because("a stored row is damaged")),
        };
        rows.into_iter().map(texts).collect()
    }

    fn put(&self, key: &str, value: &str, expires: u64) -> Result<()> {
        if !self.exists.get() {
            self.create()?;
        }
        self.query(
            "INSERT OR REPLACE INTO rows VALUES (?, ?, ?)",
            vec![key.into(), value.into(), number(expires)],
        )
        .map(drop)
    }

    fn delete(&self, key: &str) -> Result<()> {
        self.query("DELETE FROM rows WHERE key = ?", vec![key.into()])
            .map(drop)
    }

    fn trim(&self, from: &str, to: &str, keep: usize) -> Result<()> {
        let delete = "DELETE FROM rows WHERE key IN (SELECT key FROM rows \
            WHERE key >= ? AND key < ? ORDER BY +expires DESC LIMIT -1 OFFSET ?)";
        self.query(delete, vec![from.into(), to.into(), number(keep as u64)])
            .map(drop)
    }

    fn sweep(&self, now: u64) -> Result<()> {
        let delete =
            "DELETE FROM rows WHERE key IN (SELECT key FROM rows WHERE expires <= ? LIMIT ?)";
        self.query(delete, vec![number(now), SWEPT_AT_ONCE.into()])
            .map(drop)
    }

    fn next_expiry(&self) -> Result<Option<u64>> {
        self.first_number("SELECT min(expires) FROM rows")
    }
}

/// A `DurableObjectState`.
struct ObjectState(JsValue);

impl ObjectState {
    fn storage(&self) -> Thrown<worker::worker_sys::DurableObjectStorage> {
        self.0
            .unchecked_ref::<worker::worker_sys::DurableObjectState>()
            .storage()
    }
}

impl Storage for ObjectState {
    fn transaction(&self, work: &mut dyn FnMut(&dyn Table) -> Result<()>) -> Result<()> {
        let storage = State::from(
            self.0
                .clone()
                .unchecked_into::<worker::worker_sys::DurableObjectState>(),
        )
        .storage();
        let mut outcome = Ok(());
        let committed = storage
            .as_raw()
            .unchecked_ref::<ObjectStorage>()
            .transaction_sync(&mut || {
                outcome = Sqlite::open(storage.sql()).and_then(|table| work(&table));
                // Throwing is what makes the runtime roll back.
                outcome
                    .as_ref()
                    .map(drop)
                    .map_err(|_| js_sys::Error::new("rolled back").into())
            });
        outcome.and(committed.map_err(|thrown| failure("a transaction", &thrown)))
    }

    // Neither is awaited: the runtime holds the object's answer back until its writes are safe.
    fn wake_in(&self, seconds: u64) {
        if let Ok(storage) = self.storage() {
            let time = Date::new(&(Date::now() + seconds as f64 * 1000.0).into());
            storage.set_alarm(time, js_sys::Object::new()).ok();
        }
    }

    fn discard(&self) {
        if let Ok(storage) = self.storage() {
            storage.delete_all().ok();
        }
    }
}

#[wasm_bindgen]
#[derive(Clone, Copy)]
pub enum ObjectClass {
    Directory,
    Account,
}

#[wasm_bindgen(js_name = answerCall)]
pub async fn answer_call(
    class: ObjectClass,
    state: JsValue,
    env: JsValue,
    message: String,
) -> String {
    let host = Bindings {
        env,
        context: state.clone(),
    };
    let storage = ObjectState(state);
    format::encode(&match class {
        ObjectClass::Directory => directory::object::answer(&host, &storage, &message).await,
        ObjectClass::Account => account::object::answer(&host, &storage, &message).await,
    })
}

/// Throws if it fails, so that the runtime runs the alarm again.
#[wasm_bindgen(js_name = runAlarm)]
pub async fn run_alarm(
    class: ObjectClass,
    state: JsValue,
    env: JsValue,
) -> std::result::Result<(), JsError> {
    let host = Bindings {
        env,
        context: state.clone(),
    };
    let storage = ObjectState(state);
    Ok(match class {
        ObjectClass::Directory => directory::object::alarm(&host, &storage).await,
        ObjectClass::Account => account::object::alarm(&host, &storage).await,
    }?)
}
