//! Long tasks that outlive their workers and their coordinator.

use std::process::Command;

use rustix::process::Signal;

use crate::support::{SNR, Sandbox, assert_has, wait_until};

/// 133 evaluations of x₁ + x₂ that are each noted in `started`. After the 30th, they wait while `hold` exists.
fn slow_task(more: &str) -> Sandbox {
    let sandbox = Sandbox::new("");
    let command = serde_json::json!(["sh", "f.sh", sandbox.path("")]);
    sandbox.write("s.toml", format!("formulation = 'command'\ncommand = {command}\ndimension = 2\nmu_max = 1\nsamples = 10\nmax_iterations = 12\ntrace = true\n{more}"));
    sandbox.write("started", "");
    sandbox.write(
        "f.sh",
        "while read -r x; do\n echo \"$x\" >>\"$1/started\"\n\
         while [ -e \"$1/hold\" ] && [ $(wc -l <\"$1/started\") -gt 30 ]; do sleep 0.02; done\n\
         sleep 0.01; echo \"$x\" | awk -v OFMT=%.17g '{ print $1 + $2 }'\ndone\n",
    );
    sandbox
}

pub(crate) fn stored_checkpoints(sandbox: &Sandbox) -> u32 {
    sandbox.store("out").query_row("SELECT count(*) FROM checkpoints", [], |row| row.get(0)).unwrap()
}

/// Runs the task into its 31st evaluation, and ends the run with a signal.
fn interrupted(sandbox: &Sandbox, signal: Signal) -> String {
    sandbox.write("hold", "");
    // Tests that run under nohup would hand an ignored SIGHUP down to it.
    let mut command = Command::new("perl");
    command.args(["-e", "$SIG{HUP} = 'DEFAULT'; exec @ARGV", SNR]);
    let mut run = sandbox.spawn(command.args("run s.toml --out out --threads 1".split(' ')));
    wait_until("its progress shows", || {
        sandbox.started() == 31 && sandbox.status()["long_tasks"][0]["share"].as_f64() > Some(0.1)
    });
    run.signal(signal);
    let output = run.exits(130);
    sandbox.remove("hold");
    output
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn an_interruption_repeats_only_the_evaluation_in_flight() {
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let sandbox = slow_task("");
        assert_has(&interrupted(&sandbox, signal), &["0 of 1 task"]);
        assert!(sandbox.path("out/runs.parquet").exists());
        assert_has(&sandbox.prints("status out"), &["1 at 22%", "waiting"]);
        let before = sandbox.json("status out")["long_tasks"][0]["seconds"].as_f64().unwrap();
        sandbox.exits(0, "run s.toml --out out --threads 1");
        assert_eq!((sandbox.started(), stored_checkpoints(&sandbox)), (134, 0));
        // Each of the other 103 evaluations sleeps for 10 ms.
        assert!(sandbox.table("out", "runs")[0]["seconds"].as_f64().unwrap() > before + 1.03);
        sandbox.assert_undisturbed();
    }
}

#[test]
fn under_nohup_a_hangup_changes_nothing() {
    let sandbox = slow_task("");
    sandbox.write("hold", "");
    let mut run =
        sandbox.spawn(Command::new("nohup").args([SNR, "run", "s.toml", "--out", "out", "--threads", "1"]));
    wait_until("it runs", || sandbox.started() == 31);
    run.signal(Signal::HUP);
    sandbox.remove("hold");
    run.exits(0);
}

#[test]
fn a_worker_that_the_user_started_gives_a_checkpoint_at_ctrl_c_and_at_sigterm() {
    for is_worker_signalled in [false, true] {
        let sandbox = slow_task("");
        sandbox.write("hold", "");
        let mut run = sandbox.coordinator();
        let mut worker = sandbox.worker();
        wait_until("it runs", || sandbox.started() == 31);
        if is_worker_signalled {
            worker.signal(Signal::TERM);
            worker.exits(0);
            assert_eq!(stored_checkpoints(&sandbox), 1);
        }
        run.signal(Signal::INT);
        run.exits(130);
        drop(worker);
        sandbox.remove("hold");
        sandbox.exits(0, "run s.toml --out out --threads 1");
        assert!((134..=135).contains(&sandbox.started()), "{}", sandbox.started());
    }
}

#[test]
fn a_task_ends_though_every_worker_and_coordinator_is_killed_long_before() {
    let sandbox = slow_task("");
    let mut kills = 0;
    loop {
        let before = sandbox.started();
        let mut run = sandbox.start("run s.toml --out out --workers 0 --checkpoint-every 0.02");
        wait_until("it listens", || {
            run.output().contains("tasks into") || run.output().contains("task into") || run.has_ended()
        });
        let worker = sandbox.worker();
        wait_until("it has gone on a little", || sandbox.started() >= before + 40 || run.has_ended());
        if run.has_ended() {
            break;
        }
        kills += 1;
        assert!(kills < 30, "it gets no further");
        drop((worker, run));
    }
    assert!(kills >= 3 && stored_checkpoints(&sandbox) == 0);
    sandbox.assert_undisturbed();
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn a_damaged_checkpoint_is_dropped_with_a_warning() {
    for (damage, cause) in [
        ("state = substr(state, 1, 40)", "damaged"),
        ("seconds = seconds + 1", "damaged"),
        ("state = 'text'", "damaged"),
        ("task_id = zeroblob(16)", "another task"),
    ] {
        let sandbox = slow_task("");
        interrupted(&sandbox, Signal::INT);
        sandbox.store("out").execute(&format!("UPDATE checkpoints SET {damage}"), []).unwrap();
        assert_has(
            &sandbox.exits(0, "run s.toml --out out --threads 1"),
            &["warning: dropped a checkpoint", cause],
        );
        assert_eq!((sandbox.started(), stored_checkpoints(&sandbox)), (31 + 133, 0));
    }
}

#[test]
fn the_timeout_counts_the_parts_together() {
    let sandbox = slow_task("");
    interrupted(&sandbox, Signal::INT);
    let seconds = sandbox.json("status out")["long_tasks"][0]["seconds"].as_f64().unwrap();
    sandbox.write("s.toml", format!("{}timeout = {seconds}", sandbox.read("s.toml")));
    assert_has(&sandbox.exits(1, "run s.toml --out out --threads 1"), &["timed out"]);
    assert!(sandbox.started() < 35 && stored_checkpoints(&sandbox) == 1);
    sandbox.exits(0, "run s.toml --out out --threads 1 --set timeout=600 --retry-errors");
    assert!((134..=135).contains(&sandbox.started()) && stored_checkpoints(&sandbox) == 0);
}

#[test]
fn time_spent_suspended_does_not_count_toward_the_timeout() {
    let sandbox = slow_task("timeout = 10");
    sandbox.write("hold", "");
    let mut run = sandbox.coordinator();
    let worker = sandbox.worker();
    wait_until("it runs", || sandbox.started() == 31);
    worker.signal(Signal::STOP);
    std::thread::sleep(std::time::Duration::from_secs(11));
    sandbox.remove("hold");
    worker.signal(Signal::CONT);
    run.exits(0);
}

#[test]
fn a_program_with_a_seed_of_its_own_starts_over() {
    let sandbox = slow_task("lifetime = 'task'");
    interrupted(&sandbox, Signal::INT);
    assert_eq!(stored_checkpoints(&sandbox), 0);
    sandbox.exits(0, "run s.toml --out out --threads 4");
    assert_eq!(sandbox.started(), 31 + 133);
}

#[test]
fn every_method_goes_on_from_checkpoints_with_the_same_bits() {
    let sandbox = Sandbox::new(
        "formulation = 'add'\nmethod = ['snr', 'snr-local', 'random', 'random-local', 'cma-es', 'sep-cma-es', 'spsa', 'uniform']\nx_min = -9\nx_max = 9\n\
         mu_max = 1\nmax_evaluations = 6000\ntrace = true\ninstances = { cities = 60 }",
    );
    let mut interruptions = 0;
    loop {
        let mut run = sandbox.start("run s.toml --out out --threads 8 --checkpoint-every 0.001");
        let state = || {
            sandbox
                .store("out")
                .query_row("SELECT total(seconds) FROM checkpoints", [], |row| row.get::<_, f64>(0))
                .ok()
        };
        wait_until("it has begun", || run.output().contains(" into out") || run.has_ended());
        let before = state();
        wait_until("it has gone on", || state() != before || run.has_ended());
        if !run.has_ended() {
            run.signal(Signal::INT);
        }
        if run.exit_code() == Some(0) {
            break;
        }
        interruptions += 1;
    }
    assert!(interruptions > 0);
    sandbox.assert_undisturbed();
    assert_has(&sandbox.exits(0, "verify out"), &["8 identical"]);
}
