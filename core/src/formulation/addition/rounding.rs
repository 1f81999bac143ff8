//! How a metric of the plane turns a squared straight line into its distance.

use crate::instance::DistanceMetric;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rounding {
    None,
    Nearest,
    Up,
    /// Over √10, and then up.
    Att,
}

impl Rounding {
    pub(super) fn of(metric: DistanceMetric) -> Option<Self> {
        match metric {
            DistanceMetric::Euclidean => Some(Self::None),
            DistanceMetric::Euc2d => Some(Self::Nearest),
            DistanceMetric::Ceil2d => Some(Self::Up),
            DistanceMetric::Att => Some(Self::Att),
            _ => None,
        }
    }

    #[inline(always)]
    pub(super) fn distance(self, square: f64) -> f64 {
        match self {
            Self::None => square.sqrt(),
            Self::Nearest => (square.sqrt() + 0.5).floor(),
            Self::Up => square.sqrt().ceil(),
            Self::Att => (square / 10.0).sqrt().ceil(),
        }
    }

    /// An upper bound on the square of any pair within `distance`.
    #[inline(always)]
    pub(super) fn square_limit(self, distance: f64) -> f64 {
        let reach = if self == Self::Nearest { distance + 0.5 } else { distance * self.unit() };
        reach * reach * (1.0 + 1e-12)
    }

    /// The straight line that counts as a distance of 1.
    #[inline(always)]
    pub(super) fn unit(self) -> f64 {
        if self == Self::Att { 10.0_f64.sqrt() } else { 1.0 }
    }

    /// The least and the most that rounding adds to a straight line, in the units of the coordinates.
    #[cfg(target_arch = "x86_64")]
    pub(super) fn error_range(self) -> [f64; 2] {
        match self {
            Self::None => [0.0, 0.0],
            Self::Nearest => [-0.5, 0.5],
            Self::Up | Self::Att => [0.0, self.unit()],
        }
    }
}
