//! The values that one row has in the key columns.

use std::sync::Arc;

use snr_core::param::{Formulation, Method, Param, Value};
use snr_core::stats::{Criterion, Measure};
use snr_core::{Id, Statistic};

use super::Key;

/// A row's value in each key column. Rows that differ in few columns share the others.
#[derive(Clone)]
pub struct Keys {
    shared: Arc<[Option<Value>]>,
    /// The values that take precedence over those in `shared`.
    changes: Box<[(Key, Option<Value>)]>,
}

impl Keys {
    pub fn new(values: Vec<Option<Value>>) -> Self {
        Self { shared: values.into(), changes: Box::default() }
    }

    pub fn get(&self, key: Key) -> Option<&Value> {
        self.changes
            .iter()
            .find(|(own, _)| *own == key)
            .map_or(&self.shared[key.0], |(_, value)| value)
            .as_ref()
    }

    pub fn number(&self, key: Key) -> Option<f64> {
        self.get(key)?.as_number()
    }

    pub fn text(&self, key: Key) -> Option<&str> {
        self.get(key)?.as_text()
    }

    /// Returns the row's formulation, or `None` for a name that only a later release knows.
    pub fn formulation(&self) -> Option<Formulation> {
        Formulation::named(self.text(Key::FORMULATION)?)
    }

    /// Returns the row's method, or `None` for a user's program, whatever that program is named.
    pub fn method(&self) -> Option<Method> {
        Method::named(self.text(Key::METHOD)?).filter(|_| !self.is_plain_program())
    }

    /// Returns the criterion by which settings like this one are ordered. `statistic` is the user's choice.
    pub fn criterion(&self, measure: &Measure, statistic: Option<Statistic>) -> Criterion {
        Criterion::new(measure, self.formulation().unwrap_or(Formulation::Command), statistic)
            .with_cutoff(self.has(Param::Cutoff))
    }

    /// Returns roughly how many evaluations a run makes if it misses its target.
    pub fn budget(&self) -> f64 {
        snr_core::stats::budget(|param| self.number(Key::of(param)))
    }

    pub fn has(&self, param: Param) -> bool {
        self.get(Key::of(param)).is_some()
    }

    pub fn is_gradient(&self) -> bool {
        self.method() == Some(Method::Gradient)
    }

    /// Whether an output is a time that `cutoff` bounds. It is a time if snr measures it or its name says so.
    pub fn is_time_under_cutoff(&self, output: &str) -> bool {
        let rules = self.text(Key::of(Param::OutputRules)).and_then(shlex::split).unwrap_or_default();
        let is_measured =
            ["wall", "cpu"].iter().any(|clock| rules.contains(&format!("{output}.measure={clock}")));
        self.has(Param::Cutoff)
            && (is_measured || ["time", "seconds"].iter().any(|word| output.ends_with(word)))
    }

    /// Returns the name of a user's program: that of its executable, or of the script that an interpreter
    /// runs.
    pub fn program_name(&self) -> Option<String> {
        const INTERPRETERS: &[&str] = &[
            "python", "sh", "bash", "dash", "zsh", "perl", "ruby", "Rscript", "julia", "node", "java", "awk",
            "env", "uv",
        ];
        let words = shlex::split(self.text(Key::of(Param::Command))?)?;
        let mut names = words.iter().map(|word| word.rsplit('/').next().unwrap_or(word));
        let first = names.next()?;
        let is_interpreter =
            INTERPRETERS.contains(&first.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.'));
        let is_script = |name: &&str| {
            let is_plain =
                name.chars().all(|c| c.is_alphanumeric() || "._-".contains(c)) && !name.starts_with('-');
            is_plain
                && name.rsplit_once('.').is_some_and(|(_, ending)| ending.starts_with(char::is_alphabetic))
        };
        Some(names.find(is_script).filter(|_| is_interpreter).unwrap_or(first).to_owned())
    }

    /// Whether the row has an objective program whose command is given the seed.
    pub fn takes_seed(&self) -> bool {
        !self.is_plain_program()
            && self.text(Key::of(Param::Command)).is_some_and(|command| command.contains("{seed}"))
    }

    pub fn is_plain_program(&self) -> bool {
        self.formulation() == Some(Formulation::Program)
    }

    pub fn with(&self, key: Key, value: Option<Value>) -> Self {
        let others = self.changes.iter().filter(|(own, _)| *own != key).cloned();
        Self { shared: self.shared.clone(), changes: others.chain([(key, value)]).collect() }
    }

    /// Returns the same values, stored as their differences from the values that `other` shares.
    pub fn sharing_with(&self, other: &Self) -> Self {
        let keys =
            (0..self.shared.len()).map(Key).filter(|&key| self.get(key) != other.shared[key.0].as_ref());
        Self {
            shared: other.shared.clone(),
            changes: keys.map(|key| (key, self.get(key).cloned())).collect(),
        }
    }

    /// Returns the key and this row's value in it, if the row differs from `base` in just one number.
    pub fn only_change_from(&self, base: &Self) -> Option<(Key, f64)> {
        let is_shared = Arc::ptr_eq(&self.shared, &base.shared);
        let changed = self.changes.iter().chain(&base.changes).map(|(key, _)| *key);
        let all = (0..if is_shared { 0 } else { self.shared.len() }).map(Key);
        let mut differing = changed.chain(all).filter(|&key| self.get(key) != base.get(key));
        let key = differing.next()?;
        base.number(key)
            .and(self.number(key))
            .filter(|_| differing.all(|other| other == key))
            .map(|number| (key, number))
    }

    /// Returns a hash of the values of the keys that are `included`. The other keys count as null.
    pub fn id_where(&self, included: impl Fn(Key) -> bool) -> Id {
        hash((0..self.shared.len()).map(|index| self.get(Key(index)).filter(|_| included(Key(index)))))
    }

    /// Returns a hash of the row's values in the given columns.
    pub fn id(&self, keys: impl IntoIterator<Item = Key>) -> Id {
        hash(keys.into_iter().map(|key| self.get(key)))
    }
}

fn hash<'v>(values: impl Iterator<Item = Option<&'v Value>>) -> Id {
    let mut bytes = Vec::with_capacity(256);
    for value in values {
        match value {
            None => bytes.push(0),
            Some(Value::Flag(flag)) => bytes.push(1 + u8::from(*flag)),
            Some(Value::Number(number)) => bytes.extend([3].into_iter().chain(number.to_le_bytes())),
            Some(other) => {
                let text = other.to_string();
                bytes.extend([4].into_iter().chain((text.len() as u32).to_le_bytes()).chain(text.bytes()));
            }
        }
    }
    Id::of_file(&bytes)
}
