//! Checks parameters against each other and against the limits.

use super::choices::Trait;
use super::params::refuse;
use super::{Formulation, Method, Param, ParamError, Params};
use crate::limits;

impl Params {
    /// Checks the parameters against each other, the limits, and an instance of `cities` cities.
    pub fn check(&self, cities: usize) -> Result<(), ParamError> {
        let formulation = self.formulation();
        if formulation == Formulation::Program {
            return Ok(());
        }
        if let Some(limit) = formulation.max_cities().filter(|&limit| cities > limit) {
            return refuse(
                Param::Formulation,
                format!("`{}` has a limit of {limit} cities, not {cities}", formulation.name()),
            );
        }
        if self.is(Param::Dimension, "program") && formulation != Formulation::Command {
            return refuse(
                Param::Dimension,
                format!("can be \"program\" only for a command, not for `{}`", formulation.name()),
            );
        }
        if self.is(Param::Point, "arguments") && !self.is(Param::Lifetime, "point") {
            return refuse(Param::Lifetime, "must be \"point\" if the point is among the arguments");
        }
        if self.is(Param::Point, "arguments") && self.is(Param::Dimension, "program") {
            return refuse(Param::Dimension, "must be a number if the point is among the arguments");
        }
        self.check_variables(self.variables(cities))
    }

    pub(crate) fn check_variables(&self, variables: usize) -> Result<(), ParamError> {
        let method = self.method();
        let least = self.formulation().facts().least_dimension;
        if (variables as f64) < least {
            return refuse(
                Param::Dimension,
                format!("must be at least {least} for `{}`", self.formulation().name()),
            );
        }
        if method == Method::CmaEs && variables > limits::FULL_COVARIANCE {
            let limit = limits::FULL_COVARIANCE;
            return refuse(
                Param::Method,
                format!("`cma-es` has a limit of {limit} variables, not {variables}; use `sep-cma-es`"),
            );
        }
        if variables as u64 > limits::NOISE_VALUES {
            return refuse(Param::Dimension, "is over the limit of 100 million variables");
        }
        let samples = self.batch_size(variables);
        if method.has(Trait::Estimates) && samples < 2 {
            return refuse(Param::Samples, format!("must be at least 2 for `{}`", method.name()));
        }
        if (variables as u64).saturating_mul(samples as u64) > limits::NOISE_VALUES {
            let param = if method.has(Trait::Evolves) { Param::Population } else { Param::Samples };
            return refuse(
                param,
                format!("× variables is {samples} × {variables}, over the limit of 100 million noise values"),
            );
        }
        if self.flag(Param::Trace) && self.iterations(variables) > limits::TRACED_ITERATIONS {
            return match self.get(Param::MaxIterations) {
                Some(_) => refuse(Param::MaxIterations, "is over the limit of 10 million for a traced task"),
                None => refuse(
                    Param::MaxEvaluations,
                    "allows more than the limit of 10 million iterations for a traced task",
                ),
            };
        }
        self.check_lists(variables)
    }

    fn check_lists(&self, variables: usize) -> Result<(), ParamError> {
        if let Some((param, list)) = self.lists().find(|(_, list)| list.len() != variables) {
            return refuse(param, format!("has {} numbers, but `dimension` is {variables}", list.len()));
        }
        // Without lists, every variable has the same bounds.
        let distinct = if self.lists().next().is_some() { variables } else { 1 };
        let (lower, upper) = self.bounds(distinct);
        if let Some((lower, upper)) = lower.iter().zip(&upper).find(|(lower, upper)| lower > upper) {
            let param = if self.get(Param::Lower).is_some() { Param::Lower } else { Param::XMin };
            return refuse(param, format!("is above the upper bound: {lower} > {upper}"));
        }
        if self.method() == Method::Uniform && lower.iter().chain(&upper).any(|bound| bound.is_infinite()) {
            return refuse(
                Param::Method,
                "can be `uniform` only in a closed box: give `x_min` and `x_max`, or `lower` and `upper`",
            );
        }
        if self.step_scales(distinct).is_some_and(|scales| scales.iter().any(|scale| scale.is_infinite())) {
            return refuse(
                Param::StepScale,
                "can be \"box\" only if every variable has both bounds; give a list instead",
            );
        }
        Ok(())
    }
}
