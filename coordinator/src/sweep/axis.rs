//! The values that one parameter takes.

use std::collections::{BTreeSet, HashSet};

use serde::{Deserialize, Serialize};
use snr_core::param::Value;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Axis {
    /// A list of values, which is not empty and has no duplicates.
    List(Vec<Value>),
    /// The values (first + k × step) × 10^exponent for each k below `count`. The arithmetic is decimal, so
    /// that 0.8 + 0.1 is the 0.9 that a user would type.
    Steps { first: i128, step: i128, count: u64, exponent: i32 },
}

impl Axis {
    pub(crate) fn list(mut values: Vec<Value>) -> Self {
        let mut seen = HashSet::new();
        values.retain(|value| seen.insert(value.to_string()));
        Self::List(values)
    }

    pub(crate) fn steps(from: f64, to: f64, step: f64) -> Result<Self, &'static str> {
        if step == 0.0 {
            return Err("`step` cannot be zero");
        }
        if to != from && (to > from) != (step > 0.0) {
            return Err("`step` has the wrong sign: it leads away from `to`");
        }
        let decimals = [from, to, step].map(decimal);
        let exponent = decimals
            .iter()
            .filter(|(digits, _)| *digits != 0)
            .map(|(_, exponent)| *exponent)
            .min()
            .unwrap_or(0);
        let scaled = decimals.map(|(digits, own)| match digits {
            0 => Some(0),
            _ => digits
                .checked_mul(10_i128.checked_pow(own.abs_diff(exponent))?)
                .filter(|scaled| scaled.abs() < i128::MAX / 4),
        });
        match scaled {
            _ if step.abs() < 1e-15 * from.abs().max(to.abs()) => {
                Err("`step` is too small to tell the values apart")
            }
            [Some(first), Some(last), Some(step)] => {
                Ok(Self::Steps { first, step, count: ((last - first) / step) as u64 + 1, exponent })
            }
            _ => Err("`from`, `to` and `step` differ too much in size"),
        }
    }

    /// Returns the powers 10^(k / per_decade), rounded to three digits, that lie within the range.
    pub(crate) fn decades(from: f64, to: f64, per_decade: u32) -> Vec<f64> {
        let power_of = |value: f64| libm::log10(value) * f64::from(per_decade);
        // Rounding can carry a power from just outside into the range.
        let powers = power_of(from * 0.99).floor() as i64..=power_of(to * 1.01).ceil() as i64;
        let rounded = |k: i64| Self::rounded_power(k as f64 / f64::from(per_decade));
        powers.filter_map(rounded).filter(|value| (from..=to).contains(value)).collect()
    }

    /// Returns 10^exponent, rounded to three significant digits.
    pub(crate) fn rounded_power(exponent: f64) -> Option<f64> {
        format!("{:.2e}", libm::pow(10.0, exponent)).parse().ok()
    }

    pub(crate) fn len(&self) -> u64 {
        match self {
            Self::List(values) => values.len() as u64,
            Self::Steps { count, .. } => *count,
        }
    }

    pub(crate) fn get(&self, index: u64) -> Value {
        match self {
            Self::List(values) => values[index as usize].clone(),
            Self::Steps { first, step, exponent, .. } => match first + i128::from(index) * step {
                whole if *exponent == 0 => (whole as f64).into(),
                digits => format!("{digits}e{exponent}").parse().unwrap_or(f64::NAN).into(),
            },
        }
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = Value> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Returns a few values of the axis, which include the least and the greatest.
    pub(crate) fn extremes(&self) -> Vec<Value> {
        let by_size = |a: &&Value, b: &&Value| {
            a.as_number().partial_cmp(&b.as_number()).unwrap_or(std::cmp::Ordering::Equal)
        };
        let mut extremes: Vec<Value> = match self {
            Self::List(values) => values
                .iter()
                .min_by(by_size)
                .into_iter()
                .chain(values.iter().max_by(by_size))
                .cloned()
                .collect(),
            Self::Steps { count, .. } => {
                let mut ends = vec![self.get(0), self.get(count - 1)];
                ends.sort_by(|a, b| by_size(&a, &b));
                ends
            }
        };
        // A keyword sorts below every number, and would hide the least of them.
        if let Self::List(values) = self
            && extremes.iter().any(|value| value.as_text().is_some())
        {
            extremes
                .extend(values.iter().filter(|value| value.as_number().is_some()).min_by(by_size).cloned());
        }
        extremes.dedup();
        extremes
    }

    /// Returns whether two axes may share a value. The answer is exact if either axis is short. For two long
    /// axes, it only says whether their ranges overlap.
    pub(crate) fn may_meet(&self, other: &Self) -> bool {
        let (short, long) = if self.len() < other.len() { (self, other) } else { (other, self) };
        if short.len() <= 100 {
            return short.values().any(|value| long.contains(&value));
        }
        let is_below = |a: &Self, b: &Self| {
            a.extremes().iter().all(|a| b.extremes().iter().all(|b| a.as_number() < b.as_number()))
        };
        !is_below(self, other) && !is_below(other, self)
    }

    /// Returns a fast function that takes an index into this axis and says whether `other` has that value.
    pub(crate) fn membership_in<'a>(&'a self, other: &'a Self) -> Box<dyn Fn(u64) -> bool + 'a> {
        match (self, other) {
            (_, Self::List(values))
                if self.len() > values.len() as u64 && matches!(self, Self::Steps { .. }) =>
            {
                let indices: BTreeSet<_> = values.iter().filter_map(|value| self.step_of(value)).collect();
                Box::new(move |index| indices.contains(&index))
            }
            (_, Self::List(values)) => {
                let texts: HashSet<_> = values.iter().map(Value::to_string).collect();
                Box::new(move |index| texts.contains(&self.get(index).to_string()))
            }
            _ => match self.scaled_with(other).zip(other.scaled_with(self)) {
                Some(((first, step), (other_first, other_step))) => Box::new(move |index| {
                    let distance = first + index as i64 * step - other_first;
                    distance % other_step == 0 && (0..other.len() as i64).contains(&(distance / other_step))
                }),
                None => Box::new(move |index| other.contains(&self.get(index))),
            },
        }
    }

    /// Returns this range's first value and step in the finer of the two ranges' units, provided that its
    /// values have at most 15 digits in that unit. Two such decimals are the same double only if they are
    /// equal.
    fn scaled_with(&self, other: &Self) -> Option<(i64, i64)> {
        let (Self::Steps { first, step, count, exponent }, Self::Steps { exponent: theirs, .. }) =
            (self, other)
        else {
            return None;
        };
        let unit = 10_i128.checked_pow(exponent.abs_diff(*exponent.min(theirs)))?;
        let scale = |digits: i128| {
            digits
                .checked_mul(unit)
                .filter(|scaled| scaled.abs() < 10_i128.pow(15))
                .map(|scaled| scaled as i64)
        };
        if exponent.abs() >= 290 {
            return None;
        }
        scale(first + step * i128::from(count - 1))?;
        scale(*first).zip(scale(*step))
    }

    /// Returns the index of a value in a range, or `None` if the range lacks it or the axis is a list.
    fn step_of(&self, value: &Value) -> Option<u64> {
        let Self::Steps { step, count, exponent, .. } = self else { return None };
        let steps = (value.as_number()? - self.get(0).as_number()?)
            / (*step as f64 * libm::pow(10.0, f64::from(*exponent)));
        Some((steps.round() as u64).min(count - 1)).filter(|&index| self.get(index) == *value)
    }

    pub(crate) fn contains(&self, value: &Value) -> bool {
        if let Self::List(values) = self { values.contains(value) } else { self.step_of(value).is_some() }
    }
}

/// Returns the digits and the exponent of a number's shortest decimal form.
fn decimal(value: f64) -> (i128, i32) {
    let text = format!("{value:e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let decimals = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
    (mantissa.replace('.', "").parse().unwrap_or(0), exponent.parse().unwrap_or(0) - decimals)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steps(from: f64, to: f64, step: f64) -> Vec<f64> {
        Axis::steps(from, to, step).unwrap().values().filter_map(|value| value.as_number()).collect()
    }

    #[test]
    fn steps_are_the_decimals_that_one_would_type() {
        assert_eq!(steps(0.8, 1.0, 0.1), [0.8, 0.9, 1.0]);
        assert_eq!(steps(0.3, -0.05, -0.1), [0.3, 0.2, 0.1, 0.0]);
        assert_eq!(steps(0.0, 2500.0, 1000.0), [0.0, 1000.0, 2000.0]);
        let axis = Axis::steps(0.1, 0.7, 0.2).unwrap();
        assert!(axis.contains(&0.7.into()) && !axis.contains(&0.4.into()) && !axis.contains(&0.9.into()));
    }

    #[test]
    fn decades_are_rounded_powers_that_wider_and_finer_grids_share() {
        assert_eq!(Axis::decades(3.16, 178.0, 4), [3.16, 5.62, 10.0, 17.8, 31.6, 56.2, 100.0, 178.0]);
        assert_eq!(Axis::decades(2.0, 50.0, 2), [3.16, 10.0, 31.6]);
    }
}
