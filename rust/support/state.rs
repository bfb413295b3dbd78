//! The state of a run as named tables of numbers, which is what a checkpoint stores.
//!
//! Each part of the simulator declares its tables beside the code that fills them. They are a
//! file format (see docs/files.md): changing one takes a new version and a migration.

use std::collections::BTreeMap;

use crate::support::error::{Error, Result};

/// A column of a table.
#[derive(Clone, Debug, PartialEq)]
pub enum Column {
    /// Integers. Random keys are stored by their bits.
    Integers(Vec<i64>),
    /// Floats.
    Floats(Vec<f64>),
}

/// Columns named `table.column`, with the rows of one replicate after those of the other.
///
/// `table.rows` holds the number of rows of each replicate. A table with none is left out.
pub type State = BTreeMap<String, Column>;

/// One value of a row.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Cell {
    Integer(i64),
    Float(f64),
}

pub(crate) fn damaged(what: impl std::fmt::Display) -> Error {
    Error::invalid("the saved state", "consistent with its model", what)
}

impl Cell {
    pub fn float(self) -> Result<f64> {
        match self {
            Self::Float(value) if !value.is_nan() => Ok(value),
            _ => Err(damaged(format_args!("{self:?} for a float"))),
        }
    }

    /// A number that is finite and at least 0.
    pub fn rate(self) -> Result<f64> {
        let rate = self.time_from(0.0)?;
        if rate.is_finite() { Ok(rate) } else { Err(damaged("an infinite rate")) }
    }

    /// A float that may be NaN, as a missing mark is.
    pub fn mark(self) -> Result<f64> {
        if let Self::Float(value) = self { Ok(value) } else { self.float() }
    }

    /// A time that is not before `now`.
    pub fn time_from(self, now: f64) -> Result<f64> {
        let time = self.float()?;
        if time >= now {
            Ok(time + 0.0)
        } else {
            Err(damaged(format_args!("time {time} before {now}")))
        }
    }

    pub fn integer(self) -> Result<i64> {
        match self {
            Self::Integer(value) => Ok(value),
            Self::Float(_) => Err(damaged(format_args!("{self:?} for an integer"))),
        }
    }

    pub fn unsigned(self) -> Result<u64> {
        Ok(self.integer()? as u64)
    }

    /// An index into `count` things.
    pub fn index(self, count: usize) -> Result<usize> {
        let index = self.integer()? as usize;
        if index < count {
            Ok(index)
        } else {
            Err(damaged(format_args!("index {index} of {count}")))
        }
    }
}

impl From<f64> for Cell {
    fn from(value: f64) -> Self {
        Self::Float(value)
    }
}

impl From<i64> for Cell {
    fn from(value: i64) -> Self {
        Self::Integer(value)
    }
}

impl From<u64> for Cell {
    fn from(value: u64) -> Self {
        Self::Integer(value as i64)
    }
}

impl From<usize> for Cell {
    fn from(value: usize) -> Self {
        Self::Integer(value as i64)
    }
}

/// A row of cells from numbers of any of their types.
macro_rules! row {
    ($($value:expr),*) => { [$($crate::support::state::Cell::from($value)),*] };
}
pub(crate) use row;

/// The name of a table and those of its columns.
pub(crate) struct Table<const N: usize>(pub &'static str, pub [&'static str; N]);

impl<const N: usize> Table<N> {
    fn key(&self, column: &str) -> String {
        format!("{}.{column}", self.0)
    }
}

/// Adds the tables of one replicate after another to a [`State`].
#[derive(Default)]
pub(crate) struct Writer {
    pub state: State,
    pub replicate: usize,
}

impl Writer {
    pub fn put<const N: usize>(
        &mut self,
        table: &Table<N>,
        rows: impl IntoIterator<Item = [Cell; N]>,
    ) {
        let mut rows = rows.into_iter().peekable();
        let Some(first) = rows.peek() else { return };
        let mut columns: [Column; N] = std::array::from_fn(|index| {
            self.state.remove(&table.key(table.1[index])).unwrap_or(match first[index] {
                Cell::Integer(_) => Column::Integers(Vec::new()),
                Cell::Float(_) => Column::Floats(Vec::new()),
            })
        });
        let mut count = 0;
        for row in rows {
            for pair in columns.iter_mut().zip(row) {
                match pair {
                    (Column::Integers(column), Cell::Integer(value)) => column.push(value),
                    (Column::Floats(column), Cell::Float(value)) => column.push(value),
                    _ => unreachable!("a column of {} changed type", table.0),
                }
            }
            count += 1;
        }
        self.state.extend(table.1.iter().map(|name| table.key(name)).zip(columns));
        let counts = self.state.entry(table.key("rows")).or_insert(Column::Integers(Vec::new()));
        if let Column::Integers(counts) = counts {
            counts.resize(self.replicate + 1, 0);
            counts[self.replicate] += count;
        }
    }
}

/// Reads the tables of one replicate after another. Each is read once by each.
pub(crate) struct Reader<'a> {
    state: &'a State,
    pub replicate: usize,
    /// The rows of each table that have been read.
    read: BTreeMap<&'static str, usize>,
}

impl<'a> Reader<'a> {
    pub fn new(state: &'a State) -> Self {
        Self { state, replicate: 0, read: BTreeMap::new() }
    }

    pub fn rows<const N: usize>(
        &mut self,
        table: &Table<N>,
    ) -> Result<impl Iterator<Item = [Cell; N]> + use<'a, N>> {
        let count = match self.state.get(&table.key("rows")) {
            Some(Column::Integers(counts)) => {
                counts.get(self.replicate).map_or(0, |&count| count as usize)
            }
            _ => 0,
        };
        let read = self.read.entry(table.0).or_default();
        let rows = *read..read.saturating_add(count);
        *read = rows.end;
        let mut columns = Vec::new();
        for name in table.1.iter().filter(|_| count > 0) {
            columns.push(match self.state.get(&table.key(name)) {
                Some(column @ Column::Integers(values)) if values.len() >= rows.end => column,
                Some(column @ Column::Floats(values)) if values.len() >= rows.end => column,
                _ => return Err(damaged(format_args!("too few rows in {}", table.key(name)))),
            });
        }
        Ok(rows.map(move |row| {
            std::array::from_fn(|index| match columns[index] {
                Column::Integers(values) => Cell::Integer(values[row]),
                Column::Floats(values) => Cell::Float(values[row]),
            })
        }))
    }

    /// The row of a table that has exactly one.
    pub fn only<const N: usize>(&mut self, table: &Table<N>) -> Result<[Cell; N]> {
        self.rows(table)?.next().ok_or_else(|| damaged(format_args!("no row in {}", table.0)))
    }

    /// Checks that nothing was left unread, which would mean losing part of the state.
    pub fn finish(self) -> Result<()> {
        for (key, column) in self.state.iter().filter(|(key, _)| !key.ends_with(".rows")) {
            let length = match column {
                Column::Integers(values) => values.len(),
                Column::Floats(values) => values.len(),
            };
            if key.split('.').next().and_then(|table| self.read.get(table)) != Some(&length) {
                return Err(damaged(format_args!("rows in {key} that nothing uses")));
            }
        }
        Ok(())
    }
}
