use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use snr_analysis::Run;
use snr_coordinator::spec::Override;
use snr_core::input::did_you_mean;
use snr_core::instance::{Instance, format_tour};
use snr_core::param::{Formulation, Method, Param, Params, Value};
use snr_core::{Control, Cores, Metric, References, Subject};
use snr_proto::{InstanceRef, Record, Task};

use super::instance::{checked_optimum, load};
use crate::args::SolveArgs;
use crate::error::{CommandError, CommandResult};
use crate::progress::{ProgressLine, duration, percent};
use crate::signals::Interrupt;
use crate::terminal;

pub(crate) fn solve(args: &SolveArgs) -> CommandResult {
    let (given, seed) = settings(&args.set)?;
    let formulation = formulation_of(&given)?;
    let loaded = load(&args.file, Some(formulation))?;
    let instance = &loaded.instance;
    let cities = instance.cities();
    let params = Arc::new(params_of(&given, formulation, cities)?);
    if let Some(path) = &args.tour_out {
        check_writable(path, &args.file)?;
    }

    let references = References::of(instance);
    let interrupt = Interrupt::listen()?;
    let task = Task::new(
        0,
        params.clone(),
        params.digest(formulation.revision()),
        Some(InstanceRef::File(instance.id())),
        seed,
    );
    let record = search(&task, instance, &references, &interrupt);
    let outcome = record.result.as_ref().map_err(|error| CommandError::Fault(error.clone()))?;
    let set = args.file.to_string_lossy();
    let optimum = checked_optimum(&loaded, outcome.shortest_length());
    let run = Run::new(&task, &record).on(&set, loaded.name.clone(), cities as u32, optimum);
    if args.json { terminal::print_json(&run.to_json()) } else { print(&run, outcome, record.seconds) }?;
    if let Some(path) = &args.tour_out {
        let length =
            outcome.tour_length.ok_or_else(|| CommandError::Fault("there is no tour to write".to_owned()))?;
        std::fs::write(path, format_tour(&loaded.name, &outcome.tour, length))
            .map_err(|error| snr_coordinator::Error::io(path, error))?;
    }
    match interrupt.cause() {
        Some(_) => Err(CommandError::Interrupted("interrupted: this is the best tour so far".to_owned())),
        None => Ok(()),
    }
}

/// The parameters that `--set` gives, and the seed.
fn settings(pairs: &[String]) -> CommandResult<(Vec<(Param, Value)>, u64)> {
    let mut given = Vec::new();
    let mut seed = 0;
    for pair in pairs {
        let bad = |cause: String| CommandError::BadInput(format!("--set {pair}: {cause}"));
        let setting = read_setting(pair).map_err(bad)?;
        let key = setting.key();
        if key == "seed" {
            seed =
                setting.as_seed().ok_or_else(|| bad("a seed is a whole number from 0 to 2^53".to_owned()))?;
            continue;
        }
        let Some(param) = Param::named(&key) else {
            let known = Param::all().map(Param::name).chain(["seed"]);
            return Err(bad(format!("unknown parameter `{key}`; {}", did_you_mean(&key, known))));
        };
        let value = setting.as_scalar().ok_or_else(|| bad(format!("`{key}` takes one value here")))?;
        given.push((param, param.accept(&value).map_err(|cause| bad(format!("`{key}` {cause}")))?));
    }
    Ok((given, seed))
}

/// Reads one `--set`. No spec records it, so it may also have a number that TOML lacks, such as `.5`.
fn read_setting(pair: &str) -> Result<Override, String> {
    let (key, value) = pair.split_once('=').ok_or("expected KEY=VALUE, such as mu_max=10")?;
    pair.parse().or_else(|cause| match value.trim().parse::<f64>() {
        Ok(number) => format!("{key}={number:?}").parse(),
        Err(_) => Err(cause),
    })
}

fn formulation_of(given: &[(Param, Value)]) -> CommandResult<Formulation> {
    let name =
        given.iter().rfind(|(param, _)| *param == Param::Formulation).and_then(|(_, name)| name.as_text());
    match name.and_then(Formulation::named) {
        None => Ok(Formulation::Addition),
        Some(formulation) if formulation.is_tsp() => Ok(formulation),
        Some(other) => Err(CommandError::BadInput(format!(
            "`{}` takes no instance; solve runs ht, hk or add",
            other.name()
        ))),
    }
}

fn params_of(given: &[(Param, Value)], formulation: Formulation, cities: usize) -> CommandResult<Params> {
    let params = Params::new(&[&defaults(formulation, cities), given].concat())?;
    params.check(cities)?;
    if params.iterations(params.variables(cities)) == 0 {
        log::warn!(
            "the budget is too small for one iteration of `{}`, so the run ends at its start",
            params.method().name()
        );
    }
    match given.iter().find(|(param, _)| params.get(*param).is_none()) {
        Some((unused, _)) => Err(CommandError::BadInput(format!(
            "`{}` is not used by `{}` on `{}`",
            unused.name(),
            params.method().name(),
            formulation.name()
        ))),
        None => Ok(params),
    }
}

/// The step widths at the bottom of the paper's curves. That of `add` is shared among all
/// priorities, so it grows as the root of their number.
fn defaults(formulation: Formulation, cities: usize) -> Vec<(Param, Value)> {
    let (method, mu_max) = match formulation {
        Formulation::HopfieldTank => (Method::Snr, 5.62),
        Formulation::HeldKarp => (Method::Snr, 56.2),
        _ => (Method::SnrLocal, (10.0 * cities as f64).sqrt().round() / 10.0),
    };
    vec![
        (Param::Formulation, formulation.name().into()),
        (Param::Method, method.name().into()),
        (Param::MuMax, mu_max.into()),
    ]
}

/// Before the work, so that a slip of the path does not cost it.
fn check_writable(path: &Path, input: &Path) -> CommandResult {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let cause = match path.canonicalize() {
        Ok(real) if input.canonicalize().is_ok_and(|input| input == real) => "it is the instance",
        _ if path.is_dir() => "it is a folder",
        _ if !folder.is_dir() => "its folder does not exist",
        _ => return Ok(()),
    };
    Err(CommandError::BadInput(format!("cannot write the tour to {}: {cause}", path.display())))
}

fn search(task: &Task, instance: &Instance, references: &References, interrupt: &Interrupt) -> Record {
    let (cores, started, mut progress) =
        (Cores::new(snr_worker::usable_cores()), Instant::now(), ProgressLine::new());
    let mut watcher = |now: &snr_core::Progress| {
        let share_of = |used: f64, limit: Param| task.params.number(limit).map_or(0.0, |limit| used / limit);
        let share = share_of(now.iteration as f64, Param::MaxIterations)
            .max(share_of(now.evaluations as f64, Param::MaxEvaluations))
            .clamp(f64::EPSILON, 1.0);
        progress.show((share * 1000.0) as u64, 1000, || {
            let left = duration(started.elapsed().as_secs_f64() * (1.0 / share - 1.0));
            format!("{}% of the budget, best f {}, {left} left", percent(share), length(now.f_best))
        });
        if interrupt.cause().is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let control = Control::default().cores(&cores).watch(&mut watcher);
    let result = snr_core::solve(&task.params, Subject::Tsp(instance, references), task.seed, control);
    Record::new(result.map_err(|failure| failure.to_string()), Some(started.elapsed().as_secs_f64()), "")
}

/// Whole lengths in full, and others to seven digits.
fn length(value: f64) -> String {
    Value::from(if value.fract() == 0.0 { value } else { format!("{value:.6e}").parse().unwrap_or(value) })
        .to_string()
}

fn print(run: &Run, outcome: &snr_core::Outcome, seconds: Option<f64>) -> CommandResult {
    let mut fields = vec![(
        "tour_length",
        outcome.tour_length.map_or("none: no feasible tour was found".to_owned(), length),
    )];
    for (metric, reference) in [
        (Metric::TourRatio, "Lin-Kernighan's tour"),
        (Metric::BoundRatio, "the lower bound"),
        (Metric::OptimumRatio, "the optimum"),
    ] {
        let ratio = run.metric(metric).zip(outcome.tour_length);
        fields.extend(ratio.map(|(ratio, own)| {
            (metric.name(), format!("{ratio:.4} × {reference} ({})", length(own / ratio)))
        }));
    }
    fields.push((
        "evaluations",
        format!("{} in {}", outcome.evaluations, duration(seconds.unwrap_or_default())),
    ));
    terminal::print_fields(&fields)
}
