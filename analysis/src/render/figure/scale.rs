//! Maps values to positions along an axis, and chooses round ticks.

/// The scale of a chart's axis or of its colours. Charts that are meant to be compared share a scale.
#[derive(Clone)]
pub(crate) struct Scale {
    pub(crate) title: String,
    pub(crate) is_percent: bool,
    /// The ticks to use instead of round ones, as rising values with their labels. This may be empty.
    pub(crate) swept: Vec<(f64, String)>,
    is_log: bool,
    /// The lower end of the scale. Both ends are stored as logarithms if `is_log` is set.
    low: f64,
    high: f64,
}

impl Scale {
    /// Returns a scale that covers `values`, with a little room at each end.
    pub(crate) fn new(title: &str, values: impl Iterator<Item = f64>, is_log: bool) -> Self {
        let placed =
            values.map(|value| if is_log { value.log10() } else { value }).filter(|value| value.is_finite());
        // The ends are clamped so that the span between them cannot overflow.
        let ends = placed.map(|value| value.clamp(-1e300, 1e300)).map(|value| (value, value));
        let (low, high) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
        let is_flat = high - low <= 1e-13 * high.abs().max(1e-280);
        let room = if !is_flat {
            0.05 * (high - low)
        } else if is_log || low == 0.0 {
            0.5
        } else {
            0.05 * low.abs()
        };
        Self {
            title: title.to_owned(),
            is_percent: false,
            swept: Vec::new(),
            is_log,
            low: low - room,
            high: high + room,
        }
    }

    /// Trims the scale to the range that its values can take, unless that would leave nothing.
    #[must_use]
    pub(crate) fn within(self, (least, most): (f64, f64)) -> Self {
        let transform = |value: f64| if self.is_log { value.max(0.0).log10() } else { value };
        let (low, high) = (self.low.max(transform(least)), self.high.min(transform(most)));
        if low < high { Self { low, high, ..self } } else { self }
    }

    /// Turns the scale into one of categories, with a name at each whole number from 0.
    pub(crate) fn with_names(self, names: Vec<String>) -> Self {
        let high = names.len() as f64 - 0.5;
        Self { swept: (0..).map(f64::from).zip(names).collect(), is_log: false, low: -0.5, high, ..self }
    }

    /// Returns the position of `value` from 0 to 1. A value off the scale is put at the nearer end.
    pub(super) fn share(&self, value: f64) -> f64 {
        let placed = if self.is_log { value.max(f64::MIN_POSITIVE).log10() } else { value };
        ((placed - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// Returns the ticks with their labels: those in `swept` if it has any, or else up to about seven.
    pub(super) fn ticks(&self) -> Vec<(f64, String)> {
        if !self.swept.is_empty() {
            return self.swept.clone();
        }
        if !self.is_log {
            return even_ticks(self.low, self.high, self.is_percent);
        }
        let span = self.high - self.low;
        let (digits, stride): (&[u8], _) = match span {
            ..0.9 => return even_ticks(10_f64.powf(self.low), 10_f64.powf(self.high), false),
            ..2.2 => (&[1, 2, 5], 1),
            ..3.4 => (&[1, 3], 1),
            _ => (&[1], (span / 6.0).ceil() as i32),
        };
        let powers = (self.low.floor() as i32..=self.high.ceil() as i32).filter(|power| power % stride == 0);
        let tick = |digit, power: i32| {
            let text = format!("{digit}e{power}");
            let value: f64 =
                text.parse().ok().filter(|value: &f64| (self.low..=self.high).contains(&value.log10()))?;
            Some((value, if (-3..5).contains(&power) { value.to_string() } else { text }))
        };
        powers.flat_map(|power| digits.iter().filter_map(move |digit| tick(digit, power))).collect()
    }
}

fn even_ticks(low: f64, high: f64, is_percent: bool) -> Vec<(f64, String)> {
    let least = (high - low) / 7.0;
    let steps = [1.0, 2.0, 5.0, 10.0].map(|digit| digit * 10_f64.powf(least.log10().floor()));
    let step = steps.into_iter().find(|step| *step >= least).unwrap_or(least);
    let decimals = |unit: f64| (-(step / unit).log10() - 1e-9).ceil().max(0.0) as usize;
    let size = low.abs().max(high.abs());
    let label = |value: f64| match value {
        _ if is_percent => format!("{:.*}%", decimals(0.01), 100.0 * value),
        0.0 => "0".to_owned(),
        _ if (1e-3..1e6).contains(&size) || (1e6..1e12).contains(&size) && step < size / 1e3 => {
            format!("{value:.*}", decimals(1.0))
        }
        _ => format!("{value:.*e}", decimals(10_f64.powf(value.abs().log10().floor()))),
    };
    // An end that is a round number keeps its tick, whatever the rounding of the division.
    let multiples = (low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64;
    multiples.take(10).map(|multiple| multiple as f64 * step).map(|value| (value, label(value))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(low: f64, high: f64, is_log: bool) -> String {
        let ticks = Scale::new("", [low, high].into_iter(), is_log).ticks();
        ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn no_tick_leaves_the_range_of_a_share() {
        for values in [[1.0, 1.0], [0.0, 0.0], [0.2, 1.0], [0.98, 1.0]] {
            let ticks = Scale::new("", values.into_iter(), false).within((0.0, 1.0)).ticks();
            assert!(
                ticks.len() > 2 && ticks.iter().all(|(value, _)| (0.0..=1.0).contains(value)),
                "{ticks:?}"
            );
        }
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(0.1, 562.0, true), "0.1 1 10 100");
        assert_eq!(labels(1.78, 56.2, true), "2 5 10 20 50");
        assert_eq!(labels(0.993, 1.031, false), "1.00 1.01 1.02 1.03");
        assert_eq!(labels(0.0, 3e9, false), "0 5e8 1.0e9 1.5e9 2.0e9 2.5e9 3.0e9");
        assert_eq!(labels(2.0, 2.0, false), "1.90 1.95 2.00 2.05 2.10");
    }
}
