//! The methods that work on any objective.

use super::{Failure, Objective, Search};
use crate::param::{Method, Param};

/// Runs the method that the search's parameters name.
pub(crate) fn run(search: &mut Search, objective: &mut dyn Objective) -> Result<(), Failure> {
    search.begin(objective)?;
    match search.params.method() {
        Method::Snr => noise_reaction(search, objective),
        Method::Da => deterministic(search, objective),
        Method::Random => random(search, objective),
        Method::RandomLocal => random_local(search, objective),
        Method::Gradient => gradient(search, objective),
        Method::SnrLocal => Err(Failure::Other("`snr-local` works on `add` only".to_owned())),
    }
}

/// Steps along δ = −Σⱼ f(x + ξʲ) ξʲ.
fn noise_reaction(search: &mut Search, objective: &mut dyn Objective) -> Result<(), Failure> {
    let mut noise = search.noise();
    let (mut values, mut uphill) = (vec![0.0; noise.samples()], vec![0.0; search.found.x.len()]);
    while search.is_running() {
        noise.advance();
        search.sample(objective, None, &noise, &mut values)?;
        weigh(&mut values, search.params.flag(Param::CenterNoise));
        noise.correlate(&values, &mut uphill);
        search.descend(objective, &mut uphill)?;
    }
    Ok(())
}

/// Steps along δ = −∇f.
fn deterministic(search: &mut Search, objective: &mut dyn Objective) -> Result<(), Failure> {
    let mut uphill = vec![0.0; search.found.x.len()];
    while search.is_running() {
        objective.gradient(&search.found.x, &mut uphill)?;
        search.descend(objective, &mut uphill)?;
    }
    Ok(())
}

/// N × M independent points from N(0, σ²).
fn random(search: &mut Search, objective: &mut dyn Objective) -> Result<(), Failure> {
    let mut noise = search.noise();
    let (mut values, origin) = (vec![0.0; noise.samples()], vec![0.0; search.found.x.len()]);
    while search.is_running() {
        noise.advance();
        search.sample(objective, Some(&origin), &noise, &mut values)?;
        search.settle_on_best(objective);
    }
    Ok(())
}

/// N × M trials of x + N(0, σ²), each kept if better.
fn random_local(search: &mut Search, objective: &mut dyn Objective) -> Result<(), Failure> {
    let (mut stream, mut trial) = (search.stream("noise"), vec![0.0; search.found.x.len()]);
    while search.is_running() {
        for _ in 0..search.params.count(Param::Samples) {
            stream.fill_normal(&mut trial, search.params.real(Param::Sigma));
            trial.iter_mut().zip(&search.found.x_best).for_each(|(trial, x)| *trial += x);
            search.try_point(objective, &trial)?;
        }
        search.settle_on_best(objective);
    }
    Ok(())
}

/// The first component of Σⱼ f(x + ξʲ) ξʲ / (M σ²).
fn gradient(search: &mut Search, objective: &mut dyn Objective) -> Result<(), Failure> {
    let mut noise = search.noise();
    let (mut values, mut sum) = (vec![0.0; noise.samples()], [0.0]);
    noise.advance();
    search.sample(objective, None, &noise, &mut values)?;
    if values.iter().any(|value| value.is_finite()) {
        weigh(&mut values, search.params.flag(Param::CenterNoise));
        noise.correlate(&values, &mut sum);
        let sigma = search.params.real(Param::Sigma);
        search.found.slope = Some(sum[0] / (values.len() as f64 * sigma * sigma));
    }
    Ok(())
}

/// Turns values of f into the weights of their noise. One that is not finite counts as the worst
/// that is, which steers away from it.
fn weigh(values: &mut [f64], centred: bool) {
    let worst = values.iter().copied().filter(|value| value.is_finite()).reduce(f64::max).unwrap_or(0.0);
    values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = worst);
    if centred {
        centre(values);
    }
}

/// Takes off the mean. Equal values become exactly zero, which their rounded mean would not give.
#[inline(always)]
pub(crate) fn centre(values: &mut [f64]) {
    let first = values[0];
    let mean = values.iter().map(|value| value - first).sum::<f64>() / values.len() as f64;
    values.iter_mut().for_each(|value| *value = (*value - first) - mean);
}
