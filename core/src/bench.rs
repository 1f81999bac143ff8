//! The kernels and their plain versions behind one face, for the benchmarks. Not a stable API.

use crate::formulation::addition::{self, Addition};
use crate::formulation::held_karp::{self, Distances, HeldKarp};
use crate::formulation::hopfield::{self, Energy, HopfieldTank};
use crate::instance::Instance;
use crate::numeric::random::Stream;
use crate::optimiser::{Batch, Failure, Noise, Objective, Resources};
use crate::param::{Formulation, Param, Params};

struct Plain<F>(F);

impl<F: Fn(&[f64]) -> f64> Objective for Plain<F> {
    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        Ok(self.0(x))
    }
}

/// Returns a closure that evaluates the next batch of samples around a fixed point.
pub fn batch_evaluator<'a>(
    instance: &'a Instance,
    params: &Params,
    plain: bool,
) -> impl FnMut() -> Result<(), Failure> + use<'a> {
    let lk_length = instance.tour_length(&crate::lin_kernighan(instance));
    let mut objective: Box<dyn Objective> = match (params.formulation(), plain) {
        (Formulation::HopfieldTank, false) => Box::new(HopfieldTank::new(instance, params)),
        (Formulation::HopfieldTank, true) => {
            let energy = Energy::new(instance, params);
            Box::new(Plain(move |x: &[f64]| hopfield::plain::value(&energy, x)))
        }
        (Formulation::HeldKarp, false) => Box::new(HeldKarp::new(instance, params, lk_length)),
        (Formulation::HeldKarp, true) => {
            let distances = Distances::new(instance, params.real(Param::Scale));
            Box::new(Plain(move |x: &[f64]| held_karp::plain::bound(&distances, x)))
        }
        (_, false) => Box::new(Addition::new(instance)),
        (_, true) => Box::new(Plain(|x: &[f64]| instance.tour_length(&addition::plain::tour(instance, x)))),
    };
    let centre = Stream::new("start", None, 0).normals(params.variables(instance.cities()), 3.0);
    let mut noise = Noise::new(params, centre.len(), Stream::new("noise", None, 0));
    let mut values = vec![0.0; noise.offsets.samples()];
    move || {
        noise.advance();
        objective.values(
            &Batch { centre: &centre, offsets: &noise.offsets, resources: Resources::default() },
            &mut values,
        )
    }
}
