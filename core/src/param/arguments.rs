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

    /// The same for [`Param::Command`] or [`Param::MethodCommand`].
    ///
    /// An argument that is exactly one variable becomes as many arguments as that has: those of a list,
    /// and none if only other blocks have the variable. An empty value is left out too, except for an objective.
    /// An objective's process may serve several tasks, so it gets no `{task_id}`.
    pub fn command_line(&self, command: Param, mut given: Placeholders) -> Vec<String> {
        let is_objective = command == Param::Command && self.formulation() == Formulation::Command;
        if is_objective {
            given.task_id = None;
        }
        let mut arguments = Vec::new();
        for argument in self.texts(command) {
            let name = argument.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')).unwrap_or_default();
            if let Some(Value::Texts(list)) = self.var(name) {
                arguments.extend(list.iter().cloned());
            } else if !self.block().absent_vars.iter().any(|absent| absent == name) {
                let filled = String::from_utf8_lossy(&self.fill(argument.as_bytes(), given)).into_owned();
                if is_objective || argument.is_empty() || !filled.is_empty() {
                    arguments.push(filled);
                }
            }
        }
        arguments
    }

    /// Replaces the placeholders in an argument or a template, which may be in any encoding that extends ASCII.
    #[doc(hidden)]
    pub fn fill(&self, text: &[u8], given: Placeholders) -> Vec<u8> {
        let value_of = |name: &str| match (self.var(name), name) {
            (Some(value), _) => Some(value.to_argument()),
            (None, "instance") => given.instance.map(str::to_owned),
            (None, "seed") => Some(given.seed.to_string()),
            (None, "task_id") => given.task_id.map(|id| id.to_string()),
            _ => None,
        };
        let mut pieces = text.split(|&byte| byte == b'{');
        let mut filled = pieces.next().unwrap_or_default().to_vec();
        for piece in pieces {
            let end = piece.iter().position(|&byte| byte == b'}');
            match end.and_then(|end| Some((value_of(str::from_utf8(&piece[..end]).ok()?)?, end))) {
                Some((value, end)) => filled.extend(value.as_bytes().iter().chain(&piece[end + 1..])),
                None => filled.extend(b"{".iter().chain(piece)),
            }
        }
        filled
    }
}
