//! One run of a sweep: opens the folder, listens, launches workers, and dispatches until done.

mod dispatch;
mod endpoint;
mod launchers;
mod monitor;
mod options;
mod writer;

use std::time::Duration;

use dispatch::Dispatcher;
use endpoint::Endpoint;
use launchers::Launchers;
use monitor::Monitor;
pub use options::{Ending, RunOptions};
use writer::Writer;

use crate::adapt::earlier;
use crate::folder::SPEC;
use crate::hub::{Hub, Races, Settings};
use crate::kept::KeptFiles;
use crate::launch::UserCommand;
use crate::spec::Spec;
use crate::store::{RowIndex, Store};
use crate::{Counts, Error, Folder, FolderLock, Results, Status, repeats};

/// The time that the last run's remote workers get to return. It covers their next attempt to connect.
const TIME_TO_RETURN: Duration = Duration::from_secs(2);
/// How long a program's first errors wait for other workers to try the tasks, if other workers are expected.
const TIME_FOR_OTHERS: Duration = Duration::from_secs(10);

/// The result of a run. The folder stays locked while this lives.
#[non_exhaustive]
pub struct Finished {
    /// All outcomes of the sweep, from this run and earlier ones.
    pub results: Results,
    /// How many tasks this run computed.
    pub computed: u64,
    /// The reason for which the run ended.
    pub ending: Ending,
    _lock: FolderLock,
}

/// Computes the tasks of `spec` that `folder` lacks. It ends early when `interrupt` resolves, and
/// calls `watch` with the status several times a second.
pub async fn run(
    mut spec: Spec,
    folder: &Folder,
    options: &RunOptions,
    interrupt: impl Future<Output = ()>,
    watch: impl FnMut(&Status),
) -> Result<Finished, Error> {
    spec.check_shards()?;
    if options.launch.is_some() {
        UserCommand::check(&options.launch_command)?;
    }
    let lock = folder.claim(Some(&spec.path))?;
    tokio::pin!(interrupt);
    let (store, mut index) = open_when_free(&mut spec, folder, &mut interrupt).await?;
    let Spec { grid, files, .. } = spec;
    if options.retry_errors {
        index.forget_errors();
    }
    let kept = KeptFiles::of(folder);
    if let count @ 1.. = kept.count_lacking(&grid, &index) {
        let tasks = if count == 1 { "task has" } else { "tasks have" };
        log::warn!(
            "{count} finished {tasks} no files, as when `keep` is added later; `snr rerun --keep DIR` runs one again, and leaves its working folder"
        );
    }

    let settings = hub_settings(folder, options);
    let mut launchers = Launchers::new(folder, options, grid.sweep().has_commands())?;

    let Endpoint { server, incoming, join, local_join } = Endpoint::open(folder, options, files)?;
    let races = Races::resume(&grid, &mut index, &store)?;
    let mut hub = Hub::new(&grid, &index, store.checkpoints()?, races, settings);
    let monitor = Monitor::new(folder, launchers.launch_state(), options.launchers() > 0);
    if hub.has_work() {
        let counts = hub.status(Duration::ZERO).counts;
        launchers.launch_state().lock().tasks_left = counts.tasks.saturating_sub(counts.done) as usize;
        launchers.start(&local_join, &join)?;
    }
    let (writer, acks) = Writer::start(store, index, kept.clone());
    let mut dispatcher = Dispatcher::new(hub, monitor, &writer, incoming, acks);
    let ending = dispatcher.dispatch(interrupt, watch).await;
    let launch_state = launchers.launch_state();
    dispatcher.shut_down(launchers.stop()).await;
    server.abort();
    let computed = dispatcher.hub.computed();
    drop(dispatcher);
    let (mut store, mut index) = writer.finish()?;
    if let Some(refusal) = launch_state.lock().bad_arguments.take() {
        return Err(Error::Usage(refusal));
    }
    store.wait_for_locks()?;
    if matches!(ending, Ending::Complete) {
        Status::remove(folder);
        kept.discard_incoming();
    } else if options.retry_errors {
        // Reloading restores the error rows of the tasks that were not retried.
        index = RowIndex::new(&grid, Some(&store))?;
    }
    Ok(Finished { results: Results::new(grid, store, index, folder)?, computed, ending, _lock: lock })
}

fn hub_settings(folder: &Folder, options: &RunOptions) -> Settings {
    let had_remote_workers =
        Status::last_written(folder).is_some_and(|last| last.workers.iter().any(|worker| !worker.local));
    Settings {
        not_before: if had_remote_workers { TIME_TO_RETURN } else { Duration::ZERO },
        patience: if options.expects_others() { TIME_FOR_OTHERS } else { Duration::ZERO },
        checkpoint_interval: Some(options.checkpoint_interval),
    }
}

/// Opens the store, and waits while another program has it locked, unless `interrupt` resolves first.
async fn open_when_free(
    spec: &mut Spec,
    folder: &Folder,
    mut interrupt: impl Future<Output = ()> + Unpin,
) -> Result<(Store, RowIndex), Error> {
    let mut has_warned = false;
    loop {
        let error = match open(spec, folder) {
            Err(error @ Error::Locked(_)) => error,
            result => return result,
        };
        if !std::mem::replace(&mut has_warned, true) {
            log::warn!("{error}. The run starts then");
        }
        if tokio::time::timeout(Duration::from_millis(500), &mut interrupt).await.is_ok() {
            return Err(error);
        }
    }
}

/// Opens the store and records the sweep in it. All of the store is checked before anything is written.
fn open(spec: &mut Spec, folder: &Folder) -> Result<(Store, RowIndex), Error> {
    let store = Store::open_or_create(folder)?;
    let last = store.sweep()?;
    let mut index = RowIndex::new(&spec.grid, Some(&store))?;
    if let Some(adapt) = earlier::finished_race(last.as_ref(), spec.grid.sweep(), folder) {
        spec.grid.keep_race(adapt);
        earlier::exclude_skipped(&spec.grid, &mut index, folder);
    } else if spec.grid.sweep().adapt.is_some()
        && last.iter().flat_map(|last| last.adapt).any(|adapt| !adapt.is_current())
    {
        log::warn!(
            "this folder was raced by earlier rules. The race now goes by this version's, and uses the stored rows that it needs"
        );
    }
    let sweep = spec.grid.sweep();
    let is_own_spec = folder.is_file(SPEC, &spec.path);
    if !is_own_spec {
        folder.check_spec_copy(last.as_ref(), sweep)?;
    }
    for notice in last.iter().flat_map(|last| last.outdated_notices()) {
        log::warn!("{notice}; they stay in the store, and those tasks run again");
    }
    for warning in last.iter().flat_map(|last| repeats::warnings(last, &spec.grid, &index)) {
        log::warn!("{warning}");
    }
    if store.format()? == 1 && sweep.has_commands() && Counts::in_index(&index).done > 0 {
        log::warn!(
            "the rows of this command that snr 0.1 computed are kept. They are wrong if the program printed a stray number or a value above 1e300: `snr verify` finds such rows, and another --out computes all afresh"
        );
    }
    store.atomically(|| {
        store.migrate()?;
        spec.files.iter().try_for_each(|(&id, content)| store.add_file(id, content))?;
        if last.as_ref() == Some(sweep) { Ok(()) } else { store.set_sweep(sweep) }
    })?;
    if !is_own_spec {
        folder.replace(SPEC, sweep.spec_text.as_bytes())?;
    }
    Ok((store, index))
}
