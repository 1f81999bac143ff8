//! A simulation of how many cores one coordinator can feed.
//!
//! Its arguments are the coordinator's measured microseconds for a message and for a result.

#[expect(dead_code, reason = "the tests use its faults and counts")]
#[path = "../tests/simulation/mod.rs"]
mod simulation;

use std::io::{Write, stdout};

use simulation::{Job, Scenario};

const THREADS: u32 = 32;

fn main() -> std::io::Result<()> {
    let costs: Vec<f64> = std::env::args().filter_map(|argument| argument.parse().ok()).collect();
    let [per_message, per_result] = costs[..] else {
        return writeln!(
            stdout(),
            "usage: cargo bench --bench capacity -- MESSAGE_MICROSECONDS RESULT_MICROSECONDS"
        );
    };
    for seconds in [0.005, 0.1, 1.0] {
        for round_trip in [0.001, 0.05] {
            // Each core gets the same work, in tasks whose lengths vary by a tenth.
            let each = (10.0_f64 / seconds).max(30.0) as usize;
            let busy_share = |workers: usize| {
                let job = |index: usize| Job {
                    seconds: seconds * (0.9 + 0.2 * (index as f64 * 0.618).fract()),
                    ..Job::default()
                };
                let jobs = (0..workers * THREADS as usize * each).map(job).collect();
                let costs = (per_message * 1e-6, per_result * 1e-6);
                seconds * each as f64
                    / Scenario {
                        jobs,
                        workers: vec![(THREADS, false); workers],
                        round_trip,
                        costs,
                        ..Scenario::default()
                    }
                    .run()
                    .seconds
            };
            let max_workers = (0..12)
                .map(|doublings| 1 << doublings)
                .take_while(|&workers| busy_share(workers) >= 0.9)
                .last()
                .unwrap_or(0);
            writeln!(
                stdout(),
                "tasks of {seconds} s, round trip {round_trip} s: {} cores stay 90% busy",
                max_workers * THREADS as usize
            )?;
        }
    }
    Ok(())
}
