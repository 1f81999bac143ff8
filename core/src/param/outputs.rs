//! How each output of a plain program is obtained.

use super::{Param, Params, Value};

/// The place that an output is read from.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum OutputSource {
    #[default]
    Stdout,
    Stderr,
    /// A file in the working folder.
    File(String),
}

/// What snr measures of a run.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Wall,
    Cpu,
    Memory,
    Size,
}

#[doc(hidden)]
impl Quantity {
    const ALL: [Self; 4] = [Self::Wall, Self::Cpu, Self::Memory, Self::Size];
    pub const NAMES: &[&str] = &["wall", "cpu", "memory", "size"];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|&quantity| Self::NAMES[quantity as usize] == name)
    }
}

/// How an output's number is found.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Reading {
    /// The program mentions the output's name, in JSON or at the start of a line.
    #[default]
    Name,
    After(String),
    Pattern(String),
    Measure(Quantity),
}

/// All that decides an output's value, and so is part of the task id.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct OutputRule {
    pub source: OutputSource,
    pub reading: Reading,
}

impl OutputRule {
    /// Sets what one key of an output in a spec says. Other keys are ignored.
    pub fn set(&mut self, key: &str, value: &str) {
        match (key, value) {
            ("from", "stdout") => self.source = OutputSource::Stdout,
            ("from", "stderr") => self.source = OutputSource::Stderr,
            ("from", file) => self.source = OutputSource::File(file.trim_start_matches("./").to_owned()),
            ("after", text) => self.reading = Reading::After(text.to_owned()),
            ("pattern", pattern) => self.reading = Reading::Pattern(pattern.to_owned()),
            ("measure", name) => self.reading = Quantity::named(name).map_or(Reading::Name, Reading::Measure),
            _ => {}
        }
    }

    /// The entries that this rule has in [`Param::OutputRules`], such as `conflicts.after=conflicts`.
    /// Defaults have none, so an output that is read by its name keeps the id that it had before there were rules.
    pub fn entries(&self, output: &str) -> impl Iterator<Item = String> + use<> {
        let reading = match &self.reading {
            Reading::Name => None,
            Reading::After(text) => Some(format!("{output}.after={text}")),
            Reading::Pattern(pattern) => Some(format!("{output}.pattern={pattern}")),
            Reading::Measure(quantity) => {
                Some(format!("{output}.measure={}", Quantity::NAMES[*quantity as usize]))
            }
        };
        let source = match &self.source {
            OutputSource::Stdout => None,
            OutputSource::Stderr => Some(format!("{output}.from=stderr")),
            OutputSource::File(file) => Some(format!("{output}.from=./{file}")),
        };
        reading.into_iter().chain(source)
    }

    /// Whether the value differs from run to run, even for a program that always does the same.
    pub fn is_time_or_memory(&self) -> bool {
        matches!(self.reading, Reading::Measure(Quantity::Wall | Quantity::Cpu | Quantity::Memory))
    }
}

impl Params {
    /// The names of a plain program's outputs, in the order of [`Outcome::outputs`](crate::Outcome::outputs).
    pub fn outputs(&self) -> &[String] {
        self.texts(Param::Outputs)
    }

    /// The rule of each of its [`outputs`](Self::outputs).
    #[doc(hidden)]
    pub fn output_rules(&self) -> Vec<OutputRule> {
        let mut rules = vec![OutputRule::default(); self.outputs().len()];
        for entry in self.texts(Param::OutputRules) {
            if let Some((name, rest)) = entry.split_once('.')
                && let Some((key, value)) = rest.split_once('=')
                && let Some(index) = self.outputs().iter().position(|output| output == name)
            {
                rules[index].set(key, value);
            }
        }
        rules
    }

    /// The list that a parameter holds. It is empty if the task does without the parameter.
    #[doc(hidden)]
    pub fn texts(&self, param: Param) -> &[String] {
        if let Some(Value::Texts(texts)) = self.get(param) { texts } else { &[] }
    }
}
