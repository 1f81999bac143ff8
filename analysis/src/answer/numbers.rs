//! Formats numbers for people to read.

use snr_core::param::Value;
use snr_core::stats::{Measure, differ_by_rounding};
use snr_core::{Metric, MetricKind};

/// Formats a value with four significant digits (three in scientific notation), plus `extra` more.
fn significant(value: f64, extra: usize) -> String {
    let decimals = |size: f64| (3 + extra) as f64 - size.log10().floor();
    // The value is rounded first, because 0.99996 rounds to 1 and must get as many decimals as 1 does.
    match format!("{:.*e}", 3 + extra, value.abs()).parse().unwrap_or(value.abs()) {
        0.0 => "0".to_owned(),
        size if (1e-3..1e7).contains(&size) || size >= 1e7 && decimals(size) >= 0.0 => {
            format!("{value:.*}", decimals(size).max(0.0) as usize)
        }
        _ => format!("{value:.*e}", 2 + extra),
    }
}

pub(crate) fn number(value: f64) -> String {
    significant(value, 0)
}

/// The most digits that are added to tell values apart. Values that still agree are the same to a reader.
const MOST_EXTRA_DIGITS: usize = 8;

/// The format of one column's numbers, which has enough digits to tell them apart.
#[derive(Clone, Copy)]
pub(crate) struct Notation {
    metric: Option<Metric>,
    extra_digits: usize,
}

impl Notation {
    pub(crate) fn new(metric: Option<Metric>, values: impl IntoIterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        let mut notation = Self { metric, extra_digits: 0 };
        let is_ambiguous = |notation: Self, pair: &[f64]| {
            !differ_by_rounding(pair[0], pair[1]) && notation.format(pair[0]) == notation.format(pair[1])
        };
        while notation.extra_digits < MOST_EXTRA_DIGITS
            && values.windows(2).any(|pair| is_ambiguous(notation, pair))
        {
            notation.extra_digits += 1;
        }
        notation
    }

    pub(crate) fn of(measure: &Measure, values: impl IntoIterator<Item = f64>) -> Self {
        Self::new(measure.metric(), values)
    }

    pub(crate) fn format(self, value: f64) -> String {
        let is_share = self.metric.is_some_and(|metric| metric.kind() == MetricKind::Share);
        match self.metric.and_then(Metric::decimals).map(|decimals| decimals + self.extra_digits) {
            Some(decimals) if is_share => format!("{:.decimals$}%", 100.0 * value),
            Some(decimals) if value.abs() < 1e7 => format!("{value:.decimals$}"),
            _ => significant(value, self.extra_digits),
        }
    }

    /// Formats a range as `low to high`, with more digits if its ends would otherwise look the same.
    pub(crate) fn range(self, (low, high): (f64, f64)) -> String {
        let finite = [low, high].into_iter().filter(|end| end.is_finite());
        let notation =
            Self { extra_digits: self.extra_digits.max(Self::new(self.metric, finite).extra_digits), ..self };
        let [low, high] =
            [low, high].map(|end| if end.is_finite() { notation.format(end) } else { "none".to_owned() });
        format!("{low} to {high}")
    }
}

/// Formats a parameter's value with all its digits.
pub(crate) fn exact(value: f64) -> String {
    Value::from(value).to_string()
}

/// Formats a difference between two values of `measure`. A difference of shares is in percentage points.
pub(crate) fn amount(measure: &Measure, value: f64) -> String {
    match measure.kind() {
        MetricKind::Share => format!("{:.1} points", 100.0 * value),
        _ if (1e-4..100.0).contains(&value.abs()) => {
            format!("{value:.*}", (2.0 - value.abs().log10().floor()) as usize)
        }
        _ => number(value),
    }
}

pub(crate) fn p_value(p: f64) -> String {
    if p < 0.001 { "p < 0.001".to_owned() } else { format!("p = {p:.3}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn printed(metric: Metric, values: &[f64]) -> String {
        let notation = Notation::of(&metric.into(), values.iter().copied());
        values.iter().map(|&value| notation.format(value)).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn a_column_has_just_enough_digits_to_tell_its_rows_apart() {
        assert_eq!(printed(Metric::FBest, &[1.23456, 250.0, 3e9]), "1.235 250.0 3.00e9");
        assert_eq!(
            printed(Metric::FBest, &[2e7 + 12.3, 2e7 + 0.04, 2e7 + 0.001]),
            "20000012.30 20000000.04 20000000.00"
        );
        assert_eq!(printed(Metric::FBest, &[1.0001e-200, 1.0002e-200]), "1.0001e-200 1.0002e-200");
        assert_eq!(printed(Metric::TourRatio, &[1.00071, 1.00074]), "1.00071 1.00074");
        assert_eq!(printed(Metric::FailureRatio, &[0.25, 0.25]), "25.0% 25.0%");
        assert_eq!(printed(Metric::FBest, &[0.99996, 99.999]), "1.000 100.0");
        assert_eq!(printed(Metric::FBest, &[0.1 + 0.2, 0.3]), "0.3000 0.3000");
    }
}
