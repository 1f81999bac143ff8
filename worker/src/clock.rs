//! A clock that stands still while the process is suspended, as by SIGSTOP or `scontrol suspend`.
//!
//! A thread notes the time every few milliseconds. A long gap between two such ticks counts as a suspension.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(25);
/// The longest that a busy machine is taken to delay a tick. The rest of a longer gap counts as suspension.
const LONGEST_GAP_NANOS: u64 = 250_000_000;

static LAST_TICK: AtomicU64 = AtomicU64::new(0);
static SUSPENDED: AtomicU64 = AtomicU64::new(0);

/// The moment at which the clock started, and whether the ticking thread could be started. Without that
/// thread, the clock keeps running during suspensions.
static ORIGIN: LazyLock<(Instant, bool)> = LazyLock::new(|| {
    let origin = Instant::now();
    let tick = move || {
        loop {
            std::thread::sleep(TICK);
            let now = origin.elapsed().as_nanos() as u64;
            let gap = now - LAST_TICK.load(Ordering::SeqCst);
            // With the stores in this order, a reader between them sees too little time, never too much.
            SUSPENDED.fetch_add(gap.saturating_sub(LONGEST_GAP_NANOS), Ordering::SeqCst);
            LAST_TICK.store(now, Ordering::SeqCst);
        }
    };
    (origin, std::thread::Builder::new().name("clock".to_owned()).spawn(tick).is_ok())
});

/// Returns the time that the process has been awake, since some fixed moment.
pub(crate) fn now() -> Duration {
    let (origin, is_ticking) = *ORIGIN;
    let latest = if is_ticking { LAST_TICK.load(Ordering::SeqCst) + LONGEST_GAP_NANOS } else { u64::MAX };
    Duration::from_nanos(
        (origin.elapsed().as_nanos() as u64).min(latest).saturating_sub(SUSPENDED.load(Ordering::SeqCst)),
    )
}

pub(crate) fn since(earlier: Duration) -> Duration {
    now().saturating_sub(earlier)
}

/// Returns the time of the last tick in nanoseconds, which is much cheaper to read than `now`.
pub(crate) fn coarse_nanos() -> u64 {
    LAST_TICK.load(Ordering::Relaxed).saturating_sub(SUSPENDED.load(Ordering::Relaxed))
}
