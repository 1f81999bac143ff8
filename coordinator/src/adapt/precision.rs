//! When a setting has had enough runs under `goal = "precision"`.

use snr_core::param::Params;
use snr_core::stats::{self, Measure, Output, Precision, Sample};

/// An interval's width needs more units to be trusted than a test does.
pub(super) const FIRST_ROUND: u32 = 32;

pub(super) fn is_reached(sample: Sample, measure: &Measure, params: &Params, half_width: f64) -> bool {
    // The other settings may have other values, but a share's interval is the safe one where all runs agree.
    let measure = &match measure {
        Measure::Output(index, output) => {
            let is_share = Output::are_shares(sample.values.iter().copied().filter(|value| !value.is_nan()));
            Measure::Output(*index, Output { is_share, ..Output::clone(output) }.into())
        }
        metric => metric.clone(),
    };
    let estimate = stats::estimate(sample, measure, params.formulation(), |param| params.number(param));
    Precision::of(estimate, sample, measure, half_width) == Precision::Reached
}
