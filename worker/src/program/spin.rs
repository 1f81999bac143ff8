//! Waits briefly without sleeping, since waking an idle core can cost more than an evaluation.

use std::time::{Duration, Instant};

const LONGEST: Duration = Duration::from_micros(200);
const MOST_SKIPPED: u32 = 1024;

/// After each wait in vain it stays off for twice as many, so a slow program or a busy machine hardly pays.
#[derive(Default)]
pub struct Spin {
    to_skip: u32,
    penalty: u32,
}

impl Spin {
    /// Returns whether `is_ready` came true.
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
