//! Applies `--set KEY=VALUE`. An override edits the spec's text, because the output folder records that text.

use std::str::FromStr;

use snr_core::param;
use toml_edit::{DocumentMut, Item, Key, Table, TableLike, Value};

/// A value that replaces the spec's value for a key, both at the top level and in every block.
#[derive(Clone, Debug)]
pub struct Override {
    tables: Vec<Key>,
    key: Key,
    value: Value,
}

/// Reads `KEY=VALUE` in TOML's syntax. A shell removes quotes, so a plain word or path needs none.
impl FromStr for Override {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (path, value) =
            text.split_once('=').ok_or("expected KEY=VALUE, such as seeds=20 or 'mu_max=[1, 10]'")?;
        let mut tables = Key::parse(path.trim()).map_err(|_| format!("`{path}` is not a key"))?;
        let key = tables.pop().ok_or("the key is missing")?;
        let value = value.trim();
        let is_word = value.starts_with(|c: char| c.is_alphabetic() || "./~*".contains(c))
            && !value.contains(['"', '\'', ',', '\n']);
        let value = match value.parse::<Value>() {
            Ok(value) => value,
            Err(_) if is_word && value.parse::<f64>().is_err() => value.into(),
            Err(error) => return Err(format!("`{value}` is not a TOML value: {}", error.message())),
        };
        Ok(Self { tables, key, value })
    }
}

impl Override {
    /// Returns the key with the names of its enclosing tables, as in `instances.count`.
    pub fn key(&self) -> String {
        self.tables.iter().chain([&self.key]).map(Key::get).collect::<Vec<_>>().join(".")
    }

    /// Returns the value if it is a single number, flag or text.
    pub fn as_scalar(&self) -> Option<param::Value> {
        match &self.value {
            Value::String(text) => Some(text.value().as_str().into()),
            Value::Integer(number) => Some((*number.value() as f64).into()),
            Value::Float(number) => Some((*number.value()).into()),
            Value::Boolean(flag) => Some((*flag.value()).into()),
            _ => None,
        }
    }

    /// Returns the value if it is a whole number from 0 to 2⁵³.
    pub fn as_seed(&self) -> Option<u64> {
        const MOST: i64 = 1 << 53;
        match (self.value.as_integer(), self.value.as_float()) {
            (Some(seed @ 0..=MOST), _) => Some(seed as u64),
            (_, Some(seed)) if seed.fract() == 0.0 && (0.0..MOST as f64).contains(&seed) => Some(seed as u64),
            _ => None,
        }
    }

    pub(super) fn apply(&self, document: &mut DocumentMut) -> Result<(), String> {
        let first = self.tables.first().unwrap_or(&self.key).get();
        let mut is_inherited = true;
        let mut is_in_a_block = false;
        if first != "sweep"
            && let Some(blocks) = document.get_mut("sweep")
        {
            is_inherited = false;
            for block in tables_in(blocks) {
                // A block inherits each variable by itself, and any other table as a whole.
                let has_own = if first == "vars" && self.tables.len() == 1 {
                    block.get(first).and_then(|vars| vars.get(self.key.get())).is_some()
                } else {
                    block.contains_key(first)
                };
                is_in_a_block |= has_own;
                if has_own { self.set(block, &self.tables)? } else { is_inherited = true }
            }
        }
        // If only some blocks have `instances`, as when a function's block is beside a TSP's, no top-level
        // table is created for the other blocks to inherit.
        let is_elsewhere =
            first == "instances" && !self.tables.is_empty() && is_in_a_block && !document.contains_key(first);
        if (is_inherited || document.contains_key(first)) && !is_elsewhere {
            self.set(document.as_table_mut(), &self.tables)?;
        }
        Ok(())
    }

    fn set(&self, table: &mut dyn TableLike, path: &[Key]) -> Result<(), String> {
        let Some((name, rest)) = path.split_first() else {
            *table.entry(self.key.get()).or_insert(Item::None) = Item::Value(self.value.clone());
            return Ok(());
        };
        let inner = tables_in(table.entry(name.get()).or_insert(Item::Table(Table::new())));
        if inner.is_empty() {
            return Err(format!(
                "--set cannot give `{}` a `{}`, since it is not a table in the spec",
                name.get(),
                self.key.get()
            ));
        }
        inner.into_iter().try_for_each(|table| self.set(table, rest))
    }
}

fn tables_in(item: &mut Item) -> Vec<&mut dyn TableLike> {
    match item {
        Item::ArrayOfTables(tables) => tables.iter_mut().map(|table| table as &mut dyn TableLike).collect(),
        Item::Value(Value::Array(values)) => values
            .iter_mut()
            .filter_map(|value| Some(value.as_inline_table_mut()? as &mut dyn TableLike))
            .collect(),
        other => other.as_table_like_mut().into_iter().collect(),
    }
}
