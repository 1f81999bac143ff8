//! The numbers that runs are summarised and compared by. Each is declared once; the columns, the
//! statistics, references and the report follow from that declaration.

use serde::{Deserialize, Serialize};

use crate::outcome::Outcome;
use crate::param::{Formulation, Method, Param, Params};

/// Two values this close, relative to their size, differ by rounding alone.
pub const ROUNDING: f64 = 1e-14;

/// What it means when a run lacks a metric, and whether less is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MetricKind {
    /// The share of runs that have some property. A run's value is 0 or 1.
    Share,
    /// Derived from f. A run lacks it where f was not finite.
    Objective,
    /// Only successful runs have it.
    OfSuccesses,
    /// It describes a run, and its least value is no answer to anything.
    Descriptive,
    /// The evaluations of all runs over the number that reached their target. No single run has it.
    RunningTime,
}

/// What orders settings, and tests a pair of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Statistic {
    /// The mean, and the paired t test.
    Mean,
    /// The mean rank among the runs of one instance and seed, and the sign test.
    Rank,
}

impl Statistic {
    /// All of them.
    pub const ALL: &[Self] = &[Self::Mean, Self::Rank];
    /// Their names, in the same order.
    pub const NAMES: &[&str] = &["mean", "rank"];

    /// The name in specs and tables.
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    /// The reverse of [`name`](Self::name).
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|statistic| statistic.name() == name)
    }
}

/// What a run's metrics are computed from.
#[derive(Clone, Copy)]
struct Measurements<'a> {
    outcome: &'a Outcome,
    seconds: Option<f64>,
    known_optimum: Option<f64>,
}

impl Measurements<'_> {
    fn tour_over(self, length: Option<f64>) -> Option<f64> {
        Some(self.outcome.tour_length? / length?)
    }
}

macro_rules! metrics {
    (|$run:ident, $formulation:ident, $params:ident, $iterations:ident| $(
        $(#[doc = $doc:literal])+
        $variant:ident $name:literal, $title:literal: $kind:ident $(, decimals $decimals:literal)?,
        value $value:expr, range $range:expr, exists if $exists:expr;
    )*) => {
        /// A number that runs are summarised and compared by. Less is better for each.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Metric { $($(#[doc = $doc])+ #[serde(rename = $name)] $variant,)* }

        impl Metric {
            /// All of them, in the order of the variants.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name in specs and tables.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// The name in headings and on axes.
            pub fn title(self) -> &'static str {
                match self { $(Self::$variant => $title,)* }
            }

            /// How it is treated.
            pub fn kind(self) -> MetricKind {
                match self { $(Self::$variant => MetricKind::$kind,)* }
            }

            /// The decimals that it is usually printed with, if its size is known in advance.
            pub fn decimals(self) -> Option<usize> {
                match self { $(Self::$variant => None$(.or(Some($decimals)))?,)* }
            }

            /// The least and the greatest value that it can take.
            pub fn range(self, $formulation: Formulation, $iterations: f64) -> (f64, f64) {
                match self { $(Self::$variant => $range,)* }
            }

            /// Whether a run with these parameters can have it.
            pub fn exists_for(self, $params: &Params) -> bool {
                match self { $(Self::$variant => $exists,)* }
            }

            fn measure(self, $run: Measurements) -> Option<f64> {
                match self { $(Self::$variant => $value,)* }
            }
        }
    };
}

const ANY: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
const NOT_NEGATIVE: (f64, f64) = (0.0, f64::INFINITY);
const FROM_ONE: (f64, f64) = (1.0, f64::INFINITY);

fn range_of_f(formulation: Formulation) -> (f64, f64) {
    if formulation == Formulation::Command { ANY } else { NOT_NEGATIVE }
}

fn has_f(params: &Params) -> bool {
    params.formulation() != Formulation::Program
}

/// `gradient` takes no step, so on `ht` it never reaches a tour.
fn seeks_a_tour(params: &Params) -> bool {
    params.formulation().is_tsp() && !(params.formulation().can_fail() && params.method() == Method::Gradient)
}

metrics! { |run, formulation, params, max_iterations|
    /// The share of runs that reached their `cutoff` or missed `f_target`, or without either, found no feasible tour.
    FailureRatio "failure_ratio", "failure ratio": Share, decimals 1,
        value run.outcome.failed.map(f64::from),
        range (0.0, 1.0),
        exists if seeks_a_tour(params) || params.get(Param::FTarget).or(params.get(Param::Cutoff)).is_some();
    /// Over the runs that found one.
    IterationsToFeasible "iterations_to_feasible", "iterations to feasible": OfSuccesses, decimals 1,
        value run.outcome.iterations_to_feasible.map(|count| count as f64),
        range (1.0, max_iterations),
        exists if params.formulation().can_fail() && seeks_a_tour(params);
    /// f at the last iterate.
    FFinal "f_final", "final f": Objective,
        value run.outcome.f_final,
        range range_of_f(formulation),
        exists if has_f(params);
    /// The least f seen.
    FBest "f_best", "best f": Objective,
        value run.outcome.f_best,
        range range_of_f(formulation),
        exists if has_f(params);
    /// `f_best` / `f_initial`, where the first is not negative and the second is positive.
    FRatio "f_ratio", "best f / initial f": Objective,
        value Metric::f_ratio(run.outcome.f_initial?, run.outcome.f_best?),
        range (0.0, 1.0),
        exists if has_f(params);
    /// The estimate of the `gradient` method.
    Slope "slope", "slope": Descriptive,
        value run.outcome.slope,
        range ANY,
        exists if params.method() == Method::Gradient;
    /// The tour's length over Lin-Kernighan's.
    TourRatio "tour_ratio", "tour / LK": OfSuccesses, decimals 4,
        value run.tour_over(run.outcome.lk_length),
        range NOT_NEGATIVE,
        exists if seeks_a_tour(params);
    /// The tour's length over the lower bound.
    BoundRatio "bound_ratio", "tour / bound": OfSuccesses, decimals 4,
        value run.tour_over(run.outcome.lower_bound),
        range FROM_ONE,
        exists if seeks_a_tour(params);
    /// The tour's length over the optimum.
    OptimumRatio "optimum_ratio", "tour / optimum": OfSuccesses, decimals 4,
        value run.tour_over(run.outcome.optimum.or(run.known_optimum)),
        range FROM_ONE,
        exists if seeks_a_tour(params);
    /// The time of a run.
    Seconds "seconds", "seconds": Descriptive,
        value run.seconds,
        range NOT_NEGATIVE,
        exists if true;
    /// The evaluations until `f_target` was reached, over the runs that reached it.
    EvaluationsToTarget "evaluations_to_target", "evaluations to target": OfSuccesses, decimals 0,
        value run.outcome.evaluations_to_target.map(|count| count as f64),
        range FROM_ONE,
        exists if params.get(Param::FTarget).is_some();
    /// The expected running time: all evaluations spent, over the runs that reached `f_target`.
    Ert "ert", "expected running time": RunningTime, decimals 0,
        value None,
        range FROM_ONE,
        exists if params.get(Param::FTarget).is_some();
    /// The mean of `remeasure` fresh values of f at the last iterate.
    FRemeasured "f_remeasured", "remeasured f": Objective,
        value run.outcome.f_remeasured,
        range range_of_f(formulation),
        exists if params.get(Param::Remeasure).is_some();
}

impl Metric {
    /// The reverse of [`name`](Self::name).
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|metric| metric.name() == name)
    }

    /// Its value in one run, which took `seconds` on an instance that came with `known_optimum`.
    pub fn of(self, outcome: &Outcome, seconds: Option<f64>, known_optimum: Option<f64>) -> Option<f64> {
        self.measure(Measurements { outcome, seconds, known_optimum }).filter(|value| value.is_finite())
    }

    /// With other signs the ratio would rank worse runs first. A user's optimiser may never visit the
    /// start, and then counts as no better than that.
    pub fn f_ratio(f_initial: f64, f_best: f64) -> Option<f64> {
        (f_initial > 0.0 && f_best >= 0.0).then(|| (f_best / f_initial).min(1.0))
    }

    /// Whether a run lacks `f_ratio` although it may be the best, so that the ratio cannot order its setting.
    pub fn f_ratio_is_unordered(f_initial: Option<f64>, f_best: Option<f64>) -> bool {
        f_best.is_some_and(|f| f < 0.0 || f_initial.is_none())
    }
}
