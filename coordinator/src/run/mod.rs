//! One run of a sweep: opens the folder, listens, launches workers, and dispatches until done.

mod early_stop;
mod hub;
mod launchers;
mod monitor;
mod options;
mod throughput;
mod validator;
mod writer;

use std::sync::Arc;
use std::time::Duration;

use hub::{Hub, Inbox};
use launchers::Launchers;
use monitor::Monitor;
pub use options::{Ending, RunOptions};
use snr_core::param::Formulation;
use tokio::sync::mpsc;
use writer::Writer;

use crate::folder::{JOIN, SPEC};
use crate::grid::Grid;
use crate::identity::Identity;
use crate::scheduler::{Need, Scheduler};
use crate::server::{self, Shared};
use crate::spec::Spec;
use crate::store::{Ledger, Place, Store};
use crate::{Error, Folder, FolderLock, Results, Status};

/// Long enough for a waiting worker's next attempt to connect.
const TIME_TO_RETURN: Duration = Duration::from_secs(2);

/// The result of a run. The folder stays locked while this lives.
#[non_exhaustive]
pub struct Finished {
    /// All outcomes of the sweep, from this run and earlier ones.
    pub results: Results,
    /// How many tasks this run computed.
    pub computed: u64,
    /// Why it ended.
    pub ending: Ending,
    _lock: FolderLock,
}

/// Computes the tasks of `spec` that `folder` lacks. It ends early when `interrupt` resolves, and
/// calls `watch` with the status several times a second.
pub async fn run(
    spec: Spec,
    folder: &Folder,
    options: &RunOptions,
    interrupt: impl Future<Output = ()>,
    watch: impl FnMut(&Status),
) -> Result<Finished, Error> {
    let lock = folder.claim(Some(&spec.path))?;
    let (store, mut ledger) = open(&spec, folder)?;
    let Spec { grid, files, .. } = spec;
    if options.retry_errors {
        let errors: Vec<u32> = (0..grid.tasks())
            .filter(|&task| matches!(ledger.get(task), Place::Row { is_error: true, .. }))
            .collect();
        errors.into_iter().for_each(|task| ledger.set(task, Place::Missing));
    }

    let had_remote_workers =
        Status::last_written(folder).is_some_and(|last| last.workers.iter().any(|worker| !worker.local));
    let mut launchers = Launchers::new(folder, options, grid.sweep().has_commands())?;

    let mut identity = Identity::load_or_create(folder)?;
    let listening = server::listen(options.listen_address(), identity.port, options.advertise.as_deref())?;
    identity.port = Some(listening.port);
    identity.save(folder)?;
    let join = identity.join_file(listening.advertised);
    folder.replace_private(JOIN, join.to_text().as_bytes())?;
    let (event_sender, events) = mpsc::channel(256);
    let shared = Arc::new(Shared::new(&identity.secret, files, event_sender));
    let server = tokio::spawn(server::serve(listening.listener, identity.tls()?, shared));

    let monitor = Monitor::new(&grid, &ledger, folder, launchers.launch_state(), options.launchers() > 0);
    let not_before = if had_remote_workers { TIME_TO_RETURN } else { Duration::ZERO };
    let scheduler = Scheduler::new(needs(&grid, &ledger), &monitor.early_stop.probes(), not_before);
    if scheduler.unfinished() > 0 {
        launchers.start(&identity.join_file(vec![listening.local]), &join).await?;
    }
    let (writer, acks) = Writer::start(store, ledger);
    let mut hub = Hub::new(&grid, scheduler, &writer, monitor);
    let mut inbox = Inbox { events, acks };
    let ending = hub.dispatch(&mut inbox, interrupt, watch).await;
    hub.shut_down(&mut inbox, launchers.stop()).await;
    server.abort();
    let computed = hub.monitor.throughput.computed();
    drop(hub);
    let (store, mut ledger) = writer.finish()?;
    if matches!(ending, Ending::Complete) {
        Status::remove(folder);
    } else if options.retry_errors {
        // Reloading restores the error rows of the tasks that were not retried.
        ledger = Ledger::new(&grid, Some(&store))?;
    }
    Ok(Finished { results: Results { grid, store, ledger }, computed, ending, _lock: lock })
}

/// Checks all of the store before it writes anything.
fn open(spec: &Spec, folder: &Folder) -> Result<(Store, Ledger), Error> {
    let store = Store::open_or_create(folder)?;
    let last = store.sweep()?;
    let sweep = spec.grid.sweep();
    let ledger = Ledger::new(&spec.grid, Some(&store))?;
    let is_own_spec = folder.is_file(SPEC, &spec.path);
    if !is_own_spec {
        folder.check_spec_copy(last.as_ref(), sweep)?;
    }
    for (_, notice) in last.iter().flat_map(|last| last.outdated()) {
        log::warn!("{notice}; they stay in the store, and those tasks run again");
    }
    store.atomically(|| {
        spec.files.iter().try_for_each(|(&id, content)| store.add_file(id, content))?;
        if last.as_ref() == Some(sweep) { Ok(()) } else { store.set_sweep(sweep) }
    })?;
    if !is_own_spec {
        folder.replace(SPEC, sweep.spec_text.as_bytes())?;
    }
    Ok((store, ledger))
}

fn needs(grid: &Grid, ledger: &Ledger) -> impl Iterator<Item = Need> {
    grid.cells().flat_map(move |cell| {
        let need =
            if cell.params().formulation() == Formulation::Command { Need::Command } else { Need::Solver };
        cell.tasks().map(move |task| if ledger.get(task) == Place::Missing { need } else { Need::Nothing })
    })
}
