//! Simultaneous perturbation stochastic approximation (Spall, 1998).
//!
//! Iteration k, from 0, evaluates f at x ± cₖΔ for random signs Δ, and steps by aₖ times the
//! difference quotient, with aₖ = a / (k + 1 + A)^0.602, cₖ = σ / (k + 1)^0.101 and A a tenth of the
//! iterations. a is set from the first quotients so that a typical one gives a first step of
//! `mu_max`, and no step is longer.

use serde::{Deserialize, Serialize};

use crate::numeric::random::Stream;
use crate::optimiser::offsets::Points;
use crate::optimiser::space::PROBE_INTERVAL;
use crate::optimiser::strategy::{Request, Response, SearchContext, Step, Strategy};
use crate::param::Param;

const STEP_DECAY: f64 = 0.602;
const PERTURBATION_DECAY: f64 = 0.101;
/// A value this many times that at the start and that on the other side is a penalty.
const PENALTY_RATIO: f64 = 1e6;
const CALIBRATION_ITERATIONS: f64 = 10.0;

#[derive(Serialize, Deserialize)]
pub(in crate::optimiser) struct Spsa {
    stream: Stream,
    /// ±1, or 0 for a variable that sits this iteration out.
    signs: Vec<f64>,
    /// The variables that a step pushed against their bounds. Each is then perturbed only alone,
    /// because a steep one would drown the effect of all the others.
    held: Vec<bool>,
    /// The last one that was perturbed alone, and whether this iteration does so.
    probed: usize,
    is_probe: bool,
    /// The mean size of the first quotients, and how many it rests on.
    typical_quotient: f64,
    quotients: f64,
    #[serde(skip)]
    points: Points,
}

fn perturbation(run: &SearchContext) -> f64 {
    run.params.real(Param::Sigma) / libm::pow(run.state.iterations as f64 + 1.0, PERTURBATION_DECAY)
}

impl Spsa {
    fn calibrate(&mut self, quotient: f64) {
        if quotient != 0.0
            && self.quotients < CALIBRATION_ITERATIONS
            && (!self.is_probe || self.quotients == 0.0)
        {
            self.quotients += 1.0;
            self.typical_quotient += (quotient.abs() - self.typical_quotient) / self.quotients;
        }
    }
}

impl Strategy for Spsa {
    fn new(run: &SearchContext) -> Self {
        let variables = run.state.x.len();
        Self {
            stream: run.stream("noise"),
            signs: vec![0.0; variables],
            held: vec![false; variables],
            probed: 0,
            is_probe: false,
            typical_quotient: 0.0,
            quotients: 0.0,
            points: Points::default(),
        }
    }

    fn iteration_cost(&self) -> u64 {
        3
    }

    fn prepare(&mut self, run: &SearchContext) {
        let variables = self.signs.len();
        let is_free = |variable: usize| !self.held[variable] && !run.space.is_fixed(variable);
        let is_due = run.state.iterations.is_multiple_of(PROBE_INTERVAL) || !(0..variables).any(is_free);
        let mut in_turn = (1..=variables).map(|offset| (self.probed + offset) % variables);
        let probe = if is_due { in_turn.find(|&variable| self.held[variable]) } else { None };
        for (variable, sign) in self.signs.iter_mut().enumerate() {
            let drawn = [-1.0, 1.0][self.stream.below(2)];
            *sign = if probe.map_or(is_free(variable), |probe| probe == variable) { drawn } else { 0.0 };
        }
        self.probed = probe.unwrap_or(self.probed);
        self.is_probe = probe.is_some();
        self.resume(run);
    }

    fn ask<'s>(&'s self, _: &'s SearchContext) -> Request<'s> {
        Request::Values((&self.points).into())
    }

    fn tell(&mut self, run: &mut SearchContext, answer: Response) -> Step {
        let [ahead, behind] = [answer.values[0], answer.values[1]];
        // One quotient with a penalty in it would set the size of every later step.
        let usual = |other: f64| {
            [other, run.state.f_initial]
                .into_iter()
                .filter(|value| value.is_finite())
                .fold(0.0, |most, value| value.abs().max(most))
        };
        let is_allowed = |value: f64, other: f64| {
            value.is_finite() && !(other.is_finite() && value > PENALTY_RATIO * usual(other))
        };
        let relative_quotient = match (is_allowed(ahead, behind), is_allowed(behind, ahead)) {
            (true, true) => {
                let quotient = (ahead / 2.0 - behind / 2.0) / perturbation(run);
                self.calibrate(quotient);
                if quotient == 0.0 { 0.0 } else { quotient / self.typical_quotient }
            }
            // A typical step toward the side that has a value.
            (true, false) => -1.0,
            (false, true) => 1.0,
            (false, false) => {
                run.state.x.copy_from_slice(&run.state.x_best);
                0.0
            }
        };
        let stability = 0.1 * run.planned_iterations as f64;
        let gain = libm::pow((1.0 + stability) / (run.state.iterations as f64 + 1.0 + stability), STEP_DECAY);
        let mu = run.params.real(Param::MuMax) * (gain * relative_quotient.abs()).min(1.0);
        answer
            .gradient
            .iter_mut()
            .zip(&self.signs)
            .for_each(|(slope, sign)| *slope = sign * relative_quotient.signum());
        run.space.descend(&mut run.state.x, answer.gradient, mu);
        for (variable, is_held) in self.held.iter_mut().enumerate() {
            *is_held =
                run.space.is_at_bound(variable, run.state.x[variable]) && !run.space.is_fixed(variable);
        }
        Step::Moved { mu: Some(mu), restarts: false }
    }

    fn resume(&mut self, run: &SearchContext) {
        let size = perturbation(run);
        self.points.set(self.signs.len(), 2, |variable, sample| {
            run.space.displace(variable, run.state.x[variable], [size, -size][sample] * self.signs[variable])
        });
    }
}
