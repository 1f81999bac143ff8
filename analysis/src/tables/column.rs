//! The single values of a table, and the sinks that take them row by row.

use std::borrow::Cow;

use serde::{Serialize, Serializer};
use serde_json::json;
use snr_core::param::{Kind, Value};

use crate::source::parquet::Values;

/// A value with its type. `None` stands for null, and so does a number that is not finite.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Field<'a> {
    Integer(Option<i64>),
    Real(Option<f64>),
    Flag(Option<bool>),
    Text(Option<Cow<'a, str>>),
    Reals(Option<&'a [f64]>),
    Cities(Option<&'a [u32]>),
}

impl<'a> Field<'a> {
    pub(crate) fn at(column: &'a Values, row: usize) -> Self {
        match column {
            Values::Nulls => Self::Real(None),
            Values::Integers(values) => Self::Integer(values[row]),
            Values::Reals(values) => Self::Real(values[row]),
            Values::Flags(values) => Self::Flag(values[row]),
            Values::Texts(values) => Self::Text(values[row].map(Cow::Borrowed)),
            Values::RealLists(values) => Self::Reals(values[row].as_deref()),
            Values::Tours(values) => Self::Cities(values[row].as_deref()),
        }
    }

    pub(crate) fn is_null(&self) -> bool {
        use Field::*;
        matches!(self, Integer(None) | Real(None) | Flag(None) | Text(None) | Reals(None) | Cities(None))
    }

    /// Returns an owned copy to compare later rows with, or `None` for a list or a long text.
    pub(crate) fn as_constant(&self) -> Option<Field<'static>> {
        const LONGEST_TEXT: usize = 200;
        match self {
            Self::Integer(value) => Some(Field::Integer(*value)),
            Self::Real(value) => Some(Field::Real(*value)),
            Self::Flag(value) => Some(Field::Flag(*value)),
            Self::Text(Some(text)) if text.len() > LONGEST_TEXT => None,
            Self::Text(text) => Some(Field::Text(text.as_deref().map(|text| text.to_owned().into()))),
            Self::Reals(None) => Some(Field::Reals(None)),
            Self::Cities(None) => Some(Field::Cities(None)),
            Self::Reals(_) | Self::Cities(_) => None,
        }
    }

    /// Compares like `==`, except that 0 and −0 differ. This runs for every field of every row, and is
    /// inlined because the field's type is known at the call.
    #[inline(always)]
    pub(crate) fn repeats(&self, other: &Field) -> bool {
        match (self, other) {
            (Self::Real(a), Field::Real(b)) => a.map(f64::to_bits) == b.map(f64::to_bits),
            (Self::Integer(a), Field::Integer(b)) => a == b,
            (Self::Flag(a), Field::Flag(b)) => a == b,
            (Self::Text(a), Field::Text(b)) => a == b,
            (Self::Reals(a), Field::Reals(b)) => a == b,
            _ => self == other,
        }
    }
}

impl Serialize for Field<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Integer(value) => value.serialize(out),
            Self::Real(value) => value.serialize(out),
            Self::Flag(value) => value.serialize(out),
            Self::Text(value) => value.serialize(out),
            // JSON has no infinity, and null would lose an open bound, so an infinite item is written as
            // text.
            Self::Reals(Some(list)) => out.collect_seq(list.iter().map(|&item| {
                if item.is_infinite() {
                    Field::Text(Some(item.to_string().into()))
                } else {
                    Field::Real(Some(item))
                }
            })),
            Self::Reals(None) => out.serialize_none(),
            Self::Cities(value) => value.serialize(out),
        }
    }
}

/// A receiver of a row's fields, in the order of the columns. A column's name comes in two parts, so that the
/// parts need not be joined for every row.
pub(crate) trait Sink {
    fn put(&mut self, name: [&str; 2], field: Field);

    fn integer(&mut self, name: &str, value: Option<u64>) {
        self.put([name, ""], Field::Integer(value.and_then(|value| value.try_into().ok())));
    }

    fn real(&mut self, name: &str, value: Option<f64>) {
        self.put([name, ""], Field::Real(value));
    }

    fn flag(&mut self, name: &str, value: Option<bool>) {
        self.put([name, ""], Field::Flag(value));
    }

    fn text(&mut self, name: &str, value: Option<&str>) {
        self.put([name, ""], Field::Text(value.map(Cow::Borrowed)));
    }

    #[inline]
    fn value(&mut self, name: [&str; 2], kind: Kind, value: Option<&Value>) {
        let field = match (kind, value) {
            (Kind::Count(_), _) => Field::Integer(value.and_then(Value::as_number).map(|count| count as i64)),
            (Kind::Real(_), _) => Field::Real(value.and_then(Value::as_number)),
            (Kind::Word(_) | Kind::Arguments, _) => {
                Field::Text(value.and_then(Value::as_text).map(Cow::Borrowed))
            }
            (Kind::Flag, _) => Field::Flag(value.map(|value| *value == Value::Flag(true))),
            (Kind::PerVariable, Some(Value::Numbers(numbers))) => Field::Reals(Some(numbers)),
            (Kind::PerVariable, _) => Field::Reals(None),
        };
        self.put(name, field);
    }
}

impl Sink for serde_json::Map<String, serde_json::Value> {
    fn put(&mut self, name: [&str; 2], field: Field) {
        self.insert(name.concat(), json!(field));
    }
}
