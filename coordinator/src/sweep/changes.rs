//! Explains why tasks with stored results get new ids, such as a changed file, argument or output.

use std::collections::{BTreeMap, BTreeSet};

use snr_core::Id;
use snr_core::param::{Param, Value};

use super::{CommandFiles, Family, Source, Sweep};

/// The number of changes that the message names before it only counts the rest.
const MOST_NAMED: usize = 5;
/// The parameters of a plain program, with the keys of a spec that set them.
const PROGRAM_KEYS: [(Param, &str); 4] = [
    (Param::Outputs, "outputs"),
    (Param::OutputRules, "outputs"),
    (Param::Cutoff, "cutoff"),
    (Param::Templates, "templates"),
];

impl Sweep {
    /// Returns a sentence on the changes that make tasks of the `last` sweep run again, if there are any.
    pub(crate) fn changes_since(&self, last: &Self) -> Option<String> {
        let mut changes = BTreeSet::new();
        for param in [Param::Command, Param::MethodCommand] {
            let (earlier, present) = (commands(last, param), commands(self, param));
            let is_replaced = |old: &&Command| present.iter().all(|new| new.arguments != old.arguments);
            for new in &present {
                let mut unchanged = earlier.iter().filter(|old| old.arguments == new.arguments).peekable();
                if let Some(&first) = unchanged.peek() {
                    // Several blocks may have one command, each with its own files.
                    if unchanged.all(|old| old.files.all != new.files.all) {
                        changes.extend(new.files.changes_since(first.files, new.arguments));
                    }
                } else if let Some(replaced) = earlier.iter().find(is_replaced) {
                    changes.insert(changed_argument(replaced.arguments, new.arguments));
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

/// A command as the spec has it, with its files.
struct Command<'a> {
    arguments: &'a [String],
    files: &'a CommandFiles,
}

fn commands(sweep: &Sweep, param: Param) -> Vec<Command<'_>> {
    fn of(family: &Family, param: Param) -> Option<Command<'_>> {
        let super::Axis::List(values) = family.axis(param)? else { return None };
        let Some(Value::Texts(arguments)) = values.first() else { return None };
        Some(Command { arguments, files: family.files.of(param) })
    }
    sweep.families.iter().filter_map(|family| of(family, param)).collect()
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

/// Returns the id of each instance file, keyed by the name of its set and the name of the instance.
fn instance_files(sweep: &Sweep) -> BTreeMap<(&str, &str), Id> {
    let mut ids = BTreeMap::new();
    for set in &sweep.sets {
        if let Source::Files(files) = &set.source {
            ids.extend(files.iter().map(|file| ((set.name(), file.name.as_str()), file.id)));
        }
    }
    ids
}
