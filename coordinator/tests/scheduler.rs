//! The scheduler under random faults, in virtual time.

mod simulation;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use simulation::{Fault, Job, Scenario};
use snr_coordinator::scheduler::Need;

fn job(seconds: f64) -> Job {
    Job { seconds, need: Need::Solver, kills_its_worker: false }
}

fn random_scenario(seed: u64, kinds: &[Fault], has_crashing_tasks: bool) -> Scenario {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let jobs = (0..rng.random_range(1..40)).map(|_| Job {
        seconds: [0.001, 0.02, 0.3, 2.0][rng.random_range(0..4)],
        need: if rng.random_bool(0.2) { Need::Command } else { Need::Solver },
        kills_its_worker: has_crashing_tasks && rng.random_bool(0.03),
    });
    let jobs = jobs.collect();
    let workers: Vec<_> = (0..rng.random_range(1..5))
        .map(|index| (rng.random_range(1..4), index == 0 || rng.random_bool(0.5)))
        .collect();
    let faults = (0..rng.random_range(0..=2 * kinds.len())).map(|_| {
        (
            rng.random_range(0.0..5.0),
            kinds[rng.random_range(0..kinds.len())],
            rng.random_range(0..workers.len()),
        )
    });
    let faults = faults.collect();
    Scenario {
        jobs,
        workers,
        faults,
        round_trip: [0.0002, 0.05][rng.random_range(0..2)],
        checks_invariants: true,
        ..Scenario::default()
    }
}

#[test]
fn under_any_faults_each_task_ends_with_one_row() {
    let kinds =
        [Fault::Kill, Fault::Terminate, Fault::Freeze(3.0), Fault::Freeze(22.0), Fault::KillCoordinator];
    for seed in 0..3000 {
        let scenario = random_scenario(seed, &kinds, true);
        let stats = scenario.run();
        for (task, job) in scenario.jobs.iter().enumerate() {
            assert_eq!(stats.rows[task], 1, "seed {seed}, task {task}");
            assert!(stats.given_up[task] || !job.kills_its_worker, "seed {seed}, task {task}");
            assert!(!stats.given_up[task] || stats.crashes[task] >= 3, "seed {seed}, task {task}");
        }
    }
}

#[test]
fn a_task_that_kills_its_worker_is_given_up_and_its_neighbours_are_not() {
    for seed in 0..500 {
        let scenario = random_scenario(seed, &[], true);
        let stats = scenario.run();
        for (task, job) in scenario.jobs.iter().enumerate() {
            assert_eq!(stats.given_up[task], job.kills_its_worker, "seed {seed}, task {task}");
            assert!(!job.kills_its_worker || stats.starts[task] <= 3, "seed {seed}, task {task}");
        }
    }
}

#[test]
fn pre_emption_and_silence_never_count_against_a_task() {
    let faults = (0..20).map(|round| {
        (
            f64::from(round) * 50.0 + 1.0,
            if round % 2 == 0 { Fault::Terminate } else { Fault::Freeze(25.0) },
            0,
        )
    });
    let stats = Scenario {
        jobs: vec![job(150.0)],
        workers: vec![(1, true)],
        faults: faults.collect(),
        ..Scenario::default()
    }
    .run();
    assert!(stats.starts[0] > 10 && !stats.given_up[0]);
}

#[test]
fn one_crash_does_not_make_long_tasks_run_one_at_a_time() {
    let faults = vec![(50.0, Fault::Kill, 0)];
    let scenario = Scenario {
        jobs: vec![job(100.0); 64],
        workers: vec![(64, true)],
        faults,
        checks_invariants: true,
        ..Scenario::default()
    };
    assert!(scenario.run().seconds < 155.0);
}

#[test]
fn nothing_runs_twice_while_the_workers_live() {
    for seed in 0..500 {
        let stats = random_scenario(seed, &[Fault::KillCoordinator], false).run();
        assert!(stats.starts.iter().all(|&starts| starts == 1), "seed {seed}");
    }
}

#[test]
fn long_tasks_do_not_wait_behind_one_worker_while_others_idle() {
    let jobs = [vec![job(0.001); 2000], vec![job(10.0); 8]].concat();
    let stats =
        Scenario { jobs, workers: vec![(2, true); 4], round_trip: 0.001, ..Scenario::default() }.run();
    assert!(stats.seconds < 11.0, "{}", stats.seconds);
}

#[test]
fn queues_cover_a_slow_round_trip() {
    let scenario = Scenario {
        jobs: vec![job(0.005); 40_000],
        workers: vec![(4, true); 2],
        round_trip: 0.05,
        ..Scenario::default()
    };
    assert!(25.0 / scenario.run().seconds > 0.95);
}
