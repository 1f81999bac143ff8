//! Parses and applies the conditions of `--where`: a column, a relation, and a value or a list of values.

use crate::tables::Field;
use polars::prelude::*;
use snr_coordinator::Error;
use snr_core::input::did_you_mean;
use snr_core::param::{Kind, Param};

/// The columns of text, other than parameters, whose values a condition may give in any letter case.
const LOWER_CASE: [&str; 4] = ["metric", "statistic", "step", "task_id"];

#[derive(Clone, Copy, PartialEq)]
enum Relation {
    In,
    NotIn,
    Below,
    AtMost,
    Above,
    AtLeast,
}

/// The symbol of each relation. The longer symbols come first, since `<=` begins with `<`.
const RELATIONS: [(&str, Relation); 6] = [
    ("!=", Relation::NotIn),
    ("<=", Relation::AtMost),
    (">=", Relation::AtLeast),
    ("=", Relation::In),
    ("<", Relation::Below),
    (">", Relation::Above),
];

pub(super) struct Condition {
    pub(super) column: PlSmallStr,
    relation: Relation,
    operands: Vec<Field<'static>>,
}

/// Returns the column that `name` stands for. A variable may be named without its `var_`.
pub(super) fn find_column(name: &str, schema: &Schema) -> Result<PlSmallStr, Error> {
    let names = || schema.iter_names();
    let found = names()
        .find(|column| *column == name)
        .or_else(|| names().find(|column| column.strip_prefix("var_") == Some(name)));
    found.cloned().ok_or_else(|| {
        Error::Usage(format!(
            "unknown column `{name}`; {}",
            did_you_mean(name, names().map(PlSmallStr::as_str))
        ))
    })
}

/// Splits a condition into the column's name, the relation and the text after the relation.
fn split(text: &str) -> Option<(&str, Relation, &str)> {
    let (name, rest) = text.split_at(text.find(['!', '<', '>', '='])?);
    RELATIONS
        .iter()
        .find_map(|&(symbol, relation)| Some((name.trim(), relation, rest.strip_prefix(symbol)?.trim())))
}

pub(super) fn column_name(text: &str) -> Option<&str> {
    split(text).map(|(name, ..)| name)
}

fn unquote(text: &str) -> Option<&str> {
    ['"', '\''].iter().find_map(|&quote| text.strip_prefix(quote)?.strip_suffix(quote))
}

/// Returns the kind that lists a column's possible words, if the column holds words that snr defines.
fn words_of(column: &str) -> Option<Kind> {
    let param = if ["a", "b", "better"].contains(&column) { Param::Method } else { Param::named(column)? };
    matches!(param.kind(), Kind::Word([_, ..])).then(|| param.kind())
}

fn is_users_text(column: &str, dtype: &DataType) -> bool {
    *dtype == DataType::String && words_of(column).is_none() && !LOWER_CASE.contains(&column)
}

/// Returns `text` as the column spells it. As in a spec, letter case matters only in the user's own text.
fn spelling(column: &str, text: &str) -> String {
    let word = words_of(column).and_then(|kind| kind.accept(&text.into()).ok());
    match word {
        Some(word) => word.to_string(),
        None if LOWER_CASE.contains(&column) => text.to_lowercase(),
        None => text.to_owned(),
    }
}

fn parse_operand(item: &str, column: &str, dtype: &DataType) -> Result<Field<'static>, String> {
    if item == "null" || item.eq_ignore_ascii_case("null") && !is_users_text(column, dtype) {
        return Ok(Field::Real(None));
    }
    match dtype {
        DataType::String | DataType::Null => {
            Ok(Field::Text(Some(spelling(column, unquote(item).unwrap_or(item)).into())))
        }
        DataType::Boolean => match item.to_lowercase().parse() {
            Ok(flag) => Ok(Field::Flag(Some(flag))),
            Err(_) => Err(format!("`{column}` is true or false, not {item:?}")),
        },
        DataType::List(_) => Err(format!("`{column}` holds lists, which can only be compared with null")),
        _ => match item.parse::<f64>() {
            Ok(number) if !number.is_nan() => Ok(Field::Real(Some(number))),
            _ => Err(format!("`{column}` is a number, not {item:?}")),
        },
    }
}

impl Condition {
    pub(super) fn parse(text: &str, schema: &Schema) -> Result<Self, Error> {
        let refuse = |cause: String| Error::Usage(format!("--where {text}: {cause}"));
        let (name, relation, rest) = split(text).ok_or_else(|| {
            refuse(
                "expected KEY=VALUE, KEY=A,B, KEY<VALUE or KEY>VALUE; quote `<` and `>` in a shell"
                    .to_owned(),
            )
        })?;
        let column = find_column(name, schema)?;
        let dtype = schema.get(&column).unwrap_or(&DataType::Null);
        // `==` is taken as a slip for `=`. The text as typed is kept too, in case the value begins with `=`.
        let typed = rest;
        let rest = if relation == Relation::In { rest.strip_prefix('=').unwrap_or(rest) } else { rest };
        let list = rest.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(rest);
        let is_one_quoted_text = unquote(rest).is_some_and(|inside| !inside.contains(['"', '\'']));
        let items = if is_one_quoted_text { vec![rest] } else { list.split(',').collect() };
        let mut operands = items
            .into_iter()
            .map(|item| parse_operand(item.trim(), &column, dtype))
            .collect::<Result<Vec<_>, _>>()
            .map_err(refuse)?;
        if matches!(relation, Relation::In | Relation::NotIn) {
            // The value may itself contain commas or brackets, so the whole text is an operand too.
            if *dtype == DataType::String && rest != "null" {
                operands.push(Field::Text(Some(typed.to_owned().into())));
            }
        } else if !matches!(operands[..], [Field::Real(Some(_)) | Field::Text(_)]) {
            return Err(refuse("`<` and `>` take one number or one text".to_owned()));
        }
        Ok(Self { column, relation, operands })
    }

    pub(super) fn mask_of_all(conditions: &[Self], frame: &DataFrame) -> PolarsResult<BooleanChunked> {
        let mut mask = BooleanChunked::full(PlSmallStr::EMPTY, true, frame.height());
        for condition in conditions {
            mask = mask & condition.mask(frame.column(&condition.column)?)?;
        }
        Ok(mask)
    }

    /// Returns which rows meet the condition. A null meets only `=null`, and `!=` with a value.
    fn mask(&self, column: &Column) -> PolarsResult<BooleanChunked> {
        let mut any = BooleanChunked::full(PlSmallStr::EMPTY, false, column.len());
        for operand in &self.operands {
            let meets = match operand {
                _ if operand.is_null() => column.is_null(),
                _ if column.null_count() == column.len() => continue,
                Field::Flag(Some(true)) => column.bool()?.clone(),
                Field::Flag(Some(false)) => !column.bool()?,
                Field::Real(Some(number)) => self.compare(column.cast(&DataType::Float64)?.f64()?, *number),
                Field::Text(Some(text)) => self.compare(column.str()?, text.as_ref()),
                _ => continue,
            };
            any = any | meets.fill_null_with_values(false)?;
        }
        Ok(if self.relation == Relation::NotIn { !any } else { any })
    }

    fn compare<C, V>(&self, column: &C, value: V) -> BooleanChunked
    where
        C: ChunkCompareEq<V, Item = BooleanChunked> + ChunkCompareIneq<V, Item = BooleanChunked>,
    {
        match self.relation {
            Relation::In | Relation::NotIn => column.equal(value),
            Relation::Below => column.lt(value),
            Relation::AtMost => column.lt_eq(value),
            Relation::Above => column.gt(value),
            Relation::AtLeast => column.gt_eq(value),
        }
    }
}
