//! Gathers the rows of one row group into polars columns.

use polars::prelude::*;

use super::column::{Field, Sink};

enum Builder {
    Integer(PrimitiveChunkedBuilder<Int64Type>),
    Real(PrimitiveChunkedBuilder<Float64Type>),
    Flag(BooleanChunkedBuilder),
    Text(StringChunkedBuilder),
    Reals(ListPrimitiveChunkedBuilder<Float64Type>),
    Cities(ListPrimitiveChunkedBuilder<Int32Type>),
}

impl Builder {
    fn new(name: PlSmallStr, field: &Field) -> Self {
        match field {
            Field::Integer(_) => Self::Integer(PrimitiveChunkedBuilder::new(name, 0)),
            Field::Real(_) => Self::Real(PrimitiveChunkedBuilder::new(name, 0)),
            Field::Flag(_) => Self::Flag(BooleanChunkedBuilder::new(name, 0)),
            Field::Text(_) => Self::Text(StringChunkedBuilder::new(name, 0)),
            Field::Reals(_) => Self::Reals(ListPrimitiveChunkedBuilder::new(name, 0, 0, DataType::Float64)),
            Field::Cities(_) => Self::Cities(ListPrimitiveChunkedBuilder::new(name, 0, 0, DataType::Int32)),
        }
    }

    fn push(&mut self, field: &Field) {
        match (self, field) {
            (Self::Integer(column), Field::Integer(value)) => column.append_option(*value),
            (Self::Real(column), Field::Real(value)) => {
                column.append_option(value.filter(|value| value.is_finite()))
            }
            (Self::Flag(column), Field::Flag(value)) => column.append_option(*value),
            (Self::Text(column), Field::Text(value)) => column.append_option(value.as_deref()),
            (Self::Reals(column), Field::Reals(value)) => column.append_opt_slice(*value),
            (Self::Cities(column), Field::Cities(Some(tour))) => {
                column.append_values_iter(tour.iter().map(|city| city.cast_signed()))
            }
            (Self::Cities(column), Field::Cities(None)) => column.append_null(),
            _ => unreachable!("a column has one type in every row"),
        }
    }

    fn finish(self) -> Column {
        match self {
            Self::Integer(column) => column.finish().into_column(),
            Self::Real(column) => column.finish().into_column(),
            Self::Flag(column) => column.finish().into_column(),
            Self::Text(column) => column.finish().into_column(),
            Self::Reals(mut column) => column.finish().into_column(),
            Self::Cities(mut column) => column.finish().into_column(),
        }
    }
}

/// A column that is being gathered. Most columns have one value throughout, often null, and for those the
/// value and the number of rows are enough.
pub(super) struct GatheredColumn {
    builder: Builder,
    /// The first row's value, for as long as every row has had that value.
    pub(super) constant: Option<Field<'static>>,
}

impl GatheredColumn {
    fn spell_out(&mut self, rows: usize) {
        if let Some(constant) = self.constant.take() {
            (0..rows).for_each(|_| self.builder.push(&constant));
        }
    }

    pub(super) fn finish(mut self, rows: usize) -> Column {
        self.spell_out(rows);
        self.builder.finish()
    }
}

/// The rows of one row group. The first row that is added defines the columns.
#[derive(Default)]
pub(crate) struct RowGroup {
    pub(super) columns: Vec<GatheredColumn>,
    next: usize,
    pub(super) rows: usize,
    /// The size of the texts and lists in the columns that are not constant.
    pub(super) bytes: usize,
}

impl Sink for RowGroup {
    #[inline(always)]
    fn put(&mut self, name: [&str; 2], field: Field) {
        match self.columns.get(self.next) {
            Some(GatheredColumn { constant: Some(constant), .. }) if constant.repeats(&field) => {}
            _ => self.push(name, &field),
        }
        self.next += 1;
    }
}

impl RowGroup {
    #[inline(never)]
    fn push(&mut self, name: [&str; 2], field: &Field) {
        if self.rows == 0 {
            let builder = Builder::new(name.concat().into(), field);
            self.columns.push(GatheredColumn { builder, constant: field.as_constant() });
        }
        let column = &mut self.columns[self.next];
        if self.rows > 0 || column.constant.is_none() {
            column.spell_out(self.rows);
            column.builder.push(field);
            self.bytes += match field {
                Field::Text(Some(text)) => text.len(),
                Field::Reals(Some(list)) => size_of_val(*list),
                Field::Cities(Some(list)) => size_of_val(*list),
                _ => 0,
            };
        }
    }

    pub(super) fn add(&mut self, row: impl FnOnce(&mut Self)) {
        row(self);
        self.rows += 1;
        self.next = 0;
    }
}
