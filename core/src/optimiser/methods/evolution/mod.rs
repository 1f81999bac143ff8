//! What `cma-es` and `sep-cma-es` share: sampling, selection, and restarts with a doubled
//! population (IPOP; Auger and Hansen, 2005). Evaluating each mean would cost a tenth of the
//! budget, so that is done only at a restart and at the end. Between them the iterate is the best point.

mod box_map;
mod distribution;
mod history;
mod rates;

use box_map::FreeVariable;
use distribution::{Distribution, Generation};
use history::History;
pub(super) use rates::Rates;
use serde::{Deserialize, Serialize};

use crate::limits::NOISE_VALUES;
use crate::numeric::random::Stream;
use crate::optimiser::offsets::Points;
use crate::optimiser::strategy::{Request, Response, SearchContext, Step, Strategy};
use crate::param::Param;

const MOST_DOUBLINGS: u32 = 9;

/// C = B D² Bᵀ.
pub(in crate::optimiser) trait Covariance {
    /// Whether the worst samples take variance away.
    const IS_ACTIVE: bool;

    fn identity(n: usize) -> Self;

    /// The factor on the learning rates of a full matrix.
    fn speed_up(n: f64) -> f64;

    /// D.
    fn lengths(&self) -> &[f64];

    fn variance(&self, variable: usize) -> f64;

    /// `out` = B `vector`.
    fn rotate(&self, vector: &[f64], out: &mut [f64]);

    /// C ← `decay` C + Σ w v vᵀ over the `terms` (w, v). Returns whether C is still positive definite.
    fn update(&mut self, rates: &Rates, decay: f64, terms: &[(f64, &[f64])]) -> bool;
}

#[derive(Serialize, Deserialize)]
pub(in crate::optimiser) struct Evolution<C> {
    stream: Stream,
    /// Where the stream stood before the present generation was drawn.
    drawn_at: u128,
    variables: Vec<FreeVariable>,
    start: Vec<f64>,
    doublings: u32,
    distribution: Distribution<C>,
    history: History,
    #[serde(skip)]
    generation: Generation,
    #[serde(skip)]
    points: Points,
}

impl<C: Covariance> Evolution<C> {
    fn draw(&mut self, run: &SearchContext) {
        let Distribution { mean, sigma, rates, .. } = &self.distribution;
        let n = mean.len();
        self.generation.normals.resize(n * rates.population(), 0.0);
        self.stream.fill_normal(&mut self.generation.normals, 1.0);
        self.distribution.shape(&mut self.generation);
        let mut free_index_of = vec![None; run.state.x.len()];
        self.variables
            .iter()
            .enumerate()
            .for_each(|(free_index, variable)| free_index_of[variable.index] = Some(free_index));
        self.points.set(free_index_of.len(), rates.population(), |index, sample| {
            match free_index_of[index] {
                Some(free_index) => {
                    let variable = &self.variables[free_index];
                    variable.to_box(
                        mean[free_index]
                            + sigma * variable.unit * self.generation.steps[sample * n + free_index],
                    )
                }
                None => run.space.lower[index],
            }
        });
    }

    fn restart(&mut self, run: &SearchContext) {
        let population = self.distribution.rates.population();
        let evaluations_left = run.max_evaluations - run.state.evaluations - 1;
        let may_double = self.doublings < MOST_DOUBLINGS
            && (2 * population as u64) < evaluations_left
            && (2 * population * run.state.x.len()) as u64 <= NOISE_VALUES;
        self.doublings += u32::from(may_double);
        self.distribution = Distribution::new(
            self.start.clone(),
            run.params.real(Param::Sigma),
            population << u32::from(may_double),
        );
        self.history = History::default();
    }
}

impl<C: Covariance> Strategy for Evolution<C> {
    fn new(run: &SearchContext) -> Self {
        let sigma = run.params.real(Param::Sigma);
        let variables = FreeVariable::all(&run.space, sigma);
        let start: Vec<f64> =
            variables.iter().map(|variable| variable.to_search_space(run.state.x[variable.index])).collect();
        Self {
            stream: run.stream("noise"),
            drawn_at: 0,
            distribution: Distribution::new(start.clone(), sigma, run.params.population(variables.len())),
            variables,
            start,
            doublings: 0,
            history: History::default(),
            generation: Generation::default(),
            points: Points::default(),
        }
    }

    fn iteration_cost(&self) -> u64 {
        self.distribution.rates.population() as u64 + 1
    }

    fn prepare(&mut self, run: &SearchContext) {
        self.drawn_at = self.stream.position();
        self.draw(run);
    }

    fn ask<'s>(&'s self, _: &'s SearchContext) -> Request<'s> {
        Request::Values((&self.points).into())
    }

    fn tell(&mut self, run: &mut SearchContext, answer: Response) -> Step {
        let values = answer.values;
        run.space.clamp(&mut run.state.x);
        if self.variables.is_empty() {
            return Step::Moved { mu: None, restarts: false };
        }
        values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = f64::INFINITY);
        let mut ranking: Vec<usize> = (0..values.len()).collect();
        ranking.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        values.sort_by(f64::total_cmp);

        let distribution = &mut self.distribution;
        let has_direction = values[0] < values[values.len() - 1];
        let is_usable = !has_direction || distribution.update(&self.generation, &ranking, &self.variables);
        if values[0] == values[(values.len() * 7 / 10).max(1)] {
            distribution.widen();
        }
        for (variable, &mean) in self.variables.iter().zip(&distribution.mean) {
            run.state.x[variable.index] = variable.to_box(mean);
        }
        let restarts = self.history.add(values, self.variables.len())
            || !is_usable
            || distribution.is_spent(run.params.real(Param::Sigma), &self.variables);
        if restarts {
            self.restart(run);
        }
        let is_last = run.params.number(Param::MaxIterations) == Some(run.state.iterations as f64 + 1.0)
            || run.max_evaluations - run.state.evaluations < self.iteration_cost();
        if restarts || is_last { Step::Moved { mu: None, restarts } } else { Step::AtBest }
    }

    fn resume(&mut self, run: &SearchContext) {
        let position = self.stream.position();
        self.stream.seek(self.drawn_at);
        self.draw(run);
        self.stream.seek(position);
    }
}
