//! A table held in memory while the files are read, with the indexes that keep later statements
//! linear.

use std::cell::{RefCell, RefMut};
use std::collections::{BTreeSet, HashMap};

use super::recognise::squash;
use super::report::{Place, count};
use super::value::Value;

pub const MAX_COLUMNS: usize = 1000;

/// Says that a row has too many or too few values.
pub fn misfit(values: usize, columns: usize) -> String {
    format!(
        "{} for {}",
        count(values, "value"),
        count(columns, "column")
    )
}

#[derive(Clone, Debug, Default)]
pub struct Column {
    pub name: String,
    /// The name without case and separators. Empty once the column is dropped.
    pub key: String,
    pub default: Value,
    /// Often the only place that says what a status code means.
    pub comment: String,
    /// The database numbers this column.
    pub counts: bool,
    /// Some row has had a `Value::Serial` here.
    pub has_serials: bool,
    pub foreign_key: Option<ForeignKey>,
    /// The file's format says that a value here narrows access in a way that cannot be imported.
    pub restricts: bool,
}

/// What a column is declared to refer to.
#[derive(Clone, Debug)]
pub struct ForeignKey {
    pub schema: Option<String>,
    pub table: String,
    /// `None` stands for the primary key.
    pub column: Option<String>,
    /// Each row of that table stands for a user. Known only once all the files are read.
    pub means_user: bool,
}

#[derive(Clone, Debug)]
pub struct Row {
    pub place: Place,
    pub cells: Vec<Value>,
}

/// Row numbers by value, with `None` for the rows whose value is unknown.
type Index = HashMap<Option<String>, BTreeSet<usize>>;

#[derive(Debug)]
pub struct Table {
    pub schema: Option<String>,
    pub name: String,
    pub place: Place,
    pub columns: Vec<Column>,
    /// The columns in the order of an INSERT that names none. Empty unless the table was declared.
    pub layout: Vec<usize>,
    /// The primary key and unique constraints.
    pub keys: Vec<Vec<usize>>,
    /// It came from CSV or JSON: the operator named it by naming the file.
    pub is_file: bool,
    pub next_id: i64,
    /// Some rows came without an id, and nothing says how the database numbers them.
    pub assumed_ids: bool,
    /// A statement changed rows by ids that the files do not give, so any row may be out of date.
    pub is_unsettled: bool,
    /// Rows that were passed over because the table seemed unrelated.
    pub unread_rows: u64,
    rows: Vec<Option<Row>>,
    live: usize,
    indexes: RefCell<HashMap<usize, Index>>,
}

impl Table {
    pub fn new(name: &str, place: Place) -> Self {
        Self {
            schema: None,
            name: name.into(),
            place,
            columns: Vec::new(),
            layout: Vec::new(),
            keys: Vec::new(),
            is_file: false,
            next_id: 1,
            assumed_ids: false,
            is_unsettled: false,
            unread_rows: 0,
            rows: Vec::new(),
            live: 0,
            indexes: RefCell::default(),
        }
    }

    /// The column of that name, or else one that differs only in case and separators.
    pub fn column(&self, name: &str) -> Option<usize> {
        let live = |column: &Column| !column.key.is_empty();
        self.columns
            .iter()
            .position(|column| live(column) && column.name.eq_ignore_ascii_case(name))
            .or_else(|| {
                let key = squash(name);
                self.columns
                    .iter()
                    .position(|column| live(column) && column.key == key)
            })
    }

    pub fn column_name(&self, column: usize) -> &str {
        self.columns.get(column).map_or("", |column| &column.name)
    }

    pub fn has_serials(&self, column: usize) -> bool {
        self.columns
            .get(column)
            .is_some_and(|column| column.has_serials)
    }

    pub fn add_column(&mut self, name: &str) -> Result<usize, String> {
        if self.columns.len() >= MAX_COLUMNS {
            return Err(format!("the table has more than {MAX_COLUMNS} columns"));
        }
        self.columns.push(Column {
            name: name.into(),
            key: squash(name),
            ..Column::default()
        });
        Ok(self.columns.len() - 1)
    }

    pub fn ensure_column(&mut self, name: &str) -> Result<usize, String> {
        self.column(name).map_or_else(|| self.add_column(name), Ok)
    }

    pub fn len(&self) -> usize {
        self.live
    }

    pub fn row(&self, number: usize) -> Option<&Row> {
        self.rows.get(number)?.as_ref()
    }

    pub fn numbered_rows(&self) -> impl Iterator<Item = (usize, &Row)> {
        self.rows
            .iter()
            .enumerate()
            .filter_map(|(number, row)| Some((number, row.as_ref()?)))
    }

    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().flatten()
    }

    /// A row that is older than the column has the column's default.
    pub fn cell<'a>(&'a self, row: &'a Row, column: usize) -> &'a Value {
        row.cells
            .get(column)
            .or_else(|| Some(&self.columns.get(column)?.default))
            .unwrap_or(&Value::Absent)
    }

    /// A row of defaults with the given cells filled in.
    pub fn new_row(&self, place: Place, values: impl IntoIterator<Item = (usize, Value)>) -> Row {
        let mut cells: Vec<Value> = self
            .columns
            .iter()
            .map(|column| column.default.clone())
            .collect();
        for (column, value) in values {
            if let Some(cell) = cells.get_mut(column) {
                *cell = value;
            }
        }
        Row { place, cells }
    }

    pub fn push(&mut self, row: Row) {
        self.rows.push(None);
        self.put(self.rows.len() - 1, row);
    }

    pub fn remove(&mut self, number: usize) -> Option<Row> {
        let row = self.rows.get_mut(number)?.take()?;
        self.live -= 1;
        self.reindex(&row, |numbers| numbers.remove(&number));
        if self.live == 0 {
            self.rows.clear();
        }
        Some(row)
    }

    pub fn update(&mut self, number: usize, changes: Vec<(usize, Value)>) {
        let Some(old) = self.rows.get_mut(number).and_then(Option::take) else {
            return;
        };
        self.live -= 1;
        self.reindex(&old, |numbers| numbers.remove(&number));
        self.put(
            number,
            self.new_row(old.place, old.cells.into_iter().enumerate().chain(changes)),
        );
    }

    /// Removes every row, and says how many there were.
    pub fn clear(&mut self) -> usize {
        self.rows = Vec::new();
        self.indexes.take();
        self.next_id = 1;
        self.is_unsettled = false;
        std::mem::take(&mut self.live)
    }

    /// The rows whose `column` may equal `value`: those with the same key, and those whose value is
    /// unknown.
    pub fn candidates(&self, column: usize, value: &Value) -> Vec<usize> {
        let Some(key) = value.key() else {
            return Vec::new();
        };
        let index = self.index(column);
        [Some(key), None]
            .iter()
            .filter_map(|key| index.get(key))
            .flatten()
            .copied()
            .collect()
    }

    /// How many rows have this value in `column`.
    pub fn frequency(&self, column: usize, value: &Value) -> usize {
        self.index(column)
            .get(&value.key())
            .map_or(0, BTreeSet::len)
    }

    /// Made on first use, and kept up to date from then on.
    fn index(&self, column: usize) -> RefMut<'_, Index> {
        RefMut::map(self.indexes.borrow_mut(), |indexes| {
            indexes.entry(column).or_insert_with(|| {
                let mut index = Index::new();
                for (number, row) in self
                    .numbered_rows()
                    .filter(|(_, row)| !self.cell(row, column).is_null())
                {
                    index
                        .entry(self.cell(row, column).key())
                        .or_default()
                        .insert(number);
                }
                index
            })
        })
    }

    fn put(&mut self, number: usize, row: Row) {
        for (column, cell) in self.columns.iter_mut().zip(&row.cells) {
            column.has_serials |= cell.is_serial();
        }
        self.reindex(&row, |numbers| numbers.insert(number));
        if let Some(slot) = self.rows.get_mut(number) {
            *slot = Some(row);
            self.live += 1;
        }
    }

    fn reindex(&self, row: &Row, change: impl Fn(&mut BTreeSet<usize>) -> bool) {
        for (&column, index) in self.indexes.borrow_mut().iter_mut() {
            let cell = self.cell(row, column);
            if !cell.is_null() {
                change(index.entry(cell.key()).or_default());
            }
        }
    }
}
