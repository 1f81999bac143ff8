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
    // The seconds of a task and of each core's work.
    for (seconds, work, cores) in [(0.005, 15.0, 1024), (0.1, 60.0, 16_384), (1.0, 150.0, 65_536)] {
        for round_trip in [0.001, 0.05] {
            let costs = (per_message * 1e-6, per_result * 1e-6);
            let busy = 100.0 * busy_share(seconds, work, cores, round_trip, costs);
            writeln!(
                stdout(),
                "tasks of {seconds} s, round trip {round_trip} s: {cores} cores are {busy:.1}% busy"
            )?;
        }
    }
    Ok(())
}

/// Each core gets the same work, in tasks whose lengths vary by a tenth.
fn busy_share(seconds: f64, work: f64, cores: usize, round_trip: f64, costs: (f64, f64)) -> f64 {
    let job = |index: usize| Job {
        seconds: seconds * (0.9 + 0.2 * (index as f64 * 0.618).fract()),
        ..Job::default()
    };
    let scenario = Scenario {
        jobs: (0..cores * (work / seconds).round() as usize).map(job).collect(),
        workers: vec![(THREADS, false); cores / THREADS as usize],
        round_trip,
        costs,
        is_benchmark: true,
        ..Scenario::default()
    };
    work / scenario.run().seconds
}
