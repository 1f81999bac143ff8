//! Answers a search's requests from an objective, and takes checkpoints between them.

use super::search::{Search, Surroundings};
use super::strategy::{Answer, Request, Samples};
use super::{Batch, Control, Failure, Objective, Resources, Stop};

/// An objective whose values come slowly, so that each is worth keeping as soon as it is known.
pub trait Program {
    /// The number of variables. It is asked only where `dimension` is `"program"`.
    fn dimension(&mut self) -> Result<usize, Failure>;

    /// Gives each [missing](PendingBatch::missing) sample its value, and [polls](PendingBatch::poll) as it goes.
    fn evaluate(&mut self, batch: &mut PendingBatch) -> Result<(), Failure>;
}

/// The points of one request, and the values that they have so far.
pub struct PendingBatch<'b> {
    search: &'b Search<'b>,
    request: Request<'b>,
    resources: Resources<'b>,
    known: &'b mut Vec<(u32, f64)>,
}

impl PendingBatch<'_> {
    /// The number of its points.
    pub fn size(&self) -> usize {
        self.request.evaluations()
    }

    /// The samples that have no value yet, in order.
    pub fn missing(&self) -> Vec<usize> {
        let mut is_known = vec![false; self.size()];
        self.known.iter().for_each(|&(sample, _)| is_known[sample as usize] = true);
        (0..self.size()).filter(|&sample| !is_known[sample]).collect()
    }

    /// Writes the point of one sample.
    pub fn point(&self, sample: usize, out: &mut Vec<f64>) {
        out.resize(self.search.state().x.len(), 0.0);
        self.request.point(sample, out);
    }

    /// Gives a missing sample its value.
    pub fn set(&mut self, sample: usize, value: f64) {
        self.known.push((sample as u32, value));
    }

    /// Takes a checkpoint if one is due, and fails if the run is to end.
    pub fn poll(&self) -> Result<(), Failure> {
        self.resources
            .supervisor
            .inspect(|supervisor| supervisor.advance(self.search.share(self.known.len())));
        if let Some(supervisor) = self.resources.supervisor.filter(|supervisor| supervisor.wants_checkpoint())
        {
            supervisor.keep(
                self.search
                    .save_with(&Surroundings { known_values: self.known.clone(), objective: Vec::new() }),
            );
        }
        self.resources.check()
    }
}

pub(crate) enum Evaluator<'e> {
    Objective(&'e mut dyn Objective),
    Program(&'e mut dyn Program),
}

impl Evaluator<'_> {
    fn objective(&mut self) -> Option<&mut dyn Objective> {
        if let Self::Objective(objective) = self { Some(*objective) } else { None }
    }
}

/// Runs a search to its end. If it is interrupted, the supervisor gets a last checkpoint.
pub(crate) fn run(search: &mut Search, mut evaluator: Evaluator, control: Control) -> Result<(), Failure> {
    let Control { resources, mut watcher, checkpoint } = control;
    let mut known = Vec::new();
    if let Some(checkpoint) = checkpoint {
        let surroundings = search.restore_with(checkpoint).map_err(Failure::Checkpoint)?;
        evaluator.objective().into_iter().for_each(|objective| objective.restore(&surroundings.objective));
        known = surroundings.known_values;
    }
    let mut values = Vec::new();
    let mut gradient = vec![0.0; search.state().x.len()];
    while let Some(request) = search.ask() {
        values.resize(request.evaluations(), 0.0);
        let save = |evaluator: &mut Evaluator, known: &[(u32, f64)]| {
            let objective = evaluator.objective().map(|objective| objective.save()).unwrap_or_default();
            resources.supervisor.inspect(|supervisor| {
                supervisor.keep(search.save_with(&Surroundings { known_values: known.to_vec(), objective }))
            });
        };
        resources.supervisor.inspect(|supervisor| supervisor.advance(search.share(known.len())));
        if resources.supervisor.is_some_and(|supervisor| supervisor.wants_checkpoint()) {
            save(&mut evaluator, &known);
        }
        let answered = resources.check().and_then(|()| match &mut evaluator {
            Evaluator::Objective(objective) => {
                answer(*objective, request, resources, &mut values, &mut gradient)
            }
            Evaluator::Program(program) => {
                program.evaluate(&mut PendingBatch { search, request, resources, known: &mut known })
            }
        });
        if let Err(failure) = answered {
            if failure == Failure::Interrupted {
                save(&mut evaluator, &known);
            }
            return Err(failure);
        }
        if matches!(evaluator, Evaluator::Program(_)) && known.len() != values.len() {
            return Err(Failure::Other("the program did not give each point one value".to_owned()));
        }
        known.drain(..).for_each(|(sample, value)| values[sample as usize] = value);
        search.tell(Answer { values: &mut values, gradient: &mut gradient }, &mut |progress, is_unsolved| {
            let is_requested = watcher.as_mut().is_some_and(|watcher| watcher(progress).is_break());
            let is_solved =
                is_unsolved && evaluator.objective().is_some_and(|objective| objective.accepts(progress.x));
            if is_solved { Some(Stop::Solved) } else { is_requested.then_some(Stop::Requested) }
        });
    }
    Ok(())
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
