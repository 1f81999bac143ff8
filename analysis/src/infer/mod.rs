//! Draws conclusions from the stream of runs. This module decides which settings belong together, and
//! `snr_core::stats` orders and tests them. All wording for the reader is left to `answer`.

mod analyser;
mod best;
mod comparison;
mod conclusions;
mod examples;
mod front;
mod group;
mod judgement;
mod measures;
mod problem;
mod ranking;
mod summary;
mod target;
mod traces;

pub(crate) use analyser::{Analyser, Row};
pub(crate) use best::{Best, FailureCount};
pub(crate) use comparison::{Comparison, MOST_PAIRS, compare_within, correct_for_pairs, problem_id};
pub use conclusions::Conclusions;
pub(crate) use examples::{BestTour, Examples};
pub(crate) use judgement::{Judgement, MethodResult};
pub(crate) use problem::Problem;
pub(crate) use ranking::{RankedMethod, Ranking};
pub(crate) use summary::{FailedRuns, Summary, Typical};
pub(crate) use target::Attainment;
pub(crate) use traces::{Convergence, ConvergencePoint, Quartiles, Traces};
