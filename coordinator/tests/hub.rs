//! The hub and its scheduler under random faults, in virtual time.

mod simulation;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use simulation::{Fault, Job, Scenario, Stats};
use snr_coordinator::Ending;

fn job(seconds: f64) -> Job {
    Job { seconds, ..Job::default() }
}

fn commands(count: usize, seconds: f64) -> Vec<Job> {
    vec![Job { is_command: true, ..job(seconds) }; count]
}

fn errors(stats: &Stats) -> Vec<usize> {
    assert!(stats.jobs.iter().all(|job| job.rows.len() == 1), "a task has no row, or several");
    (0..stats.jobs.len()).filter(|&job| stats.jobs[job].rows[0].is_some()).collect()
}

fn random_scenario(seed: u64, kinds: &[Fault], has_crashing_tasks: bool) -> Scenario {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let jobs = (0..rng.random_range(1..40)).map(|_| Job {
        seconds: [0.001, 0.02, 0.3, 2.0][rng.random_range(0..4)],
        is_command: rng.random_bool(0.2),
        fails: has_crashing_tasks && rng.random_bool(0.05),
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
        takes_checkpoints: seed.is_multiple_of(4),
        checks_invariants: true,
        ..Scenario::default()
    }
}

#[test]
fn under_any_faults_each_task_ends_with_one_row() {
    let kinds = [
        Fault::Kill,
        Fault::Terminate,
        Fault::Freeze(3.0),
        Fault::Freeze(22.0),
        Fault::KillCoordinator,
        Fault::InterruptCoordinator,
        Fault::FreezeCoordinator(25.0),
        Fault::DamageCheckpoints,
        Fault::HoldStaleTasks,
    ];
    for seed in 0..3000 {
        let scenario = random_scenario(seed, &kinds, true);
        let stats = scenario.run();
        assert_eq!(stats.ending, Ending::Complete, "seed {seed}");
        assert!(stats.checkpoints_left.iter().all(|job| errors(&stats).contains(job)), "seed {seed}");
        for (task, (job, history)) in scenario.jobs.iter().zip(&stats.jobs).enumerate() {
            assert_eq!(history.rows.len(), 1, "seed {seed}, task {task}");
            assert!(history.is_given_up() || !job.kills_its_worker, "seed {seed}, task {task}");
            assert!(!history.is_given_up() || history.crashes >= 3, "seed {seed}, task {task}");
            assert!(
                history.is_given_up() || history.rows[0].is_some() == job.fails,
                "seed {seed}, task {task}"
            );
        }
    }
}

#[test]
fn a_task_that_kills_its_worker_is_given_up_and_its_neighbours_are_not() {
    for seed in 0..500 {
        let scenario = random_scenario(seed, &[], true);
        let stats = scenario.run();
        for (task, job) in scenario.jobs.iter().enumerate() {
            assert_eq!(stats.jobs[task].is_given_up(), job.kills_its_worker, "seed {seed}, task {task}");
            assert!(!job.kills_its_worker || stats.jobs[task].starts.len() <= 3, "seed {seed}, task {task}");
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
    assert!(stats.jobs[0].starts.len() > 10 && !stats.jobs[0].is_given_up());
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
        let stats =
            random_scenario(seed, &[Fault::KillCoordinator, Fault::InterruptCoordinator], false).run();
        assert!(stats.jobs.iter().all(|job| job.starts.len() == 1), "seed {seed}");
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

#[test]
fn a_sweep_ends_though_nothing_lives_as_long_as_one_task() {
    for kinds in [
        [Fault::Kill, Fault::Kill],
        [Fault::Terminate, Fault::KillCoordinator],
        [Fault::InterruptCoordinator, Fault::Kill],
    ] {
        let faults = (1..400).map(|round| (f64::from(round) * 9.0, kinds[round as usize % 2], 0)).collect();
        let stats = Scenario {
            jobs: vec![job(100.0); 3],
            workers: vec![(2, true)],
            faults,
            takes_checkpoints: true,
            checks_invariants: true,
            ..Scenario::default()
        }
        .run();
        assert!(errors(&stats).is_empty() && stats.checkpoints_left.is_empty(), "{kinds:?}");
        assert!(stats.seconds < 600.0, "{kinds:?}: {}", stats.seconds);
        assert!(stats.jobs.iter().all(|job| job.starts.len() > 3 && job.starts.is_sorted()), "{kinds:?}");
    }
}

#[test]
fn a_worker_that_was_given_up_does_not_set_a_task_back() {
    // The first comes back at 50 s with a tenth done, when the second has done a quarter more. Then both die.
    let faults = vec![(10.0, Fault::Freeze(40.0), 0), (58.0, Fault::Kill, 0), (58.0, Fault::Kill, 1)];
    let stats = Scenario {
        jobs: vec![job(100.0)],
        workers: vec![(1, true); 2],
        faults,
        takes_checkpoints: true,
        ..Scenario::default()
    }
    .run();
    assert!(matches!(stats.jobs[0].starts[..], [0, 1..=2, 6..=9]), "{:?}", stats.jobs[0].starts);
}

#[test]
fn a_task_whose_stored_checkpoint_is_damaged_starts_over() {
    let faults =
        vec![(52.0, Fault::DamageCheckpoints, 0), (52.0, Fault::KillCoordinator, 0), (52.0, Fault::Kill, 0)];
    let stats = Scenario {
        jobs: vec![job(100.0)],
        workers: vec![(1, true)],
        faults,
        takes_checkpoints: true,
        ..Scenario::default()
    }
    .run();
    assert_eq!((&stats.jobs[0].starts[..], errors(&stats)), (&[0, 0][..], vec![]));
}

#[test]
fn a_stopped_coordinator_does_not_take_its_workers_for_silent() {
    let faults = vec![(5.0, Fault::FreezeCoordinator(60.0), 0)];
    let stats =
        Scenario { jobs: vec![job(100.0); 2], workers: vec![(1, true); 2], faults, ..Scenario::default() }
            .run();
    assert_eq!(stats.dropped_workers, 0);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn broken_workers_cause_no_error_row_and_get_few_tasks() {
    for (broken, from) in [(1, 0.0), (3, 0.0), (1, 20.0), (5, 20.0)] {
        for seconds in [0.01, 1.0, 60.0] {
            let mut jobs = commands(500, seconds);
            jobs[77].fails = true;
            let faults = (0..broken).map(|worker| (from, Fault::Break, worker)).collect();
            let stats = Scenario {
                jobs,
                workers: vec![(2, true); broken + 1],
                faults,
                round_trip: 0.001,
                ..Scenario::default()
            }
            .run();
            let case = format!("{broken} broken from {from} s, tasks of {seconds} s");
            assert_eq!(errors(&stats), [77], "{case}");
            assert_eq!(stats.jobs[77].rows[0].as_deref(), Some("bad input"), "{case}");
            let allowed = 40.0 + 2.0 * from / seconds + stats.seconds / 500.0;
            assert!(
                stats.started[..broken].iter().all(|&tasks| (tasks as f64) < allowed),
                "{case}: {:?}",
                stats.started
            );
        }
    }
}

#[test]
fn a_broken_worker_that_joins_first_does_not_stop_the_sweep() {
    let faults = vec![(0.0, Fault::Break, 0), (0.0, Fault::Freeze(5.0), 1)];
    let stats = Scenario {
        jobs: commands(100, 1.0),
        workers: vec![(2, true); 2],
        faults,
        checks_invariants: true,
        ..Scenario::default()
    }
    .run();
    assert!(errors(&stats).is_empty() && stats.started[0] < 20, "{:?}", stats.started);
}

#[test]
fn a_mended_worker_gets_tasks_again() {
    let faults = vec![(0.0, Fault::Break, 0), (100.0, Fault::Mend, 0)];
    let stats =
        Scenario { jobs: commands(1000, 1.0), workers: vec![(1, true); 2], faults, ..Scenario::default() }
            .run();
    assert!(errors(&stats).is_empty() && stats.started[0] > 300, "{:?}", stats.started);
}

#[test]
fn a_sweep_that_fails_everywhere_stops_early() {
    for workers in [1, 2, 20] {
        let faults = (0..workers).map(|worker| (0.0, Fault::Break, worker)).collect();
        let stats = Scenario {
            jobs: commands(5000, 1.0),
            workers: vec![(2, true); workers],
            faults,
            ..Scenario::default()
        }
        .run();
        assert!(
            matches!(&stats.ending, Ending::Stuck(reason) if reason.contains("no licence")),
            "{workers} workers"
        );
        assert!(stats.started.iter().sum::<usize>() < 20 + 20 * workers, "{:?}", stats.started);
    }
}

#[test]
fn a_part_of_the_grid_that_fails_everywhere_is_all_that_fails() {
    for broken in [0, 1] {
        let mut jobs = commands(400, 0.5);
        jobs[100..200].iter_mut().for_each(|job| job.fails = true);
        let faults = (0..broken).map(|worker| (0.0, Fault::Break, worker)).collect();
        let stats = Scenario {
            jobs,
            workers: vec![(2, true); 3],
            faults,
            checks_invariants: true,
            ..Scenario::default()
        }
        .run();
        assert_eq!(errors(&stats), Vec::from_iter(100..200));
        assert!(stats.seconds < 100.0, "{}", stats.seconds);
    }
}

#[test]
fn a_slow_worker_does_not_repeat_every_error_of_a_fast_one() {
    let mut jobs = commands(4000, 1.0);
    jobs.iter_mut().skip(1).step_by(2).for_each(|job| job.fails = true);
    let stats = Scenario { jobs, workers: vec![(32, true), (1, true)], ..Scenario::default() }.run();
    assert_eq!(errors(&stats).len(), 2000);
    assert!(stats.seconds < 1.3 * 4000.0 / 33.0, "{}", stats.seconds);
}

#[test]
fn a_worker_whose_results_are_refused_is_dropped() {
    let stats = Scenario {
        jobs: vec![job(1.0); 100],
        workers: vec![(1, true); 2],
        faults: vec![(0.0, Fault::Garble, 0)],
        checks_invariants: true,
        ..Scenario::default()
    }
    .run();
    assert!(
        errors(&stats).is_empty() && stats.started[0] <= 6 && stats.refusals[0] > 3,
        "{:?}",
        stats.started
    );
}

#[test]
fn a_task_that_fails_on_two_working_workers_is_tried_on_no_more() {
    let mut jobs = commands(400, 1.0);
    jobs[200].fails = true;
    let stats = Scenario { jobs, workers: vec![(1, true); 10], ..Scenario::default() }.run();
    assert_eq!((errors(&stats), stats.jobs[200].starts.len()), (vec![200], 2));
}

#[test]
fn a_task_that_fails_keeps_its_checkpoint() {
    let jobs = vec![job(10.0), Job { fails: true, ..job(10.0) }];
    let stats =
        Scenario { jobs, workers: vec![(2, true)], takes_checkpoints: true, ..Scenario::default() }.run();
    assert_eq!(stats.checkpoints_left, [1]);
}

#[test]
fn a_quarantined_worker_gets_its_trial_when_only_its_failures_are_left() {
    for mended in [10.0, 200.0] {
        let faults = vec![
            (0.0, Fault::Break, 0),
            (0.0, Fault::Freeze(2.0), 1),
            (5.5, Fault::Leave, 1),
            (mended, Fault::Mend, 0),
        ];
        let workers = vec![(6, true), (1, true)];
        let stats = Scenario {
            jobs: commands(6, 1.0),
            workers,
            faults,
            checks_invariants: true,
            ..Scenario::default()
        }
        .run();
        assert!(
            errors(&stats).is_empty() && (30.0..2.0 * mended + 30.0).contains(&stats.seconds),
            "{}",
            stats.seconds
        );
        assert_eq!(
            stats.reasons_for_waiting.iter().any(|reason| reason.contains("fails on each")),
            mended > 60.0
        );
    }
}

#[test]
fn tasks_of_an_earlier_spec_hold_nothing_up() {
    for (has_old_workers, seconds) in [(false, 1100.0), (true, 2100.0)] {
        let stats = Scenario {
            jobs: vec![job(100.0); 40],
            workers: vec![(2, true); 2],
            faults: vec![(0.0, Fault::HoldStaleTasks, 0)],
            has_old_workers,
            checks_invariants: true,
            ..Scenario::default()
        }
        .run();
        assert!(stats.seconds < seconds, "{}", stats.seconds);
        assert_eq!(
            stats.reasons_for_waiting.iter().any(|reason| reason.contains("earlier spec")),
            has_old_workers
        );
    }
}

#[test]
fn long_tasks_on_workers_that_break_and_crash_never_hang_in_silence() {
    let kinds =
        [Fault::Break, Fault::Kill, Fault::KillCoordinator, Fault::HoldStaleTasks, Fault::Freeze(22.0)];
    for seed in 0..400 {
        let mut scenario = random_scenario(seed, &kinds, true);
        for (job, number) in scenario.jobs.iter_mut().zip(seed..) {
            job.seconds *= 70.0;
            job.is_command |= number % 3 > 0;
        }
        scenario.faults.iter_mut().for_each(|(time, ..)| *time *= 40.0);
        scenario.faults.extend((0..scenario.workers.len()).map(|worker| (400.0, Fault::Mend, worker)));
        scenario.takes_checkpoints = false;
        let stats = scenario.run();
        assert!(
            stats.ending != Ending::Complete || stats.jobs.iter().all(|job| job.rows.len() == 1),
            "seed {seed}"
        );
    }
}

#[test]
fn many_workers_report_less_often_and_stay_busy() {
    let jobs = vec![Job { seconds: 0.1, ..Job::default() }; 200 * 300];
    let stats =
        Scenario { jobs, workers: vec![(1, false); 200], round_trip: 0.01, ..Scenario::default() }.run();
    assert!(stats.jobs.iter().all(|job| job.rows.len() == 1 && job.starts.len() == 1));
    // Each would send ten results a second singly.
    let per_second = stats.messages as f64 / stats.seconds;
    assert!(per_second < 500.0 && stats.seconds < 30.0 / 0.9, "{per_second} for {} s", stats.seconds);
}
