//! The command lines of a task's programs, with their placeholders filled in.

use super::{Formulation, Param, Params, Value};
use crate::id::Id;

/// What the placeholders that are no variables stand for.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Placeholders<'a> {
    /// `{seed}`.
    pub seed: u64,
    /// `{instance}`.
    pub instance: Option<&'a str>,
    /// `{task_id}`.
    pub task_id: Option<Id>,
}

impl Params {
    /// The command line, with `{seed}` and the user's `{name}`s filled in. What is filled in is not
    /// searched again, and other braces stay.
    pub fn arguments(&self, seed: u64) -> Vec<String> {
        self.arguments_on(None, seed)
    }

    /// The same, with the path of an `instance` in place of `{instance}`.
    pub fn arguments_on(&self, instance: Option<&str>, seed: u64) -> Vec<String> {
        self.command_line(Param::Command, Placeholders { seed, instance, task_id: None })
    }

    /// The same for [`Param::Command`] or [`Param::MethodCommand`]. But for an objective, whose process
    /// may serve several tasks, `{task_id}` is filled in, and an argument that is just an empty variable is left out.
    pub fn command_line(&self, command: Param, given: Placeholders) -> Vec<String> {
        let is_objective = command == Param::Command && self.formulation() == Formulation::Command;
        let value_of = |name: &str| match (self.var(name), name) {
            (Some(value), _) => Some(value.to_argument()),
            (None, "instance") => given.instance.map(str::to_owned),
            (None, "seed") => Some(given.seed.to_string()),
            (None, "task_id") if !is_objective => given.task_id.map(|id| id.to_string()),
            _ => None,
        };
        let mut arguments = Vec::new();
        for argument in self.texts(command) {
            let filled = fill(argument, value_of);
            if is_objective || argument.is_empty() || !filled.is_empty() {
                arguments.push(filled);
            }
        }
        arguments
    }

    /// The names of a plain program's outputs, in the order of [`Outcome::outputs`](crate::Outcome::outputs).
    pub fn outputs(&self) -> &[String] {
        self.texts(Param::Outputs)
    }

    fn texts(&self, param: Param) -> &[String] {
        if let Some(Value::Texts(texts)) = self.get(param) { texts } else { &[] }
    }
}

fn fill(argument: &str, value_of: impl Fn(&str) -> Option<String>) -> String {
    let mut pieces = argument.split('{');
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match piece.split_once('}').and_then(|(name, rest)| Some((value_of(name)?, rest))) {
            Some((value, rest)) => filled.extend([&value, rest]),
            None => filled.extend(["{", piece]),
        }
    }
    filled
}
