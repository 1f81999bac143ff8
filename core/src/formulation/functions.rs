//! Test functions with known minima.

use std::f64::consts::TAU;

use libm::{cos, sin, tanh};

use crate::numeric::simd::LANES;
use crate::optimiser::{Batch, Failure, Objective};
use crate::param::Formulation;

#[derive(Clone, Copy)]
pub(crate) struct Formula {
    value: fn(&[f64]) -> f64,
    /// The partial derivative by one variable.
    slope: fn(&[f64], usize) -> f64,
}

pub(crate) fn formula(formulation: Formulation) -> Option<Formula> {
    Some(match formulation {
        Formulation::Tanh2 => {
            Formula { value: |x| sum(x, |x| square(tanh(x))), slope: |x, i| tanh2_slope(x[i]) }
        }
        Formulation::Tanh2Cos => Formula {
            value: |x| sum(x, |x| square(tanh(x)) + 0.5 * (1.0 - cos(TAU * x))),
            slope: |x, i| tanh2_slope(x[i]) + 0.5 * TAU * sin(TAU * x[i]),
        },
        Formulation::Sphere => Formula { value: |x| sum(x, square), slope: |x, i| 2.0 * x[i] },
        Formulation::Rastrigin => Formula {
            value: |x| sum(x, |x| square(x) + 10.0 * (1.0 - cos(TAU * x))),
            slope: |x, i| 2.0 * x[i] + 10.0 * TAU * sin(TAU * x[i]),
        },
        Formulation::Rosenbrock => Formula {
            value: |x| x.windows(2).map(|x| 100.0 * square(x[1] - square(x[0])) + square(1.0 - x[0])).sum(),
            slope: rosenbrock_slope,
        },
        _ => return None,
    })
}

fn square(x: f64) -> f64 {
    x * x
}

fn sum(x: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    x.iter().copied().map(term).sum()
}

fn tanh2_slope(x: f64) -> f64 {
    let tanh = tanh(x);
    2.0 * tanh * (1.0 - square(tanh))
}

fn rosenbrock_slope(x: &[f64], i: usize) -> f64 {
    let as_first =
        x.get(i + 1).map_or(0.0, |next| -400.0 * x[i] * (next - square(x[i])) - 2.0 * (1.0 - x[i]));
    as_first + if i > 0 { 200.0 * (x[i] - square(x[i - 1])) } else { 0.0 }
}

pub(crate) struct Function {
    formula: Formula,
    points: Vec<Vec<f64>>,
}

impl Function {
    pub(crate) fn new(formula: Formula) -> Self {
        Self { formula, points: Vec::new() }
    }
}

impl Objective for Function {
    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        Ok((self.formula.value)(x))
    }

    fn values(&mut self, batch: &Batch, out: &mut [f64]) -> Result<(), Failure> {
        let formula = self.formula;
        let cost = 10 * batch.dimension() * out.len();
        batch.resources.for_each_job(
            cost,
            &mut self.points,
            out.chunks_mut(LANES).enumerate(),
            |point, (block, out)| {
                point.resize(batch.dimension(), 0.0);
                for (lane, value) in out.iter_mut().enumerate() {
                    batch.point(block * LANES + lane, point);
                    *value = (formula.value)(point);
                }
            },
        )
    }

    fn gradient(&mut self, x: &[f64], out: &mut [f64]) -> Result<(), Failure> {
        out.iter_mut().enumerate().for_each(|(variable, slope)| *slope = (self.formula.slope)(x, variable));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random::Stream;
    use crate::testing::{assert_agrees, assert_close, assert_gradient, params};

    #[test]
    fn values_and_gradients_are_right() {
        let tanh2 = 0.5_f64.tanh().powi(2) + 2.0_f64.tanh().powi(2);
        let expected = [
            ("tanh2", tanh2),
            ("tanh2-cos", tanh2 + 1.0),
            ("sphere", 4.25),
            ("rastrigin", 24.25),
            ("rosenbrock", 306.5),
        ];
        for (name, value) in expected {
            let formula = formula(Formulation::named(name).unwrap()).unwrap();
            let mut function = Function::new(formula);
            let x = Stream::for_test(1).normals(5, 1.0);
            assert_close(function.value(&[0.5, 2.0]).unwrap(), value);
            assert_gradient(&mut function, &x);
            assert_agrees(&mut function, &params(name, &[]), &x, formula.value);
        }
    }
}
