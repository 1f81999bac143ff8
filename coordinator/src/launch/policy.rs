//! The rules that all launchers follow: how long a refused launch is tried again, and whether the number of
//! launches is limited by the tasks that are left.

use std::time::Duration;

use tokio::time::Instant;

/// The rules for one way of launching workers.
#[derive(Clone, Copy)]
pub(super) struct Policy {
    /// The pause after the first refusal. It doubles with each further refusal, up to `LONGEST_PAUSE`.
    first_pause: Duration,
    /// How long a launcher keeps trying while no worker is connected and no job is queued.
    patience: Duration,
    /// Whether each launch waits in a job scheduler's queue. No more such launches are kept than there are
    /// tasks left.
    pub(super) is_queued: bool,
}

const HALF_AN_HOUR: Duration = Duration::from_secs(1800);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

impl Policy {
    /// Local workers get little patience, since what keeps them from starting does not pass with time.
    pub(super) const LOCAL: Self = Self {
        first_pause: Duration::from_millis(100),
        patience: Duration::from_millis(250),
        is_queued: false,
    };
    pub(super) const SSH: Self =
        Self { first_pause: Duration::from_millis(250), patience: HALF_AN_HOUR, is_queued: false };
    pub(super) const COMMAND: Self =
        Self { first_pause: Duration::from_millis(250), patience: HALF_AN_HOUR, is_queued: true };
    pub(super) const SLURM: Self =
        Self { first_pause: Duration::from_secs(1), patience: HALF_AN_HOUR, is_queued: true };
}

/// The refusals that one launcher has had in a row.
#[derive(Default)]
pub(super) struct Refusals {
    count: u32,
    /// The time of the first refusal since a worker was last seen connected or a job queued.
    since: Option<Instant>,
}

impl Refusals {
    /// Counts a refusal. Returns the pause before the next try, or `None` if it is time to give up.
    pub(super) fn add(
        &mut self,
        policy: Policy,
        is_anything_working: bool,
        now: Instant,
    ) -> Option<Duration> {
        let pause = policy.first_pause.saturating_mul(2_u32.saturating_pow(self.count)).min(LONGEST_PAUSE);
        self.count = self.count.saturating_add(1);
        self.since = (!is_anything_working).then(|| self.since.unwrap_or(now));
        self.since.is_none_or(|since| now - since < policy.patience).then_some(pause)
    }
}

#[test]
fn refusals_are_waited_out_for_half_an_hour_after_the_last_thing_worked() {
    for policy in [Policy::SSH, Policy::COMMAND, Policy::SLURM] {
        for working in [Duration::ZERO, 100 * HALF_AN_HOUR] {
            let (start, mut refusals, mut pauses) = (Instant::now(), Refusals::default(), Vec::new());
            let mut now = start;
            while let Some(pause) = refusals.add(policy, now - start < working, now) {
                pauses.push(pause);
                now += pause;
            }
            assert!((HALF_AN_HOUR..HALF_AN_HOUR + 2 * LONGEST_PAUSE).contains(&(now - start - working)));
            assert!(
                pauses.is_sorted()
                    && pauses[0] <= Duration::from_secs(1)
                    && pauses.last() == Some(&LONGEST_PAUSE)
            );
        }
    }
}
