//! A polars column as plain values, for code that goes row by row.

use polars::prelude::{Column, DataType, PolarsResult};
use snr_core::param::Value;

pub(crate) enum Values<'a> {
    Nulls,
    Integers(Vec<Option<i64>>),
    Reals(Vec<Option<f64>>),
    Flags(Vec<Option<bool>>),
    Texts(Vec<Option<&'a str>>),
    RealLists(Vec<Option<Vec<f64>>>),
    Tours(Vec<Option<Vec<u32>>>),
}

impl<'a> Values<'a> {
    /// Converts a column. An absent column is treated as null throughout.
    pub(crate) fn of(column: Option<&'a Column>) -> PolarsResult<Self> {
        let Some(column) = column.filter(|column| column.null_count() < column.len()) else {
            return Ok(Self::Nulls);
        };
        Ok(match column.dtype() {
            DataType::Int64 => Self::Integers(column.i64()?.iter().collect()),
            DataType::Float64 => Self::Reals(
                column.f64()?.iter().map(|value| value.filter(|value| value.is_finite())).collect(),
            ),
            DataType::Boolean => Self::Flags(column.bool()?.iter().collect()),
            DataType::List(item) if item.is_float() => {
                let lists = column.list()?.amortized_iter();
                Self::RealLists(
                    lists.map(|list| Some(list?.as_ref().f64().ok()?.iter().flatten().collect())).collect(),
                )
            }
            DataType::List(_) => {
                let lists = column.list()?.amortized_iter();
                Self::Tours(
                    lists
                        .map(|list| {
                            Some(
                                list?.as_ref().i32().ok()?.iter().flatten().map(i32::cast_unsigned).collect(),
                            )
                        })
                        .collect(),
                )
            }
            _ => Self::Texts(column.str()?.iter().collect()),
        })
    }

    pub(crate) fn numbers(&self, row: usize) -> Option<&[f64]> {
        if let Self::RealLists(values) = self { values[row].as_deref() } else { None }
    }

    /// Returns the number in a row. A flag counts as 0 or 1.
    pub(crate) fn number(&self, row: usize) -> Option<f64> {
        match self {
            Self::Integers(values) => values[row].map(|value| value as f64),
            Self::Reals(values) => values[row],
            Self::Flags(values) => values[row].map(f64::from),
            _ => None,
        }
    }

    pub(crate) fn text(&self, row: usize) -> Option<&'a str> {
        if let Self::Texts(values) = self { values[row] } else { None }
    }

    /// Returns the task id in a row, which the tables store as hex digits.
    pub(crate) fn id(&self, row: usize) -> Option<snr_core::Id> {
        snr_core::Id::from_bytes(&u128::from_str_radix(self.text(row)?, 16).ok()?.to_be_bytes())
    }

    /// Returns a row's entry as the value of a key.
    pub(crate) fn value(&self, row: usize) -> Option<Value> {
        match self {
            Self::Flags(values) => values[row].map(Value::from),
            Self::Texts(values) => values[row].map(Value::from),
            Self::RealLists(values) => values[row].as_deref().map(|numbers| Value::Numbers(numbers.into())),
            _ => self.number(row).map(Value::from),
        }
    }

    /// Sets `changes[row]` where a row differs from the one before it.
    pub(crate) fn mark_changes(&self, changes: &mut [bool]) {
        fn mark<T: PartialEq>(values: &[T], changes: &mut [bool]) {
            values
                .windows(2)
                .zip(changes.iter_mut().skip(1))
                .for_each(|(pair, change)| *change |= pair[0] != pair[1]);
        }
        match self {
            Self::Nulls => {}
            Self::Integers(values) => mark(values, changes),
            Self::Reals(values) => mark(values, changes),
            Self::Flags(values) => mark(values, changes),
            Self::Texts(values) => mark(values, changes),
            Self::RealLists(values) => mark(values, changes),
            Self::Tours(values) => mark(values, changes),
        }
    }
}
