//! A clock that stands still while the process is suspended, as by SIGSTOP or `scontrol suspend`.
//!
//! A thread notes the time every few milliseconds. A long gap between two notes is a suspension.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(25);
/// A busy machine can delay the thread this long.
const LONGEST_GAP_NANOS: u64 = 250_000_000;

static LAST_TICK: AtomicU64 = AtomicU64::new(0);
static SUSPENDED: AtomicU64 = AtomicU64::new(0);

/// `None` if the thread could not start. The clock then counts suspensions too.
static ORIGIN: LazyLock<(Instant, Option<()>)> = LazyLock::new(|| {
    let origin = Instant::now();
    let tick = move || {
        loop {
            std::thread::sleep(TICK);
            let now = origin.elapsed().as_nanos() as u64;
            let gap = now - LAST_TICK.load(Ordering::SeqCst);
            // In this order, a reader in between sees too little time, never too much.
            SUSPENDED.fetch_add(gap.saturating_sub(LONGEST_GAP_NANOS), Ordering::SeqCst);
            LAST_TICK.store(now, Ordering::SeqCst);
        }
    };
    (origin, std::thread::Builder::new().name("clock".to_owned()).spawn(tick).ok().map(drop))
});

/// The time that the process has been awake, since some fixed moment.
pub(crate) fn now() -> Duration {
    let (origin, ticker) = *ORIGIN;
    let latest = ticker.map_or(u64::MAX, |()| LAST_TICK.load(Ordering::SeqCst) + LONGEST_GAP_NANOS);
    Duration::from_nanos(
        (origin.elapsed().as_nanos() as u64).min(latest).saturating_sub(SUSPENDED.load(Ordering::SeqCst)),
    )
}

pub(crate) fn since(earlier: Duration) -> Duration {
    now().saturating_sub(earlier)
}

/// The time of the last tick, which costs next to nothing to read.
pub(crate) fn coarse_nanos() -> u64 {
    LAST_TICK.load(Ordering::Relaxed).saturating_sub(SUSPENDED.load(Ordering::Relaxed))
}
