//! Describes how to run one of a task's programs: its arguments, its files and how snr talks to it.

use std::collections::HashMap;
use std::sync::Arc;

use snr_core::Id;
use snr_core::param::{Param, Placeholders, ProgramFile};
use snr_proto::Task;

/// The contents of files by their ids. Each content is known to match its id.
pub(crate) type Contents = HashMap<Id, Arc<Vec<u8>>>;

/// What one process of an objective program serves: a thread's tasks, one task or one point.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Lifetime {
    #[default]
    Worker,
    Task,
    Point,
}

/// The description of how to run a program. Tasks with equal launches may share a process.
#[derive(Default, PartialEq)]
pub(super) struct Launch {
    pub(super) arguments: Vec<String>,
    /// The program's files, including the instance's file if the task has one.
    pub(super) files: Vec<ProgramFile>,
    pub(super) lifetime: Lifetime,
    pub(super) answer_prefix: Option<String>,
    pub(super) prints_dimension: bool,
    pub(super) takes_point_as_arguments: bool,
    pub(super) measures_memory: bool,
}

impl Launch {
    /// Returns the launch of the task's objective program or plain program.
    pub(super) fn of_command(task: &Task) -> Self {
        let params = &task.params;
        let lifetime = match params.get(Param::Lifetime).and_then(|lifetime| lifetime.as_text()) {
            Some("task") => Lifetime::Task,
            Some("point") => Lifetime::Point,
            _ => Lifetime::Worker,
        };
        Self {
            lifetime,
            answer_prefix: params.get(Param::AnswerPrefix).map(ToString::to_string),
            prints_dimension: params.is(Param::Dimension, "program"),
            takes_point_as_arguments: params.is(Param::Point, "arguments"),
            ..Self::new(task, Param::Command, params.files(), instance_file(task))
        }
    }

    pub(super) fn of_optimiser(task: &Task) -> Self {
        Self::new(task, Param::MethodCommand, task.params.method_files(), None)
    }

    fn new(task: &Task, command: Param, files: &[ProgramFile], instance: Option<ProgramFile>) -> Self {
        Self {
            arguments: task.params.command_line(command, placeholders(task, instance.as_ref())),
            files: files.iter().cloned().chain(instance).collect(),
            ..Self::default()
        }
    }

    pub(super) fn name(&self) -> &str {
        self.arguments.first().map_or("", String::as_str)
    }
}

pub(super) fn placeholders<'a>(task: &Task, instance: Option<&'a ProgramFile>) -> Placeholders<'a> {
    let mut placeholders = Placeholders::default();
    placeholders.seed = task.seed;
    placeholders.instance = instance.map(|file| file.name.as_str());
    placeholders.task_id = Some(task.id());
    placeholders
}

pub(super) fn instance_file(task: &Task) -> Option<ProgramFile> {
    Some(ProgramFile {
        name: format!(".instance/{}", task.file_name.as_ref()?),
        content: task.instance?.id(),
    })
}
