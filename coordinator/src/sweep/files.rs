//! The files that travel to the workers with a family's programs.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use snr_core::param::{Param, ProgramFile};

/// The files of one command.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct CommandFiles {
    /// Every file that some task of the family gets.
    pub(crate) all: Arc<[ProgramFile]>,
    /// The sorted names of the files that the spec lists. A task gets the listed files, plus any others that
    /// its arguments name. With `None`, every task gets all files.
    pub(crate) listed: Option<Vec<String>>,
}

impl CommandFiles {
    /// Returns whether a task with these arguments gets `file`.
    pub(crate) fn travels(&self, file: &ProgramFile, arguments: &[String]) -> bool {
        let is_or_holds_file = |path: &str| {
            file.name.strip_prefix(path).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        self.listed.as_ref().is_none_or(|listed| listed.binary_search(&file.name).is_ok())
            || arguments.iter().filter_map(|argument| path_in(argument)).any(is_or_holds_file)
    }

    /// Returns the files that a task with these arguments gets.
    pub(crate) fn of_task(&self, arguments: &[String]) -> Arc<[ProgramFile]> {
        self.all.iter().filter(|file| self.travels(file, arguments)).cloned().collect()
    }

    /// Describes how the files differ from those that the same `arguments` had in an `earlier` sweep. A file that
    /// only a variable's value names comes and goes with that value, which is no change.
    pub(super) fn changes_since(&self, earlier: &Self, arguments: &[String]) -> Vec<String> {
        let contents = |files: &Self| -> BTreeMap<_, _> {
            files.all.iter().map(|file| (file.name.clone(), file.content)).collect()
        };
        let (before, now) = (contents(earlier), contents(self));
        let mut changes = Vec::new();
        for file in self.all.iter() {
            match before.get(&file.name) {
                Some(content) if *content != file.content => {
                    changes.push(format!("{} has changed", file.name))
                }
                None if self.travels(file, arguments) => changes.push(format!("{} is new", file.name)),
                _ => {}
            }
        }
        let is_gone = |file: &&ProgramFile| !now.contains_key(&file.name) && earlier.travels(file, arguments);
        let gone = earlier.all.iter().filter(is_gone);
        changes.extend(gone.map(|file| format!("{} no longer travels", file.name)));
        changes
    }
}

/// Returns the path that an argument may name, in the form that the files' names have.
pub(crate) fn path_in(argument: &str) -> Option<&str> {
    Some(argument.trim_start_matches("./").trim_end_matches('/')).filter(|path| !path.is_empty())
}

/// The files of a family's two possible commands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredFiles", into = "StoredFiles")]
pub(crate) struct FamilyFiles {
    /// The files of the plain program or the objective program.
    pub(crate) command: CommandFiles,
    /// The files of the optimiser program. Its `listed` is never `None`, because the store cannot express
    /// that.
    pub(crate) optimiser: CommandFiles,
}

impl FamilyFiles {
    /// Returns whether two families give the same files to tasks that have the same arguments. The files that
    /// are not listed follow from the arguments, so only the listed ones need to be compared.
    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        let (own, others) = (&self.command, &other.command);
        (own.all == others.all || own.listed.is_some() && own.listed == others.listed)
            && self.optimiser.listed == other.optimiser.listed
    }

    /// Returns the files of [`Param::Command`] or of [`Param::MethodCommand`].
    pub(super) fn of(&self, command: Param) -> &CommandFiles {
        if command == Param::Command { &self.command } else { &self.optimiser }
    }
}

impl Default for FamilyFiles {
    fn default() -> Self {
        StoredFiles::default().into()
    }
}

/// The fields in which the store keeps [`FamilyFiles`].
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct StoredFiles {
    files: Arc<[ProgramFile]>,
    files_are_implied: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    listed_files: Vec<String>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    method_files: Arc<[ProgramFile]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    listed_method_files: Vec<String>,
}

impl From<StoredFiles> for FamilyFiles {
    fn from(stored: StoredFiles) -> Self {
        let listed = stored.files_are_implied.then_some(stored.listed_files);
        Self {
            command: CommandFiles { all: stored.files, listed },
            optimiser: CommandFiles { all: stored.method_files, listed: Some(stored.listed_method_files) },
        }
    }
}

impl From<FamilyFiles> for StoredFiles {
    fn from(FamilyFiles { command, optimiser }: FamilyFiles) -> Self {
        Self {
            files: command.all,
            files_are_implied: command.listed.is_some(),
            listed_files: command.listed.unwrap_or_default(),
            method_files: optimiser.all,
            listed_method_files: optimiser.listed.unwrap_or_default(),
        }
    }
}
