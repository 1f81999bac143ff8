//! The parameters as the solver reads them. The declarations say which a task has, so asking for one
//! that it lacks is a bug. It panics, where a made-up 0 would give a wrong result.

use super::{Formulation, Method, Param, Params, Value};

impl Params {
    #[track_caller]
    fn lacks(&self, param: Param, kind: &str) -> ! {
        panic!(
            "`{}` on `{}` has no {kind} `{}`",
            self.method().name(),
            self.formulation().name(),
            param.name()
        )
    }

    #[track_caller]
    pub(crate) fn real(&self, param: Param) -> f64 {
        self.number(param).unwrap_or_else(|| self.lacks(param, "number"))
    }

    #[track_caller]
    pub(crate) fn count(&self, param: Param) -> usize {
        self.real(param) as usize
    }

    #[track_caller]
    pub(crate) fn flag(&self, param: Param) -> bool {
        match self.get(param) {
            Some(&Value::Flag(flag)) => flag,
            _ => self.lacks(param, "flag"),
        }
    }

    /// For a flag that only some methods have.
    pub(crate) fn is_on(&self, param: Param) -> bool {
        self.get(param).is_some() && self.flag(param)
    }

    /// Whether the task has this word as the value of `param`.
    pub fn is(&self, param: Param, word: &str) -> bool {
        self.get(param).and_then(Value::as_text) == Some(word)
    }

    /// The number of variables on an instance of `cities` cities. Where the program is to say, it is
    /// the length of the lists, or else 1.
    pub fn variables(&self, cities: usize) -> usize {
        match self.formulation() {
            Formulation::HopfieldTank => cities * cities,
            Formulation::Program => 0,
            formulation if formulation.is_tsp() => cities,
            _ if self.is(Param::Dimension, "program") => {
                self.lists().next().map_or(1, |(_, list)| list.len())
            }
            _ => self.count(Param::Dimension),
        }
    }

    /// Those that have a number for each variable.
    pub(super) fn lists(&self) -> impl Iterator<Item = (Param, &[f64])> {
        self.iter().filter_map(
            |(param, value)| if let Value::Numbers(list) = value { Some((param, &**list)) } else { None },
        )
    }

    fn list(&self, param: Param) -> Option<Vec<f64>> {
        if let Value::Numbers(list) = self.get(param)? { Some(list.to_vec()) } else { None }
    }

    /// The start, before noise is added.
    pub(crate) fn start(&self, variables: usize) -> Vec<f64> {
        self.list(Param::StartPoint).unwrap_or_else(|| vec![self.real(Param::Start); variables])
    }

    /// The box, as a lower and an upper bound for each variable.
    pub fn bounds(&self, variables: usize) -> (Vec<f64>, Vec<f64>) {
        let side = |list, common, open| {
            self.list(list).unwrap_or_else(|| vec![self.number(common).unwrap_or(open); variables])
        };
        (side(Param::Lower, Param::XMin, f64::NEG_INFINITY), side(Param::Upper, Param::XMax, f64::INFINITY))
    }

    /// `step_scale` as a number for each variable.
    pub fn step_scales(&self, variables: usize) -> Option<Vec<f64>> {
        if !self.is(Param::StepScale, "box") {
            return self.list(Param::StepScale);
        }
        let (lower, upper) = self.bounds(variables);
        Some(lower.iter().zip(upper).map(|(lower, upper)| upper - lower).collect())
    }

    /// The first population of an evolution strategy on this many free variables.
    pub(crate) fn population(&self, variables: usize) -> usize {
        self.number(Param::Population).unwrap_or_else(|| 4.0 + 3.0 * libm::log(variables.max(1) as f64))
            as usize
    }

    /// The noisy points of a first iteration.
    pub(crate) fn batch_size(&self, variables: usize) -> usize {
        use super::choices::Trait::{Evolves, Random, Samples};
        match self.method() {
            method if method.has(Samples) => self.count(Param::Samples),
            method if method.has(Evolves) => self.population(variables),
            method if method.has(Random) => 2,
            _ => 0,
        }
    }

    /// About how many iterations the budget allows; 0 if it is too small for one.
    pub fn iterations(&self, variables: usize) -> u64 {
        use super::choices::Trait::{Evolves, Iterates, Steps};
        let method = self.method();
        if method == Method::External {
            return self.number(Param::MaxEvaluations).map_or(1, |cap| cap as u64);
        }
        let cost = self.batch_size(variables) as u64 + u64::from(method.has(Steps));
        // The start, and an evolution strategy's last mean.
        let once = 1 + u64::from(method.has(Evolves));
        let affordable = self
            .number(Param::MaxEvaluations)
            .map_or(u64::MAX, |cap| (cap as u64).saturating_sub(once) / cost);
        let allowed = self.number(Param::MaxIterations).map(|count| count as u64);
        affordable.min(allowed.unwrap_or(if method.has(Iterates) { u64::MAX } else { 1 }))
    }
}

#[cfg(test)]
mod tests {
    use crate::param::Param;
    use crate::testing::params;

    #[test]
    #[should_panic = "`snr` on `sphere` has no number `scale`"]
    fn a_value_that_is_absent_is_not_zero() {
        params("sphere", &[]).real(Param::Scale);
    }

    #[test]
    #[should_panic = "has no flag `sigma`"]
    fn a_value_of_another_kind_is_not_false() {
        params("sphere", &[]).is_on(Param::Sigma);
    }
}
