use std::path::Path;

use serde_json::json;
use snr_analysis::plural;
use snr_coordinator::grid::Outline;
use snr_coordinator::spec::{Override, Spec};
use snr_coordinator::sweep::Goal;
use snr_coordinator::{Counts, Folder, missing_tasks};

use super::estimate::estimate;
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
    let folder = args.out.as_ref().map_or_else(|| Folder::default_for(&args.spec, None), Folder::new);
    let Counts { tasks, done, errors, .. } = Counts::of(spec.grid(), &folder)?;
    for warning in snr_coordinator::repeated_work(spec.grid(), &folder)? {
        log::warn!("{warning}");
    }
    let outline = spec.grid().outline();
    let out = folder.path().to_string_lossy().into_owned();
    let cores = args.cores.unwrap_or_else(snr_worker::usable_cores);
    let estimate =
        args.estimate.then(|| estimate(&spec, missing_tasks(spec.grid(), &folder)?)).transpose()?;
    let adapt = spec.grid().sweep().adapt;
    if args.json {
        let part = |part: &Outline| {
            let parameters: serde_json::Map<_, _> =
                part.axes.iter().map(|(name, values)| (name.clone(), json!(values))).collect();
            let instances: serde_json::Map<_, _> =
                part.instances.iter().map(|(set, count)| (set.clone(), json!(count))).collect();
            json!({ "parameters": parameters, "instances": instances, "seeds": part.seeds, "tasks": part.tasks })
        };
        let grid: Vec<_> = outline.iter().map(part).collect();
        let mut plan = json!({ "tasks": tasks, "done": done, "errors": errors, "out": out, "grid": grid, "adapt": adapt.is_some() });
        if let Some(estimate) = estimate {
            plan["core_seconds"] = estimate.core_seconds.into();
            plan["cores"] = cores.into();
            plan["seconds"] = estimate.seconds_on(cores).into();
        }
        return terminal::print_json(&plan);
    }
    for part in outline {
        let sets: Vec<_> = part.instances.iter().map(|(set, count)| format!("{set} ({count})")).collect();
        let mut fields: Vec<_> =
            part.axes.into_iter().map(|(name, values)| (format!("  {name}"), values)).collect();
        fields.extend((!sets.is_empty()).then(|| ("  instances".to_owned(), sets.join(", "))));
        fields.push(("  seeds".to_owned(), part.seeds.to_string()));
        terminal::print(&format!("{} of\n", plural(part.tasks, "task")))?;
        terminal::print_fields(&fields)?;
        terminal::print("\n")?;
    }
    let note = match adapt.filter(|_| done < tasks).map(|adapt| adapt.goal) {
        Some(Goal::Best { refine: 1.. }) => ", of which [adapt] runs a part; `refine` adds to them",
        Some(_) => ", of which [adapt] runs a part",
        None => "",
    };
    let mut fields = vec![("tasks", format!("{tasks}{note}")), ("done", done.to_string()), ("out", out)];
    if let Some(estimate) = estimate {
        fields.push((
            "core_seconds",
            format!("{:.*}", if estimate.core_seconds < 10.0 { 2 } else { 0 }, estimate.core_seconds),
        ));
        fields.push((
            "time",
            format!("about {} on {}", duration(estimate.seconds_on(cores)), plural(cores as u64, "core")),
        ));
    }
    terminal::print_fields(&fields)
}
