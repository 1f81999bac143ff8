//! Waits briefly without sleeping, since waking an idle core can cost more than an evaluation.

use std::time::{Duration, Instant};

const LONGEST: Duration = Duration::from_micros(200);
const MOST_SKIPPED: u32 = 1024;

/// A busy wait that backs off. After each wait in vain it skips about twice as many waits as the last time,
/// so that it costs little with a slow program or on a busy machine.
#[derive(Default)]
pub struct Spin {
    to_skip: u32,
    penalty: u32,
}

impl Spin {
    /// Spins briefly until `is_ready` holds, and returns whether it did. A skipped wait returns false.
    pub fn until(&mut self, is_ready: impl Fn() -> bool) -> bool {
        if self.to_skip > 0 {
            self.to_skip -= 1;
            return false;
        }
        let started = Instant::now();
        while started.elapsed() < LONGEST {
            if is_ready() {
                self.penalty -= self.penalty.div_ceil(8);
                return true;
            }
        }
        self.penalty = (2 * self.penalty + 1).min(MOST_SKIPPED);
        self.to_skip = self.penalty;
        false
    }
}

#[test]
fn it_is_seldom_tried_while_it_fails() {
    let mut spin = Spin::default();
    let tries = (0..5000).filter(|_| {
        let is_tried = spin.to_skip == 0;
        assert!(!spin.until(|| false));
        is_tried
    });
    assert!((10..20).contains(&tries.count()));
}
