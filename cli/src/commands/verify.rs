use std::sync::{Mutex, MutexGuard, PoisonError};

use snr_analysis::plural;
use snr_coordinator::{Error, Folder, Results};
use snr_core::Id;
use snr_proto::{Record, Task};
use snr_worker::{Files, Runtime};

use crate::args::VerifyArgs;
use crate::error::{CommandError, CommandResult};
use crate::progress::Progress;
use crate::terminal;

const DIFFERENCES_SHOWN: u64 = 10;

struct State {
    results: Results,
    chosen: std::vec::IntoIter<u32>,
    total: u64,
    same: u64,
    different: u64,
    failure: Option<Error>,
    progress: Progress,
}

/// The threads take turns at the store.
struct Audit(Mutex<State>);

pub(crate) fn verify(args: &VerifyArgs) -> CommandResult {
    let results = Results::open(&Folder::new(&args.folder))?;
    let outdated = results.grid().sweep().outdated();
    let current = results
        .grid()
        .cells()
        .filter(|cell| outdated.iter().all(|(formulation, _)| *formulation != cell.params().formulation()));
    let mut chosen: Vec<u32> =
        current.flat_map(|cell| cell.tasks()).filter(|&task| results.has_outcome(task)).collect();
    let stored = chosen.len();
    if let Some(sample) = args.sample.filter(|&sample| sample < stored) {
        chosen = (0..sample).map(|pick| chosen[(2 * pick + 1) * stored / (2 * sample)]).collect();
    }
    let total = chosen.len() as u64;
    let audit = Audit(Mutex::new(State {
        results,
        chosen: chosen.into_iter(),
        total,
        same: 0,
        different: 0,
        failure: None,
        progress: Progress::new(),
    }));
    let threads = snr_worker::usable_cores();
    let runtime = Runtime::new(threads, true);
    std::thread::scope(|scope| (0..threads).for_each(|_| drop(scope.spawn(|| audit.work(&runtime)))));

    let State { same, different, failure, progress, .. } =
        audit.0.into_inner().unwrap_or_else(PoisonError::into_inner);
    drop(progress);
    failure.map_or(Ok(()), Err)?;
    terminal::print(&format!(
        "ran {} again, of {stored} that can be: {same} identical, {different} different\n",
        plural(total, "task")
    ))?;
    let mut faults: Vec<_> =
        outdated.into_iter().map(|(_, notice)| format!("{notice}, so they cannot be verified")).collect();
    faults.extend(
        (different > 0).then(|| format!("{} did not give the stored result", plural(different, "task"))),
    );
    faults.extend((faults.is_empty() && total == 0).then(|| "the store has no result to verify".to_owned()));
    if faults.is_empty() { Ok(()) } else { Err(CommandError::Fault(faults.join("\n"))) }
}

impl Audit {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn next(&self) -> Option<(Task, Record)> {
        let State { results, chosen, failure, .. } = &mut *self.state();
        let index = chosen.next().filter(|_| failure.is_none())?;
        let record = results.reader().record(index).map_err(|error| *failure = Some(error)).ok()??;
        Some((results.grid().cell_of(index)?.task(index), record))
    }

    fn work(&self, runtime: &Runtime) {
        let mut executor = runtime.executor(self);
        while let Some((task, stored)) = self.next()
            && let Some(fresh) = executor.run(&task)
        {
            let remark =
                fresh.result.as_ref().err().map_or("differs from its stored result".to_owned(), |error| {
                    format!("now fails: {error}")
                });
            let is_same = fresh.has_same_result(&stored);
            let State { same, different, total, progress, .. } = &mut *self.state();
            *if is_same { &mut *same } else { &mut *different } += 1;
            if !is_same && *different <= DIFFERENCES_SHOWN {
                log::warn!("task {} {remark}", task.id());
            }
            progress.show(*same + *different, *total, || format!("{}/{total} tasks", *same + *different));
        }
    }
}

impl Files for Audit {
    fn fetch(&self, id: Id) -> Option<Vec<u8>> {
        let State { results, failure, .. } = &mut *self.state();
        results.file(id).map_err(|error| *failure = Some(error)).ok()
    }
}
