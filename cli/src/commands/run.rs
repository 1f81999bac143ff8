use std::path::Path;
use std::time::Instant;

use snr_analysis::{Index, plural};
use snr_coordinator::spec::Spec;
use snr_coordinator::{Ending, Finished, Folder, RunOptions};

use super::{plan, report};
use crate::args::RunArgs;
use crate::error::{CommandError, CommandResult};
use crate::progress::{ProgressLine, duration};
use crate::refresh::Refresher;
use crate::signals::{self, Interrupt};
use crate::terminal;

pub(crate) fn run(args: &RunArgs) -> CommandResult {
    let sweeps = load_all(args)?;
    let folders: Vec<_> = sweeps.iter().map(|(.., folder)| folder).collect();
    let mut index = (folders.len() > 1).then(|| Index::above(&folders)).transpose()?;
    let options = options(args)?;
    let interrupt = Interrupt::listen()?;
    if args.tethered {
        signals::stop_with_reader()?;
    }
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(snr_worker::usable_cores().min(4))
        .enable_all()
        .build()?;
    let mut errors = 0;
    for (number, (path, spec, folder)) in sweeps.into_iter().enumerate() {
        let finished = runtime.block_on(run_one(path, spec, &folder, &options, &interrupt))?;
        terminal::print(if number > 0 { "\n" } else { "" })?;
        let findings = snr_analysis::publish(&finished.results, &folder)?;
        if let Some(index) = &mut index {
            index.add(&folder, &findings)?;
        }
        report::summarise(&findings, &folder)?;
        let counts = findings.counts();
        errors += counts.errors;
        let resume = format!(
            "{} of {} are done and kept; run the same command again to resume",
            counts.done - if args.retry_errors { counts.errors } else { 0 },
            plural(counts.tasks, "task")
        );
        match &finished.ending {
            Ending::Stuck(reason) => return Err(CommandError::Fault(format!("{reason}\n{resume}"))),
            _ if interrupt.cause().is_some() => {
                return Err(CommandError::Interrupted(format!("interrupted: {resume}")));
            }
            _ => {}
        }
    }
    if let Some(index) = index {
        terminal::print(&format!("\nIndex   {}\n", index.path().display()))?;
    }
    match errors {
        0 => Ok(()),
        _ => Err(CommandError::ErrorRows(format!(
            "{} ended in error: see the `error` column of runs.parquet; --retry-errors runs them again",
            plural(errors, "task")
        ))),
    }
}

/// All specs are checked before any work starts.
fn load_all(args: &RunArgs) -> CommandResult<Vec<(&Path, Spec, Folder)>> {
    let mut sweeps: Vec<(&Path, Spec, Folder)> = Vec::new();
    for path in &args.specs {
        let mut spec = plan::load(path, &args.set)?;
        let folder = folder_for(path, args);
        snr_analysis::check_folder(&folder)?;
        if let Some((other, ..)) = sweeps.iter().find(|(.., taken)| taken.path() == folder.path()) {
            return Err(CommandError::BadInput(format!(
                "{} and {} would both write to {}; run them apart, each with its own --out",
                other.display(),
                path.display(),
                folder.path().display()
            )));
        }
        spec.restrict_to(args.shard.clone());
        spec.check_shards()?;
        sweeps.push((path, spec, folder));
    }
    Ok(sweeps)
}

async fn run_one(
    path: &Path,
    spec: Spec,
    folder: &Folder,
    options: &RunOptions,
    interrupt: &Interrupt,
) -> CommandResult<Finished> {
    let started = Instant::now();
    let mut progress = ProgressLine::new();
    let mut is_announced = false;
    let mut refresher = Refresher::new(folder.clone());
    let watch = |status: &snr_coordinator::Status| {
        if !std::mem::replace(&mut is_announced, true) {
            log::info!(
                "{}: {} into {}, {} done",
                path.display(),
                plural(status.counts.tasks, "task"),
                folder.path().display(),
                status.counts.done
            );
        }
        progress.show_sweep(status);
        refresher.poll(status.counts, status.seconds_left);
    };
    let finished = snr_coordinator::run(spec, folder, options, interrupt.clone().wait(), watch).await;
    let finished = finished.map_err(|error| match error {
        snr_coordinator::Error::Locked(_) if interrupt.cause().is_some() => {
            let advice = "What was stored is safe, and the rest runs again with the same command";
            CommandError::Interrupted(format!("interrupted while {error}. {advice}"))
        }
        error => error.into(),
    })?;
    drop((progress, refresher));
    log::info!(
        "{}: computed {} in {}; writing the tables",
        path.display(),
        plural(finished.computed, "task"),
        duration(started.elapsed().as_secs_f64())
    );
    Ok(finished)
}

fn folder_for(spec: &Path, args: &RunArgs) -> Folder {
    match &args.out {
        Some(out) if args.specs.len() > 1 => Folder::new(out.join(spec.file_stem().unwrap_or_default())),
        Some(out) => Folder::new(out),
        None => Folder::default_for(spec, args.shard.as_ref().and_then(|shards| shards.present().next())),
    }
}

fn options(args: &RunArgs) -> CommandResult<RunOptions> {
    let mut options = RunOptions::new(std::env::current_exe()?);
    // This may be a login node.
    options.workers =
        args.workers.unwrap_or(usize::from(args.slurm.or(args.launch).is_none() && args.ssh.is_empty()));
    options.local_threads =
        args.threads.or(Some((snr_worker::usable_cores() / options.workers.max(1)).max(1)));
    options.remote_threads = args.threads;
    options.cores_per_task = args.cores_per_task;
    options.ssh.clone_from(&args.ssh);
    options.slurm = args.slurm;
    options.launch = args.launch;
    let arguments =
        if args.launch.is_some() { &mut options.launch_command } else { &mut options.sbatch_arguments };
    arguments.clone_from(&args.scheduler_arguments);
    options.remote_snr.clone_from(&args.remote_snr);
    options.listen.clone_from(&args.listen);
    options.advertise.clone_from(&args.advertise);
    options.retry_errors = args.retry_errors;
    options.checkpoint_interval = args.checkpoint_every;
    Ok(options)
}
