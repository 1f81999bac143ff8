//! A value of the TOML document together with its key and its position, which error messages need.

use std::fmt::Display;
use std::path::Path;

use snr_core::input::{InputError, did_you_mean};
use snr_core::param::{Kind, Value};
use toml::Spanned;
use toml::de::DeValue;

/// The key of the root node, by which messages refer to the document as a whole.
pub(super) const WHOLE_SPEC: &str = "the spec";

pub(super) enum SpecError {
    /// A mistake in the spec, at a byte offset.
    At { offset: usize, key: Option<String>, cause: String },
    /// A mistake in a file that the spec names.
    Elsewhere(InputError),
}

impl SpecError {
    pub(super) fn locate(self, path: &Path, text: &str) -> InputError {
        match self {
            Self::Elsewhere(error) => error,
            Self::At { offset, key, cause } => {
                let before = &text.as_bytes()[..offset.min(text.len().saturating_sub(1))];
                let line = before.iter().filter(|&&byte| byte == b'\n').count();
                let mut error = InputError::new(path, cause);
                error.key = key.map(Into::into);
                error.at(line + 1, text.lines().nth(line).unwrap_or_default())
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    pub(super) key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Node<'a> {
    pub(super) fn new(key: &'a str, value: &'a Spanned<DeValue<'a>>) -> Self {
        Self { key, value }
    }

    pub(super) fn offset(self) -> usize {
        self.value.span().start
    }

    pub(super) fn error(self, cause: impl Display) -> SpecError {
        let key = (self.key != WHOLE_SPEC).then(|| self.key.to_owned());
        SpecError::At { offset: self.offset(), key, cause: cause.to_string() }
    }

    /// Returns an error whose message is the key followed by `rest`.
    pub(super) fn invalid(self, rest: impl Display) -> SpecError {
        self.error(format!("`{}` {rest}", self.key))
    }

    /// Checks the characters of a key that the user chooses, since the key becomes part of a column's name or
    /// a value in a column. `what` says what the key names, such as "a variable".
    pub(super) fn check_name(self, what: &str) -> Result<Self, SpecError> {
        if self.key.is_empty()
            || !self.key.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '_' | '-'))
        {
            return Err(self.invalid(format!("cannot name {what}; use letters, digits, `_` and `-`")));
        }
        Ok(self)
    }

    pub(super) fn is_table(self) -> bool {
        self.value.get_ref().is_table()
    }

    pub(super) fn is_list(self) -> bool {
        self.value.get_ref().is_array()
    }

    pub(super) fn entries(self) -> Result<Vec<Self>, SpecError> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.invalid("must be a table"))?;
        Ok(table.iter().map(|(key, value)| Self::new(key.get_ref(), value)).collect())
    }

    /// Checks that this is a table whose keys are all in `known`.
    pub(super) fn check_keys(self, known: &[&str]) -> Result<(), SpecError> {
        match self.entries()?.into_iter().find(|entry| !known.contains(&entry.key)) {
            Some(entry) => Err(entry.error(format!(
                "unknown key `{}`; {}",
                entry.key,
                did_you_mean(entry.key, known.iter().copied())
            ))),
            None => Ok(()),
        }
    }

    pub(super) fn get(self, key: &'a str) -> Option<Self> {
        self.value.get_ref().get(key).map(|value| Self::new(key, value))
    }

    pub(super) fn require(self, key: &'a str) -> Result<Self, SpecError> {
        self.get(key).ok_or_else(|| self.invalid(format!("needs `{key}`")))
    }

    /// Returns the items of a list, or the value itself if it is not a list. An empty list is an error.
    pub(super) fn items(self) -> Result<Vec<Self>, SpecError> {
        match self.items_or_none() {
            items if items.is_empty() => Err(self.invalid("is an empty list")),
            items => Ok(items),
        }
    }

    /// Returns the same as `items`, but allows an empty list.
    pub(super) fn items_or_none(self) -> Vec<Self> {
        match self.value.get_ref().as_array() {
            Some(items) => items.iter().map(|item| Self::new(self.key, item)).collect(),
            None => vec![self],
        }
    }

    pub(super) fn text(self) -> Result<&'a str, SpecError> {
        self.value.get_ref().as_str().ok_or_else(|| self.invalid("must be text, in quotes"))
    }

    pub(super) fn scalar(self) -> Result<Value, SpecError> {
        match self.value.get_ref() {
            DeValue::String(text) => Ok(text.as_ref().into()),
            DeValue::Boolean(flag) => Ok((*flag).into()),
            DeValue::Float(float) => {
                float.as_str().parse::<f64>().map(Value::from).map_err(|error| self.error(error))
            }
            DeValue::Integer(integer) => match i128::from_str_radix(integer.as_str(), integer.radix()) {
                Ok(whole) if whole as f64 as i128 == whole => Ok((whole as f64).into()),
                _ => Err(self.invalid("has more digits than a number can keep exactly; a variable can have them as text, in quotes")),
            },
            other => Err(self.invalid(format!("must be a single value here, not this {}", other.type_str()))),
        }
    }

    /// Returns the value as an argument for a program. An integer keeps all its digits.
    pub(super) fn argument(self) -> Result<String, SpecError> {
        let integer = self
            .value
            .get_ref()
            .as_integer()
            .and_then(|integer| i128::from_str_radix(integer.as_str(), integer.radix()).ok());
        integer.map_or_else(|| Ok(self.scalar()?.to_string()), |integer| Ok(integer.to_string()))
    }

    pub(super) fn value(self, kind: Kind) -> Result<Value, SpecError> {
        kind.accept(&self.scalar()?).map_err(|cause| self.invalid(cause))
    }

    /// Returns the value as a number of the given `kind`, which must be numeric.
    pub(super) fn number(self, kind: Kind) -> Result<f64, SpecError> {
        Ok(self.value(kind)?.as_number().unwrap_or_default())
    }
}
