//! How often a worker reports. The coordinator sets this, so that its messages a second stay bounded.

use std::time::Duration;

/// Each worker past the first few lengthens the interval by this, so that all send about 80 reports a second.
const PER_WORKER: Duration = Duration::from_millis(12);
const FEW_WORKERS: usize = 8;
/// Far below the silence after which a worker is dropped.
const SLOWEST: Duration = Duration::from_secs(4);
const SHORTEST_HEARTBEAT: Duration = Duration::from_secs(2);

/// The time between a worker's reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace(Duration);

impl Default for Pace {
    fn default() -> Self {
        Self(Self::FASTEST)
    }
}

impl Pace {
    /// The interval of a small sweep, and of a worker whose coordinator sets none.
    pub const FASTEST: Duration = Duration::from_millis(50);

    /// For each of so many workers.
    pub fn for_workers(workers: usize) -> Self {
        Self(
            PER_WORKER
                .saturating_mul(workers.saturating_sub(FEW_WORKERS) as u32)
                .clamp(Self::FASTEST, SLOWEST),
        )
    }

    /// From [`report_seconds`](crate::wire::Assignment::report_seconds).
    pub fn from_seconds(seconds: Option<f64>) -> Self {
        let interval = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Self(interval.unwrap_or_default().clamp(Self::FASTEST, SLOWEST))
    }

    /// Between ordinary reports.
    pub fn interval(self) -> Duration {
        self.0
    }

    /// Between the reports of a worker whose queue runs low.
    pub fn urgent_interval(self) -> Duration {
        (self.0 - Self::FASTEST) / 4
    }

    /// The longest that a worker stays silent.
    pub fn heartbeat(self) -> Duration {
        self.0.max(SHORTEST_HEARTBEAT)
    }
}
