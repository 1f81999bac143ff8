//! Why tasks that a folder has results for get other ids: a file, an argument or an output has changed.

use std::collections::{BTreeMap, BTreeSet};

use snr_core::Id;
use snr_core::param::{Param, ProgramFile, Value};

use super::family::is_named_by;
use super::{Family, Source, Sweep};

const MOST_NAMED: usize = 5;
/// The parameters of a plain program, with the keys of a spec that set them.
const PROGRAM_KEYS: [(Param, &str); 4] = [
    (Param::Outputs, "outputs"),
    (Param::OutputRules, "outputs"),
    (Param::Cutoff, "cutoff"),
    (Param::Templates, "templates"),
];

impl Sweep {
    /// A sentence on what makes tasks of the `last` sweep run again, if anything does.
    pub(crate) fn changes_since(&self, last: &Self) -> Option<String> {
        let mut changes = BTreeSet::new();
        for command in [Param::Command, Param::MethodCommand] {
            let (old, new) = (programs(last, command), programs(self, command));
            for program in &new {
                let is_replaced = |own: &&Program| new.iter().all(|other| other.arguments != own.arguments);
                if let Some(same) = old.iter().find(|own| own.arguments == program.arguments) {
                    // Several blocks may have one command, each with its own files.
                    if !old.iter().any(|own| own.arguments == program.arguments && own.files == program.files)
                    {
                        changes.extend(program.changed_files(same));
                    }
                } else if let Some(replaced) = old.iter().find(is_replaced) {
                    changes.insert(changed_argument(replaced.arguments, program.arguments));
                }
            }
        }
        for (param, key) in PROGRAM_KEYS {
            let values = |sweep: &Self| -> BTreeSet<_> {
                let plain = sweep.families.iter().filter(|family| family.axis(Param::Outputs).is_some());
                plain.map(|family| family.axis(param).map(|axis| axis.get(0).to_string())).collect()
            };
            if last.has_plain_programs()
                && self.has_plain_programs()
                && !values(last).is_subset(&values(self))
            {
                changes.insert(format!("`{key}` has changed"));
            }
        }
        let instances = instance_files(last);
        let known: BTreeSet<_> = instances.values().collect();
        for (name, id) in instance_files(self) {
            if instances.contains_key(&name) && !known.contains(&id) {
                changes.insert(format!("the instance {} has changed", name.1));
            }
        }
        let mut named: Vec<_> = changes.iter().take(MOST_NAMED).cloned().collect();
        if changes.len() > MOST_NAMED {
            named.push(format!("and {} more", changes.len() - MOST_NAMED));
        }
        (!named.is_empty()).then(|| format!("tasks run again, because {}", named.join("; ")))
    }
}

struct Program<'a> {
    arguments: &'a [String],
    files: &'a [ProgramFile],
    /// Those that travel whatever the arguments are. `None` for all.
    listed: Option<&'a [String]>,
}

fn programs(sweep: &Sweep, command: Param) -> Vec<Program<'_>> {
    fn of(family: &Family, command: Param) -> Option<Program<'_>> {
        let super::Axis::List(values) = family.axis(command)? else { return None };
        let Some(Value::Texts(arguments)) = values.first() else { return None };
        let (files, listed) = match command {
            Param::Command => (&family.files, family.files_are_implied.then_some(&family.listed_files[..])),
            _ => (&family.method_files, Some(&family.listed_method_files[..])),
        };
        Some(Program { arguments, files, listed })
    }
    sweep.families.iter().filter_map(|family| of(family, command)).collect()
}

impl Program<'_> {
    /// A file that only a variable's value names comes and goes with that value, which is no change.
    fn always_has(&self, file: &ProgramFile) -> bool {
        self.listed.is_none_or(|listed| is_named_by(file, listed, self.arguments))
    }

    fn changed_files(&self, old: &Self) -> Vec<String> {
        let contents = |files: &[ProgramFile]| -> BTreeMap<String, Id> {
            files.iter().map(|file| (file.name.clone(), file.content)).collect()
        };
        let (before, now) = (contents(old.files), contents(self.files));
        let mut changes = Vec::new();
        for file in self.files {
            match before.get(&file.name) {
                Some(content) if *content != file.content => {
                    changes.push(format!("{} has changed", file.name))
                }
                None if self.always_has(file) => changes.push(format!("{} is new", file.name)),
                _ => {}
            }
        }
        let gone = old.files.iter().filter(|file| !now.contains_key(&file.name) && old.always_has(file));
        changes.extend(gone.map(|file| format!("{} no longer travels", file.name)));
        changes
    }
}

fn changed_argument(old: &[String], new: &[String]) -> String {
    let start = old.iter().zip(new).take_while(|(old, new)| old == new).count();
    let end =
        old[start..].iter().rev().zip(new[start..].iter().rev()).take_while(|(old, new)| old == new).count();
    match (old[start..old.len() - end].join(" "), new[start..new.len() - end].join(" ")) {
        (old, new) if old.is_empty() => format!("the argument {new:?} is new"),
        (old, new) if new.is_empty() => format!("the argument {old:?} is gone"),
        (old, new) => format!("the argument {old:?} is now {new:?}"),
    }
}

/// By the names of their set and their own.
fn instance_files(sweep: &Sweep) -> BTreeMap<(&str, &str), Id> {
    let mut ids = BTreeMap::new();
    for set in &sweep.sets {
        if let Source::Files(files) = &set.source {
            ids.extend(files.iter().map(|file| ((set.name(), file.name.as_str()), file.id)));
        }
    }
    ids
}
