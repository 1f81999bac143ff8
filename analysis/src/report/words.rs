//! Numbers and names as a reader wants them.

use snr_coordinator::sweep::Metric;
use snr_core::param::Value;

use crate::stats::Estimate;

pub(super) fn title(metric: Metric) -> &'static str {
    match metric {
        Metric::FailureRatio => "failure ratio",
        Metric::IterationsToFeasible => "iterations to feasible",
        Metric::FFinal => "final f",
        Metric::FBest => "best f",
        Metric::FRatio => "best f / initial f",
        Metric::TourRatio => "tour / LK",
        Metric::BoundRatio => "tour / bound",
        Metric::OptimumRatio => "tour / optimum",
        other => other.name(),
    }
}

/// Four significant digits.
pub(super) fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        size @ 1e-3..1e7 => format!("{value:.*}", (3.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{value:.2e}"),
    }
}

pub(super) fn amount(metric: Metric, value: f64) -> String {
    match metric {
        Metric::FailureRatio => format!("{:.1}%", 100.0 * value),
        Metric::IterationsToFeasible => format!("{value:.1}"),
        Metric::TourRatio | Metric::BoundRatio | Metric::OptimumRatio if value.abs() < 100.0 => {
            format!("{value:.4}")
        }
        _ => number(value),
    }
}

pub(super) fn interval(metric: Metric, estimate: Estimate) -> Option<String> {
    estimate.interval.map(|(low, high)| format!("{} to {}", amount(metric, low), amount(metric, high)))
}

/// `sigma = 2`, or for a word that explains itself just `ht`.
pub(super) fn setting(column: &str, value: Option<&Value>) -> Option<String> {
    let value = shorten(&value?.to_string(), 60);
    Some(match column {
        "formulation" | "method" | "instance_set" => value,
        _ => format!("{} = {value}", column.strip_prefix("var_").unwrap_or(column)),
    })
}

/// One line of at most `most` characters. The middle goes, since names tend to differ at their ends.
pub(super) fn shorten(text: &str, most: usize) -> String {
    let characters: Vec<char> = text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    if characters.len() <= most {
        return characters.into_iter().collect();
    }
    characters[..most / 2]
        .iter()
        .chain(&['…'])
        .chain(&characters[characters.len() - (most - 1 - most / 2)..])
        .collect()
}

pub(super) fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
