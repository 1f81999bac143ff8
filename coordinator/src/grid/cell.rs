//! The tasks of a grid that have the same parameters and instance set, and what they cost.

use std::cell::OnceCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use snr_core::param::Params;
use snr_core::{Id, relative_cost};
use snr_proto::Task;

use super::coverage::Span;
use crate::sweep::{InstanceSet, Member, Sweep};

/// The tasks with the same parameters and instance set: one row of the summary.
#[derive(Clone, Debug)]
pub struct Cell<'a> {
    params: Arc<Params>,
    sweep: &'a Sweep,
    digest: OnceCell<Id>,
    set: Option<&'a InstanceSet>,
    spans: &'a [Span],
    /// The index of the first task with these parameters, from which the spans count their starts.
    first_of_point: u32,
}

impl<'a> Cell<'a> {
    pub(super) fn new(sweep: &'a Sweep, params: Arc<Params>, spans: &'a [Span], first_of_point: u32) -> Self {
        Self {
            sweep,
            digest: OnceCell::new(),
            params,
            set: spans[0].set.map(|set| &sweep.sets[set as usize]),
            spans,
            first_of_point,
        }
    }

    /// Returns the parameters that all tasks of the cell share.
    pub fn params(&self) -> &Arc<Params> {
        &self.params
    }

    /// Returns the cell's instance set, if the formulation takes instances.
    pub fn set(&self) -> Option<&'a InstanceSet> {
        self.set
    }

    pub(crate) fn set_number(&self) -> Option<u32> {
        self.spans[0].set
    }

    /// Returns the indices of the cell's tasks in the grid.
    pub fn tasks(&self) -> Range<u32> {
        self.first_of_point + self.spans[0].start
            ..self.first_of_point + self.spans[self.spans.len() - 1].end()
    }

    fn span_of(&self, task: u32) -> &Span {
        &self.spans[self.spans.partition_point(|span| span.end() <= task - self.first_of_point)]
    }

    /// Returns the instance and the seed of one of the cell's [`tasks`](Self::tasks).
    ///
    /// # Panics
    /// If the task belongs to another cell.
    pub fn locate(&self, task: u32) -> (Option<Member<'a>>, u64) {
        let span = self.span_of(task);
        let offset = task - self.first_of_point - span.start;
        let seeds = span.seeds.len() as u32;
        (
            self.set.map(|set| set.member(span.members.start + offset / seeds)),
            span.seeds.get((offset % seeds).into()),
        )
    }

    /// Returns one of the cell's [`tasks`](Self::tasks), ready to run. Panics like [`locate`](Self::locate).
    pub fn task(&self, index: u32) -> Task {
        let (member, seed) = self.locate(index);
        let digest = *self.digest.get_or_init(|| self.sweep.digest(&self.params));
        let mut task =
            Task::new(index, self.params.clone(), digest, member.map(|member| member.reference()), seed);
        task.file_name = member.and_then(|member| member.file_name()).map(Arc::from);
        task.timeout =
            self.span_of(index).timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        task
    }

    /// Returns the number of the cell's instances, which is 1 for a function.
    pub fn instances(&self) -> u32 {
        self.spans.iter().map(|span| span.members.len() as u32).sum()
    }

    /// Returns how many of the cell's tasks are on its first `instances` instances.
    pub(crate) fn tasks_on_first(&self, mut instances: u32) -> u32 {
        let tasks = |span: &Span| {
            let taken = instances.min(span.members.len() as u32);
            instances -= taken;
            taken * span.seeds.len() as u32
        };
        self.spans.iter().map(tasks).sum()
    }

    /// Returns the [`relative_cost`] of a task of the cell. Panics like [`locate`](Self::locate).
    pub fn cost(&self, task: u32) -> f64 {
        relative_cost(&self.params, self.locate(task).0.map_or(0, |member| member.cities() as usize)) as f64
    }

    /// Returns the cell's tasks as ranges of equal cost, each with the cost of one of its tasks.
    pub(crate) fn costs(&self) -> impl Iterator<Item = (u64, Range<u32>)> {
        self.spans.iter().map(|span| {
            let cities = self.set.map_or(0, |set| set.member(span.members.start).cities());
            (
                relative_cost(&self.params, cities as usize),
                self.first_of_point + span.start..self.first_of_point + span.end(),
            )
        })
    }
}

/// Cuts a grid into shards of even cost. Gives each task, costliest first, to the shard with least work so far, and calls `visit` with the two.
pub(super) fn assign_shards<'a>(
    cells: impl Iterator<Item = Cell<'a>>,
    count: u32,
    mut visit: impl FnMut(u32, u32),
) {
    let mut runs = Vec::new();
    cells.for_each(|cell| runs.extend(cell.costs()));
    runs.sort_by_key(|(cost, _)| Reverse(*cost));
    let mut loads: BinaryHeap<_> = (0..count).map(|shard| Reverse((0_u128, shard))).collect();

    for (cost, task) in runs.into_iter().flat_map(|(cost, tasks)| tasks.map(move |task| (cost, task))) {
        if let Some(mut least) = loads.peek_mut() {
            let Reverse((load, shard)) = &mut *least;
            *load += u128::from(cost);
            visit(task, *shard);
        }
    }
}
