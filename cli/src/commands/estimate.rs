//! `snr plan --estimate`: the time of a sweep, from a sample of its tasks.

use std::ops::Range;
use std::time::{Duration, Instant};

use snr_coordinator::spec::Spec;
use snr_coordinator::sweep::InstanceSet;
use snr_core::Id;
use snr_core::param::{Formulation, Param};
use snr_worker::{Files, Runtime};

use crate::error::{CommandError, CommandResult};

/// How long one task runs before the rest is extrapolated, and how long all samples take.
const TIME_FOR_A_TASK: Duration = Duration::from_millis(150);
const TIME_FOR_ALL: Duration = Duration::from_secs(3);
const MOST_SAMPLES: u32 = 300;
/// Its multiples spread evenly over the unit interval, however many are taken.
const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;

#[derive(Default)]
pub(super) struct Estimate {
    pub(super) core_seconds: f64,
    longest_task: f64,
}

impl Estimate {
    pub(super) fn seconds_on(&self, cores: usize) -> f64 {
        (self.core_seconds / cores as f64).max(self.longest_task)
    }
}

struct SpecFiles<'a>(&'a Spec);

impl Files for SpecFiles<'_> {
    fn fetch(&self, id: Id) -> Option<Vec<u8>> {
        self.0.file(id).map(<[u8]>::to_vec)
    }
}

/// Tasks that are sampled together, in proportion to their modelled cost.
#[derive(Default)]
struct Stratum {
    /// Each range of tasks, with the cost of all up to its end.
    ranges: Vec<(Range<u32>, f64)>,
    tasks: f64,
    instances: std::collections::HashSet<(*const InstanceSet, u32)>,
    /// The sums over its samples of the seconds for a unit of cost, and of those for an instance.
    sums: (f64, f64),
    samples: u32,
}

/// `tasks` are ranges within cells. The model of cost knows nothing of a program, and is rough from one
/// formulation or method to the next, so each of those is sampled by itself.
pub(super) fn estimate(spec: &Spec, tasks: Vec<Range<u32>>) -> CommandResult<Estimate> {
    let grid = spec.grid();
    let mut strata = std::collections::BTreeMap::<_, Stratum>::new();
    for range in tasks {
        let Some(cell) = grid.cell_of(range.start) else { continue };
        let params = cell.params();
        let stratum = strata
            .entry((params.formulation().name(), params.get(Param::Method).map(ToString::to_string)))
            .or_default();
        let before = stratum.ranges.last().map_or(0.0, |(_, cost)| *cost);
        stratum.tasks += range.len() as f64;
        if params.formulation().is_tsp() {
            // The tasks of one instance lie together, so the first and the last of a range say which it has.
            let ends = [range.start, range.end - 1].map(|task| cell.locate(task).0);
            if let [Some(first), Some(last)] = ends {
                stratum.instances.extend(
                    (first.index()..=last.index()).map(|index| (std::ptr::from_ref(first.set()), index)),
                );
            }
        }
        stratum.ranges.push((range.clone(), before + cell.cost(range.start) * range.len() as f64));
    }
    let files = SpecFiles(spec);
    let mut estimate = Estimate::default();
    let mut error = None;
    let started = Instant::now();
    for sample in (1..=MOST_SAMPLES).take_while(|&sample| sample <= 2 || started.elapsed() < TIME_FOR_ALL) {
        // A fresh one has no instance at hand, so each sample shows what one costs.
        let runtime = Runtime::new(1, true);
        for stratum in strata.values_mut().filter(|stratum| f64::from(sample) <= 2.0 * stratum.tasks) {
            let total = stratum.ranges.last().map_or(0.0, |(_, cost)| *cost);
            let position = (f64::from(sample) * GOLDEN_RATIO).fract() * total;
            let (range, end) = &stratum.ranges
                [stratum.ranges.partition_point(|(_, end)| *end < position).min(stratum.ranges.len() - 1)];
            let Some(cell) = grid.cell_of(range.start) else { continue };
            let index = (range.end - 1)
                .saturating_sub(((end - position) / cell.cost(range.start)) as u32)
                .max(range.start);
            let task = cell.task(index);
            let mut executor = runtime.executor(&files);
            let is_reused = task.params.formulation() == Formulation::Command
                && task.params.is(Param::Lifetime, "worker")
                && range.len() > 1;
            let mut timing = executor.time(&task, TIME_FOR_A_TASK);
            // Its program has started now, as it will have for most tasks.
            if is_reused && timing.as_ref().is_ok_and(|timing| timing.seconds < 10.0) {
                timing = executor.time(&task, TIME_FOR_A_TASK);
            }
            match timing {
                Ok(timing) => {
                    stratum.sums = (
                        stratum.sums.0 + timing.seconds / cell.cost(range.start),
                        stratum.sums.1 + timing.instance_seconds,
                    );
                    stratum.samples += 1;
                    estimate.longest_task = estimate.longest_task.max(timing.seconds);
                }
                Err(cause) => error = Some(cause),
            }
        }
    }
    for stratum in strata.values() {
        if stratum.samples == 0 {
            return Err(CommandError::Fault(format!(
                "cannot estimate, since the tasks that were tried ended in error: {}",
                error.unwrap_or_default()
            )));
        }
        let cost = stratum.ranges.last().map_or(0.0, |(_, cost)| *cost);
        let sharing = strata.values().filter(|other| other.instances == stratum.instances).count();
        estimate.core_seconds += (stratum.sums.0 * cost
            + stratum.sums.1 * stratum.instances.len() as f64 / sharing as f64)
            / f64::from(stratum.samples);
    }
    Ok(estimate)
}
