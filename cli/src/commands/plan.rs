use std::path::Path;

use serde_json::json;
use snr_analysis::plural;
use snr_coordinator::grid::Outline;
use snr_coordinator::spec::{Override, Spec};
use snr_coordinator::sweep::Goal;
use snr_coordinator::{Counts, Folder, missing_tasks};
use snr_core::stats::{Direction, Output};

use super::estimate::{Estimate, estimate};
use crate::args::PlanArgs;
use crate::error::CommandResult;
use crate::progress::duration;
use crate::terminal;

/// Reads a spec and passes on its warnings.
pub(super) fn load(path: &Path, overrides: &[Override]) -> CommandResult<Spec> {
    let spec = snr_coordinator::spec::load_with(path, overrides)?;
    spec.warnings().iter().for_each(|warning| log::warn!("{warning}"));
    Ok(spec)
}

pub(crate) fn plan(args: &PlanArgs) -> CommandResult {
    let spec = load(&args.spec, &args.set)?;
    if let Some(advice) = spec.advice() {
        log::info!("{advice}");
    }
    let grid = spec.grid();
    let folder = args.out.as_ref().map_or_else(|| Folder::default_for(&args.spec, None), Folder::new);
    let counts = Counts::of(grid, &folder)?;
    for warning in snr_coordinator::repeated_work(grid, &folder)? {
        log::warn!("{warning}");
    }
    let plan = Plan {
        outline: grid.outline(),
        outputs: grid.sweep().outputs.clone(),
        counts,
        goal: grid.sweep().adapt.map(|adapt| adapt.goal),
        out: folder.path().to_string_lossy().into_owned(),
        estimate: if args.estimate { Some(estimate(&spec, missing_tasks(grid, &folder)?)?) } else { None },
        cores: args.cores.unwrap_or_else(snr_worker::usable_cores),
    };
    if args.json { terminal::print_json(&plan.to_json()) } else { plan.print() }
}

struct Plan {
    outline: Vec<Outline>,
    outputs: Vec<Output>,
    counts: Counts,
    /// The goal of `[adapt]`.
    goal: Option<Goal>,
    out: String,
    estimate: Option<Estimate>,
    cores: usize,
}

impl Plan {
    fn to_json(&self) -> serde_json::Value {
        let Counts { tasks, done, errors, .. } = self.counts;
        let grid: Vec<_> = self.outline.iter().map(part_to_json).collect();
        let mut plan = json!({ "tasks": tasks, "done": done, "errors": errors, "out": self.out, "grid": grid, "adapt": self.goal.is_some() });
        if let Some(estimate) = &self.estimate {
            plan["core_seconds"] = estimate.core_seconds.into();
            plan["cores"] = self.cores.into();
            plan["seconds"] = estimate.seconds_on(self.cores).into();
        }
        plan
    }

    fn print(self) -> CommandResult {
        self.outline.into_iter().try_for_each(print_part)?;
        let Counts { tasks, done, errors, .. } = self.counts;
        let of_race = match self.goal {
            Some(Goal::Best { refine: 1.. }) if done < tasks => {
                ", of which [adapt] runs a part; `refine` adds to them"
            }
            Some(_) if done < tasks => ", of which [adapt] runs a part",
            _ => "",
        };
        let of_errors =
            if errors > 0 { format!(", of which {errors} ended in error") } else { String::new() };
        let mut fields = vec![
            ("tasks", format!("{tasks}{of_race}")),
            ("done", format!("{done}{of_errors}")),
            ("out", self.out),
        ];
        if !self.outputs.is_empty() {
            let goals: Vec<_> = self.outputs.iter().map(with_goal).collect();
            fields.insert(0, ("goals", goals.join(", ")));
        }
        if let Some(estimate) = self.estimate {
            let digits = if estimate.core_seconds < 10.0 { 2 } else { 0 };
            let time = duration(estimate.seconds_on(self.cores));
            fields.push(("core_seconds", format!("{:.digits$}", estimate.core_seconds)));
            fields.push(("time", format!("about {time} on {}", plural(self.cores as u64, "core"))));
        }
        terminal::print_fields(&fields)
    }
}

fn with_goal(output: &Output) -> String {
    let goal = if output.direction == Direction::Maximise { "max" } else { "min" };
    format!("{goal} {}", output.name)
}

fn part_to_json(part: &Outline) -> serde_json::Value {
    let parameters: serde_json::Map<_, _> =
        part.axes.iter().map(|(name, values)| (name.clone(), json!(values))).collect();
    let instances: serde_json::Map<_, _> =
        part.instances.iter().map(|(set, count)| (set.clone(), json!(count))).collect();
    json!({ "parameters": parameters, "instances": instances, "seeds": part.seeds, "tasks": part.tasks })
}

fn print_part(part: Outline) -> CommandResult {
    let mut fields: Vec<_> =
        part.axes.into_iter().map(|(name, values)| (format!("  {name}"), values)).collect();
    if !part.instances.is_empty() {
        let sets: Vec<_> = part.instances.iter().map(|(set, count)| format!("{set} ({count})")).collect();
        fields.push(("  instances".to_owned(), sets.join(", ")));
    }
    fields.push(("  seeds".to_owned(), part.seeds.to_string()));
    terminal::print(&format!("{} of\n", plural(part.tasks, "task")))?;
    terminal::print_fields(&fields)?;
    terminal::print("\n")
}
