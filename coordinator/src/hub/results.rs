//! What the hub does with results and checkpoints.

use std::time::Duration;

use snr_core::Id;
use snr_proto::wire::{Empty, Results, Revision, Running, TaskRef, TaskTimeout};
use snr_proto::{Malformed, Record};

use super::checkpoints::{self, TaskProgress};
use super::{Ack, Batch, Hub, NewRow, Output, ToWorker};
use crate::LongTask;
use crate::scheduler::{Completion, Disposition, SiteId, TaskIndex, WorkerId};
use crate::store::{CheckpointChange, RowIndex, RowState, StoredCheckpoint};

impl Hub<'_> {
    /// Takes up the checkpoints of an earlier run, and queues their tasks.
    pub(super) fn restore(&mut self, all: Vec<StoredCheckpoint>, index: &RowIndex) {
        for stored in all {
            let task = self.validator.find(stored.task, stored.index);
            let row = task.map(|task| index.get(task.0));
            let has_outcome = matches!(row, Some(RowState::Row { is_error: false, .. }));
            let usable = if has_outcome { None } else { checkpoints::read(&stored) };
            let Some(checkpoint) = usable else {
                self.checkpoints.changes.push(CheckpointChange::Delete(stored.task));
                continue;
            };
            if let (Some(task), Some(RowState::Missing)) = (task, row) {
                // Under `[adapt]`, only the races decide which tasks are needed.
                if self.races.is_none() {
                    self.scheduler.enqueue(task.0..task.0 + 1);
                }
                self.note_progress(None, task, checkpoint.share(), stored.seconds);
            }
            self.checkpoints.restore(stored, &checkpoint);
        }
        self.tally.throughput.discount(self.checkpoints.partial_cost());
        self.write(Vec::new(), None);
    }

    fn note_progress(&mut self, worker: Option<WorkerId>, task: TaskIndex, share: f64, seconds: f64) {
        if let Some(cell) = self.validator.cell_of(task) {
            let status = LongTask::new(cell.task(task.0).id(), share, seconds);
            self.checkpoints.progress.insert(task, TaskProgress { worker, status, cost: cell.cost(task.0) });
        }
    }

    pub(super) fn held_task(
        &mut self,
        worker: WorkerId,
        reference: Option<&TaskRef>,
    ) -> Option<(Id, TaskIndex)> {
        let id = Id::from_bytes(&reference?.id)?;
        Some((
            id,
            self.validator.find(id, reference?.index).filter(|&task| self.scheduler.holds(worker, task))?,
        ))
    }

    pub(super) fn handle_running(&mut self, worker: WorkerId, news: Running) {
        for progress in news.progress {
            if let Some((_, task)) = self.held_task(worker, progress.task.as_ref()) {
                self.note_progress(Some(worker), task, progress.share, progress.seconds);
            }
        }
        for checkpoint in news.checkpoints {
            let Some((id, task)) = self.held_task(worker, checkpoint.task.as_ref()) else { continue };
            if let Some(reason) = checkpoint.rejection {
                if self.checkpoints.has(id) {
                    log::warn!("dropped a checkpoint of task {id}: {reason}");
                }
                self.checkpoints.remove(id);
            } else if self.checkpoints.offer(StoredCheckpoint {
                task: id,
                index: task.0,
                seconds: checkpoint.seconds,
                state: checkpoint.state,
            }) {
                self.scheduler.advance(worker, task);
            }
        }
        if news.is_answer
            && self.owe_checkpoints.remove(&worker)
            && self.joined(worker).is_some_and(|joined| joined.ends_with_run)
        {
            self.outputs.push_back(Output::Send(worker, ToWorker::Finish(Empty {})));
        }
        self.write(Vec::new(), None);
    }

    pub(super) fn handle_results(
        &mut self,
        worker: WorkerId,
        site: SiteId,
        results: Results,
        now: Duration,
    ) -> Result<(), Malformed> {
        let mut checked = Vec::with_capacity(results.results.len());
        for result in results.results {
            let (row, record) = self.validator.check(result)?;
            match row.task {
                Some(task) if self.has_more_time(task, &record) => {
                    self.scheduler.take_back(worker, &[task], now)
                }
                Some(_) => checked.push((row, record)),
                None => {
                    self.scheduler.release_foreign(worker, 1);
                    checked.push((row, record));
                }
            }
        }
        let completion = |(row, record): &(NewRow, Record)| {
            Some(Completion {
                task: row.task?,
                seconds: record.seconds.unwrap_or(0.0),
                is_error: row.is_error,
            })
        };
        let completions: Vec<_> = checked.iter().filter_map(completion).collect();
        let mut verdicts = self.scheduler.complete(worker, &completions, now).into_iter();
        let mut rows = Vec::with_capacity(checked.len());
        for (row, record) in checked {
            match (row.task.and_then(|task| Some((task, verdicts.next()?))), &record.result) {
                (Some((_, Disposition::Store)), _) => rows.push(self.settle(row, &record)),
                (Some((task, Disposition::Keep)), Err(error)) => {
                    self.sites.get(site).last_error.clone_from(error);
                    self.open_errors.entry(task).or_default().insert(site, (row, record));
                }
                // A task outside the grid is stored only if it succeeded: an error row would replace
                // any outcome that the store has from an earlier grid.
                (None, Ok(_)) => rows.push(self.settle(row, &record)),
                _ => {}
            }
        }
        // New tasks go out first, since the write may wait for the disk.
        rows.extend(self.apply_actions());
        self.write(rows, Some(Ack::Stored(worker, results.sequence)));
        Ok(())
    }

    /// Whether a task ran into a time-out that has since been raised.
    fn has_more_time(&mut self, task: TaskIndex, record: &Record) -> bool {
        let Some(overran) = record.overran else { return false };
        let timeout = self.validator.cell_of(task).map(|cell| cell.task(task.0).timeout);
        timeout.is_some_and(|timeout| timeout.is_none_or(|timeout| timeout.as_secs_f64() > overran + 1e-6))
    }

    /// Returns the message that tells a joining worker which of its tasks to drop, and the others' timeouts.
    pub(super) fn revision(&mut self, held: &[TaskRef]) -> Revision {
        let mut revision = Revision::default();
        for reference in held {
            let needed =
                self.validator.find_reference(reference).filter(|&task| !self.scheduler.is_done(task));
            match needed.and_then(|task| Some(self.validator.cell_of(task)?.task(task.0).timeout)) {
                Some(timeout) => revision.timeouts.push(TaskTimeout {
                    task: Some(reference.clone()),
                    seconds: timeout.map(|timeout| timeout.as_secs_f64()),
                }),
                None => revision.dropped.push(reference.clone()),
            }
        }
        revision
    }

    /// Counts a row that is about to be stored, and forgets what was kept for its task. After an error the
    /// checkpoint stays in the store, since a retry goes on from it.
    fn settle(&mut self, row: NewRow, record: &Record) -> NewRow {
        if row.is_error {
            self.checkpoints.forget(row.id);
        } else {
            self.checkpoints.remove(row.id);
        }
        if let Some(task) = row.task {
            self.checkpoints.progress.remove(&task);
            self.open_errors.remove(&task);
            self.lost_starts.remove(&task);
            let grid = self.validator.grid;
            if let Some(cell) = self.validator.cell_of(task) {
                self.tally.count(cell, task.0, record);
                if let Some(races) = &mut self.races {
                    races.record(grid, cell, task.0, record);
                }
            }
        }
        row
    }

    pub(super) fn fail(&mut self, task: TaskIndex, site: SiteId) -> Option<NewRow> {
        let (row, record) = self.open_errors.get_mut(&task)?.remove(&site)?;
        Some(self.settle(row, &record))
    }

    pub(super) fn give_up(&mut self, task: TaskIndex, error: String) -> Option<NewRow> {
        let id = self.validator.cell_of(task)?.task(task.0).id();
        let record = Record::new(Err(error), None, "");
        Some(self.settle(
            NewRow { task: Some(task), id, is_error: true, record: record.clone().encode(), receipt: None },
            &record,
        ))
    }

    /// Asks for rows to be stored. They go in one batch with the pending changes to checkpoints, so that a
    /// row and the deletion of its checkpoint are in one transaction.
    pub(super) fn write(&mut self, rows: Vec<NewRow>, ack: Option<Ack>) {
        let checkpoints = std::mem::take(&mut self.checkpoints.changes);
        if !rows.is_empty() || !checkpoints.is_empty() || ack.is_some() {
            self.outputs.push_back(Output::Write(Batch { rows, checkpoints, ack }));
        }
    }
}
