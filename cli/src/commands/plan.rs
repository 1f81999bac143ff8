use std::path::Path;

use serde_json::json;
use snr_analysis::plural;
use snr_coordinator::grid::Outline;
use snr_coordinator::spec::Spec;
use snr_coordinator::{Counts, Folder};

use crate::args::PlanArgs;
use crate::error::CommandResult;
use crate::terminal;

/// Reads a spec and passes on its warnings.
pub(super) fn load(path: &Path) -> CommandResult<Spec> {
    let spec = snr_coordinator::spec::load(path)?;
    spec.warnings().iter().for_each(|warning| log::warn!("{warning}"));
    Ok(spec)
}

pub(crate) fn plan(args: &PlanArgs) -> CommandResult {
    let spec = load(&args.spec)?;
    let folder = args.out.as_ref().map_or_else(|| Folder::default_for(&args.spec, None), Folder::new);
    let Counts { tasks, done, errors, .. } = Counts::of(spec.grid(), &folder)?;
    let outline = spec.grid().outline();
    let out = folder.path().to_string_lossy().into_owned();
    if args.json {
        let part = |part: &Outline| {
            let parameters: serde_json::Map<_, _> =
                part.axes.iter().map(|(name, values)| (name.clone(), json!(values))).collect();
            let instances: serde_json::Map<_, _> =
                part.instances.iter().map(|(set, count)| (set.clone(), json!(count))).collect();
            json!({ "parameters": parameters, "instances": instances, "seeds": part.seeds, "tasks": part.tasks })
        };
        let grid: Vec<_> = outline.iter().map(part).collect();
        return terminal::print_json(
            &json!({ "tasks": tasks, "done": done, "errors": errors, "out": out, "grid": grid }),
        );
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
    terminal::print_fields(&[("tasks", tasks.to_string()), ("done", done.to_string()), ("out", out)])
}
