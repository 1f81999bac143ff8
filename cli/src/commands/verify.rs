use std::sync::{Mutex, MutexGuard, PoisonError};

use snr_analysis::plural;
use snr_coordinator::grid::Cell;
use snr_coordinator::{Error, Folder, Results};
use snr_core::Id;
use snr_core::param::{OutputRule, Params};
use snr_proto::{Agreement, Record, Task};
use snr_worker::{Files, Runtime};

use crate::args::VerifyArgs;
use crate::error::{CommandError, CommandResult};
use crate::progress::ProgressLine;
use crate::terminal;

const DIFFERENCES_SHOWN: u64 = 10;

struct State {
    results: Results,
    chosen: std::vec::IntoIter<u32>,
    total: u64,
    same: u64,
    different: u64,
    /// The tasks of which only one run reached the cutoff.
    near_cutoff: u64,
    failure: Option<Error>,
    progress: ProgressLine,
}

/// The threads take turns at the store.
struct Verifier(Mutex<State>);

pub(crate) fn verify(args: &VerifyArgs) -> CommandResult {
    let results = Results::open(&Folder::new(&args.folder))?;
    let sweep = results.grid().sweep();
    let outdated = sweep.outdated_notices();
    let current = results.cells().filter(|cell| outdated.is_empty() || sweep.is_current(cell.params()));
    let mut chosen: Vec<u32> =
        current.flat_map(|cell| cell.tasks()).filter(|&task| results.has_outcome(task)).collect();
    let is_timed = |cell: Cell| cell.params().output_rules().iter().any(OutputRule::is_time_or_memory);
    let has_times = !sweep.outputs.is_empty() && results.cells().any(is_timed);
    let stored = chosen.len();
    if let Some(sample) = args.sample.filter(|&sample| sample < stored) {
        chosen = (0..sample).map(|pick| chosen[(2 * pick + 1) * stored / (2 * sample)]).collect();
    }
    let total = chosen.len() as u64;
    let verifier = Verifier(Mutex::new(State {
        results,
        chosen: chosen.into_iter(),
        total,
        same: 0,
        different: 0,
        near_cutoff: 0,
        failure: None,
        progress: ProgressLine::new(),
    }));
    let threads = args.threads.unwrap_or_else(snr_worker::usable_cores);
    let runtime = Runtime::new(threads, true);
    std::thread::scope(|scope| (0..threads).for_each(|_| drop(scope.spawn(|| verifier.work(&runtime)))));

    let State { same, different, near_cutoff, failure, progress, .. } =
        verifier.0.into_inner().unwrap_or_else(PoisonError::into_inner);
    drop(progress);
    failure.map_or(Ok(()), Err)?;
    let near_cutoff = if near_cutoff > 0 {
        format!(", {near_cutoff} cut off in only one of the two runs")
    } else {
        String::new()
    };
    let skipped = if has_times { "; measured times and memory are not compared" } else { "" };
    terminal::print(&format!(
        "ran {} again, of {stored} that can be: {same} identical, {different} different{near_cutoff}{skipped}\n",
        plural(total, "task")
    ))?;
    let mut problems: Vec<_> =
        outdated.into_iter().map(|notice| format!("{notice}, so they cannot be verified")).collect();
    problems.extend(
        (different > 0).then(|| format!("{} did not give the stored result", plural(different, "task"))),
    );
    problems
        .extend((problems.is_empty() && total == 0).then(|| "the store has no result to verify".to_owned()));
    if problems.is_empty() { Ok(()) } else { Err(CommandError::Fault(problems.join("\n"))) }
}

impl Verifier {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn next(&self) -> Option<(Task, Record)> {
        let State { results, chosen, failure, .. } = &mut *self.state();
        if failure.is_some() {
            return None;
        }
        let index = chosen.next()?;
        let record = results.reader().record(index).map_err(|error| *failure = Some(error)).ok()??;
        Some((results.grid().cell_of(index)?.task(index), record))
    }

    fn work(&self, runtime: &Runtime) {
        let mut executor = runtime.executor(self);
        while let Some((task, stored)) = self.next()
            && let Some(fresh) = executor.run(&task)
        {
            let agreement = fresh.agreement(&stored, &task.params);
            let State { same, different, near_cutoff, total, progress, .. } = &mut *self.state();
            match agreement {
                Agreement::Same => *same += 1,
                Agreement::OneReachedCutoff => *near_cutoff += 1,
                Agreement::Different => *different += 1,
            }
            if agreement == Agreement::Different && *different <= DIFFERENCES_SHOWN {
                log::warn!("task {} {}", task.id(), difference(&fresh, &stored, &task.params));
            }
            let done = *same + *different + *near_cutoff;
            progress.show(done, *total, || format!("{done}/{total} tasks"));
        }
    }
}

impl Files for Verifier {
    fn fetch(&self, id: Id) -> Option<Vec<u8>> {
        let State { results, failure, .. } = &mut *self.state();
        results.file(id).map_err(|error| *failure = Some(error)).ok()
    }
}

fn difference(fresh: &Record, stored: &Record, params: &Params) -> String {
    let (fresh, stored) = match (&fresh.result, &stored.result) {
        (Err(error), _) => return format!("now fails: {error}"),
        (Ok(fresh), Ok(stored)) if !params.outputs().is_empty() => (&fresh.outputs, &stored.outputs),
        _ => return "differs from its stored result".to_owned(),
    };
    let outputs = params.outputs().iter().zip(params.output_rules()).zip(fresh.iter().zip(stored));
    let changed =
        outputs.filter(|((_, rule), (new, old))| !rule.is_time_or_memory() && new.to_bits() != old.to_bits());
    let changes: Vec<_> =
        changed.map(|((name, _), (new, old))| format!("{name} is {new}, not {old}")).collect();
    format!("differs from its stored result: {}", changes.join("; "))
}
