//! `snr plan --estimate`: the time of a sweep, from a sample of its tasks.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::time::{Duration, Instant};

use snr_coordinator::grid::{Cell, Grid};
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
    instances: HashSet<(*const InstanceSet, u32)>,
    /// The sums over its samples of the seconds for a unit of cost, and of those for an instance.
    seconds_per_cost: f64,
    instance_seconds: f64,
    samples: u32,
}

impl Stratum {
    fn cost(&self) -> f64 {
        self.ranges.last().map_or(0.0, |(_, cost)| *cost)
    }

    fn add(&mut self, cell: &Cell, tasks: Range<u32>) {
        self.tasks += tasks.len() as f64;
        // The tasks of one instance lie together, so the first and the last of a range say which it has.
        if cell.params().formulation().is_tsp()
            && let (Some(first), Some(last)) = (cell.locate(tasks.start).0, cell.locate(tasks.end - 1).0)
        {
            let set = std::ptr::from_ref(first.set());
            self.instances.extend((first.index()..=last.index()).map(|index| (set, index)));
        }
        let cost = self.cost() + cell.cost(tasks.start) * tasks.len() as f64;
        self.ranges.push((tasks, cost));
    }

    /// Times the task that lies at a `share` of its cost, and returns the seconds.
    fn sample(&mut self, share: f64, spec: &Spec, runtime: &Runtime) -> Result<f64, String> {
        let position = share * self.cost();
        let range = self.ranges.partition_point(|(_, end)| *end < position).min(self.ranges.len() - 1);
        let (tasks, end) = &self.ranges[range];
        let cell = spec.grid().cell_of(tasks.start).ok_or("the task is not in the grid")?;
        let cost = cell.cost(tasks.start);
        let from_last = ((end - position) / cost) as u32;
        let task = cell.task((tasks.end - 1).saturating_sub(from_last).max(tasks.start));

        let files = SpecFiles(spec);
        let mut executor = runtime.executor(&files);
        let mut timing = executor.time(&task, TIME_FOR_A_TASK)?;
        let is_reused = task.params.formulation() == Formulation::Command
            && task.params.is(Param::Lifetime, "worker")
            && tasks.len() > 1;
        // Its program has started now, as it will have for most tasks.
        if is_reused && timing.seconds < 10.0 {
            timing = executor.time(&task, TIME_FOR_A_TASK)?;
        }
        self.seconds_per_cost += timing.seconds / cost;
        self.instance_seconds += timing.instance_seconds;
        self.samples += 1;
        Ok(timing.seconds)
    }
}

/// The model of cost knows nothing of a program, and is rough from one formulation or method to the
/// next, so each of those is sampled by itself.
fn stratify(grid: &Grid, tasks: Vec<Range<u32>>) -> Vec<Stratum> {
    let mut strata = BTreeMap::<_, Stratum>::new();
    for range in tasks {
        let Some(cell) = grid.cell_of(range.start) else { continue };
        let method = cell.params().get(Param::Method).map(ToString::to_string);
        strata.entry((cell.params().formulation().name(), method)).or_default().add(&cell, range);
    }
    strata.into_values().collect()
}

/// `tasks` are ranges within cells.
pub(super) fn estimate(spec: &Spec, tasks: Vec<Range<u32>>) -> CommandResult<Estimate> {
    let mut strata = stratify(spec.grid(), tasks);
    let mut estimate = Estimate::default();
    let mut error = String::new();
    let started = Instant::now();
    for sample in (1..=MOST_SAMPLES).map(f64::from) {
        if sample > 2.0 && started.elapsed() >= TIME_FOR_ALL {
            break;
        }
        // A fresh one has no instance at hand, so each sample shows what one costs.
        let runtime = Runtime::new(1, true);
        for stratum in strata.iter_mut().filter(|stratum| sample <= 2.0 * stratum.tasks) {
            match stratum.sample((sample * GOLDEN_RATIO).fract(), spec, &runtime) {
                Ok(seconds) => estimate.longest_task = estimate.longest_task.max(seconds),
                Err(cause) => error = cause,
            }
        }
    }
    for stratum in &strata {
        if stratum.samples == 0 {
            return Err(CommandError::Fault(format!(
                "cannot estimate, since the tasks that were tried ended in error: {error}"
            )));
        }
        let sharing = strata.iter().filter(|other| other.instances == stratum.instances).count();
        let instances = stratum.instances.len() as f64 / sharing as f64;
        let seconds = stratum.seconds_per_cost * stratum.cost() + stratum.instance_seconds * instances;
        estimate.core_seconds += seconds / f64::from(stratum.samples);
    }
    Ok(estimate)
}
