//! Answers a search's requests from an objective, and takes checkpoints between them.

use serde::{Deserialize, Serialize};

use super::control::Watcher;
use super::search::{Evaluation, Search};
use super::strategy::{Request, Response, Samples};
use super::{Batch, Checkpoint, Control, Failure, Objective, Proposer, Resources, Stop};
use crate::limits::MAGNITUDE;
use crate::param::Method;

/// An objective whose values come slowly, so that each is worth keeping as soon as it is known.
pub trait Program {
    /// Returns the number of variables. It is called only if the parameter `dimension` is `"program"`.
    fn dimension(&mut self) -> Result<usize, Failure>;

    /// Gives each [missing](PendingBatch::missing) sample its value, and [polls](PendingBatch::poll) the
    /// batch as it goes.
    fn evaluate(&mut self, batch: &mut PendingBatch) -> Result<(), Failure>;
}

/// The points of one request, and the values that they have so far.
pub struct PendingBatch<'b> {
    search: &'b Search<'b>,
    request: Request<'b>,
    resources: Resources<'b>,
    known: &'b mut Known,
}

/// The values that a program has given but the search has not been told yet, and the count of its crashes.
type Known = Evaluation<FailedEvaluations>;

/// The number of points of the whole run at which the program crashed.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(from = "Vec<u32>", into = "Vec<u32>")]
struct FailedEvaluations(u64);

/// A checkpoint stores the count as its low and its high word, and stores zero as no words.
impl From<FailedEvaluations> for Vec<u32> {
    fn from(FailedEvaluations(count): FailedEvaluations) -> Self {
        if count == 0 { Vec::new() } else { vec![count as u32, (count >> 32) as u32] }
    }
}

impl From<Vec<u32>> for FailedEvaluations {
    fn from(words: Vec<u32>) -> Self {
        Self(words.iter().rfold(0, |high, &low| high << 32 | u64::from(low)))
    }
}

impl PendingBatch<'_> {
    /// Returns the number of points in the batch.
    pub fn size(&self) -> usize {
        self.request.evaluations()
    }

    /// Returns the indices of the samples that have no value yet, in order.
    pub fn missing(&self) -> Vec<usize> {
        let mut is_known = vec![false; self.size()];
        self.known.values.iter().for_each(|&(sample, _)| is_known[sample as usize] = true);
        (0..self.size()).filter(|&sample| !is_known[sample]).collect()
    }

    /// Writes the point of one sample to `out`.
    pub fn point(&self, sample: usize, out: &mut Vec<f64>) {
        out.resize(self.search.state().x.len(), 0.0);
        self.request.point(sample, out);
    }

    /// Gives a missing sample its value.
    pub fn set(&mut self, sample: usize, value: f64) {
        self.known.values.push((sample as u32, value));
    }

    /// Records that the program crashed at a missing sample, and gives the sample an infinite value.
    pub fn skip(&mut self, sample: usize) {
        self.set(sample, f64::INFINITY);
        let FailedEvaluations(failed) = &mut self.known.memory;
        *failed += 1;
    }

    /// Reports progress, takes a checkpoint if one is due, and returns an error if the run must end.
    pub fn poll(&self) -> Result<(), Failure> {
        if let Some(supervisor) = self.resources.supervisor {
            supervisor.advance(self.search.share(self.known.values.len()));
            if supervisor.wants_checkpoint() {
                supervisor.keep(self.search.save_with(self.known));
            }
        }
        self.resources.check()
    }
}

pub(crate) enum Evaluator<'e> {
    Objective(&'e mut dyn Objective),
    Program(&'e mut dyn Program),
}

/// Runs a search to its end. If it fails, the supervisor gets a last checkpoint.
pub(crate) fn run(search: &mut Search, evaluator: Evaluator, control: Control) -> Result<(), Failure> {
    let Control { resources, watcher, checkpoint, proposer } = control;
    let mut driver = Driver {
        gradient: vec![0.0; search.state().x.len()],
        search,
        evaluator,
        resources,
        watcher,
        known: Known::default(),
        values: Vec::new(),
    };
    if let Some(checkpoint) = checkpoint {
        driver.restore(checkpoint)?;
    }
    let result = match (driver.search.method(), proposer) {
        (Method::External, Some(proposer)) => driver.follow(proposer),
        (Method::External, None) => {
            return Err(Failure::Other("the task's optimiser was not given".to_owned()));
        }
        _ => driver.finish(),
    };
    if result.is_err() {
        driver.save();
    }
    let FailedEvaluations(failed) = driver.known.memory;
    driver.search.count_failed_evaluations(failed);
    result
}

struct Driver<'d, 's, 'e, 'c> {
    search: &'d mut Search<'s>,
    evaluator: Evaluator<'e>,
    resources: Resources<'c>,
    watcher: Option<Watcher<'c>>,
    known: Known,
    values: Vec<f64>,
    gradient: Vec<f64>,
}

impl Driver<'_, '_, '_, '_> {
    fn restore(&mut self, checkpoint: &Checkpoint) -> Result<(), Failure> {
        match &mut self.evaluator {
            Evaluator::Objective(objective) => {
                let saved: Evaluation = self.search.restore_with(checkpoint).map_err(Failure::Checkpoint)?;
                objective.restore(&saved.memory);
            }
            Evaluator::Program(_) => {
                self.known = self.search.restore_with(checkpoint).map_err(Failure::Checkpoint)?
            }
        }
        Ok(())
    }

    fn save(&self) {
        let Some(supervisor) = self.resources.supervisor else { return };
        supervisor.keep(match &self.evaluator {
            Evaluator::Objective(objective) => {
                self.search.save_with(&Evaluation { values: Vec::new(), memory: objective.save() })
            }
            Evaluator::Program(_) => self.search.save_with(&self.known),
        });
    }

    fn finish(&mut self) -> Result<(), Failure> {
        while self.evaluate()? {
            self.tell(true);
        }
        Ok(())
    }

    /// Runs the search with the points that a user's optimiser proposes.
    fn follow(&mut self, proposer: &mut dyn Proposer) -> Result<(), Failure> {
        // A program is not asked for the value at the start, so that it is never called more often than the
        // budget says.
        let f_initial = match &mut self.evaluator {
            Evaluator::Objective(objective) => objective.value(&self.search.state().x)?,
            Evaluator::Program(_) => f64::NAN,
        };
        self.search.begin_with(proposer, f_initial)?;
        while self.search.take_proposal(proposer)? {
            if matches!(self.search.ask(), Some(Request::Value(x)) if is_workable(x)) {
                self.evaluate()?;
            } else {
                self.resources.check()?;
                self.values = vec![f64::INFINITY];
            }
            self.tell(self.values[0] < self.search.state().f_best);
            proposer.tell(if self.values[0].is_finite() { self.values[0] } else { f64::INFINITY })?;
        }
        if let Some(point) = proposer.final_point()? {
            if point.len() != self.search.state().x.len() || !is_workable(&point) {
                return Err(Failure::Other(format!(
                    "the optimiser's final point must have a number of at most {MAGNITUDE:e} for each variable"
                )));
            }
            self.search.end_at(point);
        }
        self.finish()
    }

    /// Finds the values of the open request. Returns false if there is none.
    fn evaluate(&mut self) -> Result<bool, Failure> {
        let Some(request) = self.search.ask() else { return Ok(false) };
        self.values.resize(request.evaluations(), 0.0);
        let resources = self.resources;
        if let Some(supervisor) = resources.supervisor {
            supervisor.advance(self.search.share(self.known.values.len()));
            if supervisor.wants_checkpoint() {
                self.save();
            }
        }
        resources.check()?;
        match &mut self.evaluator {
            Evaluator::Objective(objective) => {
                answer(*objective, request, resources, &mut self.values, &mut self.gradient)?
            }
            Evaluator::Program(program) => {
                program.evaluate(&mut PendingBatch {
                    search: self.search,
                    request,
                    resources,
                    known: &mut self.known,
                })?;
                if self.known.values.len() != self.values.len() {
                    return Err(Failure::Other("the program did not give each point one value".to_owned()));
                }
                for (sample, value) in self.known.values.drain(..) {
                    self.values[sample as usize] = value;
                }
            }
        }
        Ok(true)
    }

    /// Tells the search the values of its open request. If `may_move` is false, the iterate has not changed,
    /// so the objective is not asked again whether it accepts it.
    fn tell(&mut self, may_move: bool) {
        let Self { search, evaluator, watcher, values, gradient, .. } = self;
        search.tell(Response { values, gradient }, &mut |progress, is_unsolved| {
            let is_requested = watcher.as_mut().is_some_and(|watcher| watcher(progress).is_break());
            let is_solved = match evaluator {
                Evaluator::Objective(objective) => may_move && is_unsolved && objective.accepts(progress.x),
                Evaluator::Program(_) => false,
            };
            if is_solved { Some(Stop::Solved) } else { is_requested.then_some(Stop::Requested) }
        });
    }
}

/// Returns whether a point from a user's optimiser can be passed to f: no coordinate is NaN or too large.
fn is_workable(point: &[f64]) -> bool {
    point.iter().all(|x| x.abs() <= MAGNITUDE)
}

fn answer(
    objective: &mut dyn Objective,
    request: Request,
    resources: Resources,
    values: &mut [f64],
    gradient: &mut [f64],
) -> Result<(), Failure> {
    match request {
        Request::Value(x) => objective.value(x).map(|value| values[0] = value),
        Request::Values(Samples { centre, offsets }) => {
            objective.values(&Batch { centre, offsets, resources }, values)
        }
        Request::ValuesAndCredit(Samples { centre, offsets }) => {
            objective.values_and_credit(&Batch { centre, offsets, resources }, values, gradient)
        }
        Request::Gradient(x) => objective.gradient(x, gradient),
    }
}
