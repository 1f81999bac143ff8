//! Recovery when real worker and coordinator processes are killed, stopped or interrupted.

use std::time::Duration;

use rustix::process::Signal;

use crate::support::{SNR, Sandbox, assert_has, is_alive, signal, wait_until};

#[test]
fn a_killed_local_worker_is_restarted() {
    let sandbox = Sandbox::with_held_tasks(12);
    sandbox.write("hold-5", "");
    let mut run = sandbox.start("run s.toml --out out --threads 2");
    wait_until("a worker has started", || sandbox.started() > 5 && !sandbox.worker_processes().is_empty());
    signal(sandbox.worker_processes()[0], Signal::KILL);
    sandbox.remove("hold-5");
    assert_has(&run.exits(0), &["lost the worker", "starting another"]);
    sandbox.assert_undisturbed();
}

#[test]
fn a_task_is_handed_back_each_time_its_worker_is_terminated() {
    let sandbox = Sandbox::with_held_tasks(1);
    sandbox.write("hold", "");
    let mut run = sandbox.coordinator();
    for starts in 1..=4 {
        let mut worker = sandbox.worker();
        wait_until("the task has started", || sandbox.started() == starts);
        worker.signal(Signal::TERM);
        worker.exits(0);
    }
    sandbox.remove("hold");
    sandbox.worker().exits(0);
    assert!(!run.exits(0).contains("lost"));
    sandbox.assert_undisturbed();
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn a_frozen_worker_is_given_up_and_its_late_results_are_harmless() {
    let sandbox = Sandbox::with_held_tasks(6);
    ["hold-0", "hold-5"].iter().for_each(|name| sandbox.write(name, ""));
    let mut run = sandbox.coordinator();
    let mut frozen = sandbox.worker();
    wait_until("a task has started", || sandbox.started() == 1);
    frozen.signal(Signal::STOP);
    sandbox.remove("hold-0");
    let _other = sandbox.start("worker --join out/join.toml --threads 2 --allow-commands");
    run.says("silent for 20 s");
    wait_until("the other has done its tasks", || sandbox.status()["done"] == 5);
    frozen.signal(Signal::CONT);
    wait_until("it is back", || sandbox.worker_processes().len() == 2);
    sandbox.remove("hold-5");
    run.exits(0);
    frozen.exits(0);
    sandbox.assert_undisturbed();
}

#[test]
fn a_worker_keeps_its_results_for_a_restarted_coordinator_even_with_a_wider_grid() {
    let sandbox = Sandbox::with_held_tasks(1);
    sandbox.write("f.sh", sandbox.read("f.sh").replace("exec cat", "cat; touch \"$1/ended\""));
    sandbox.write("hold", "");
    let run = sandbox.coordinator();
    let mut worker = sandbox.worker();
    wait_until("the task has started", || sandbox.started() == 1 && sandbox.worker_processes().len() == 1);
    // The result reaches a coordinator that will never store it.
    run.signal(Signal::STOP);
    sandbox.remove("hold");
    let join = sandbox.read("out/join.toml");
    wait_until("the program has ended", || sandbox.path("ended").exists());
    let unread = unread_bytes(&join);
    wait_until("the worker has reported", || unread_bytes(&join) > unread);
    drop(run);
    let spec = sandbox.read("s.toml");
    sandbox.write("s.toml", spec.replace("seeds = 1", "[[sweep]]\nseeds = [7]\nsigma = 2\n[[sweep]]"));
    sandbox.exits(0, "run s.toml --out out --workers 0");
    worker.exits(0);
    assert_eq!((sandbox.read("started").as_str(), sandbox.read("out/join.toml")), ("0\n7\n", join));
    sandbox.assert_undisturbed();
}

/// What waits in the sockets of the coordinator whose join file this is.
fn unread_bytes(join: &str) -> u32 {
    let port: u16 = join.split("127.0.0.1:").nth(1).unwrap().split('"').next().unwrap().parse().unwrap();
    let mut bytes = 0;
    for socket in std::fs::read_to_string("/proc/net/tcp").unwrap().lines().skip(1) {
        let fields: Vec<_> = socket.split_whitespace().collect();
        if fields[1].ends_with(&format!(":{port:04X}")) {
            bytes += u32::from_str_radix(fields[4].split_once(':').unwrap().1, 16).unwrap();
        }
    }
    bytes
}

fn records(sandbox: &Sandbox) -> Vec<Vec<u8>> {
    if !sandbox.path("out/store.sqlite").exists() {
        return Vec::new();
    }
    let store = sandbox.store("out");
    let mut query = store.prepare("SELECT record FROM outcomes ORDER BY row").unwrap();
    query.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn a_coordinator_may_be_killed_at_any_moment() {
    let sandbox = Sandbox::new("formulation = 'tanh2'\nmu_max = [1, 2]\nmax_iterations = 3\nseeds = 20000");
    let mut stored: Vec<Vec<u8>> = Vec::new();
    let mut partial_rounds = 0;
    for round in 0..14 {
        let mut run = sandbox.start("run s.toml --out out --workers 2");
        match round {
            ..7 => std::thread::sleep(Duration::from_millis(round * round * 5)),
            7..10 => {
                wait_until("it has stored more", || records(&sandbox).len() > stored.len() || run.has_ended())
            }
            _ => wait_until("it writes tables", || {
                sandbox.path("out/.runs.parquet.part").exists() && run.output().contains("writing")
                    || run.has_ended()
            }),
        }
        let workers = sandbox.worker_processes();
        drop(run);
        wait_until("its workers have gone", || !workers.iter().copied().any(is_alive));
        // A record has its worker's process id and its seconds, so one computed again would differ.
        let now = records(&sandbox);
        assert!(now.starts_with(&stored), "round {round} lost or replaced rows");
        partial_rounds += usize::from((1..40_000).contains(&now.len()));
        stored = now;
    }
    assert!(partial_rounds > 0 && stored.len() == 40_000);
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["computed 0 tasks"]);
    sandbox.assert_undisturbed();
}

#[test]
fn ctrl_c_keeps_what_is_done_and_a_second_coordinator_is_refused() {
    let sandbox = Sandbox::with_held_tasks(6);
    sandbox.write("hold-5", "");
    let mut run = sandbox.start("run s.toml --out out --threads 1");
    wait_until("five tasks are done", || sandbox.status()["done"] == 5 && sandbox.started() == 6);
    assert_has(&sandbox.exits(1, "run s.toml --out out"), &["in use by another snr"]);
    let status = sandbox.json("status out");
    let workers = sandbox.worker_processes();
    assert!(
        status["running"] == true
            && status["rate"].as_f64().unwrap() > 0.0
            && status["workers"][0]["threads"] == 1
    );
    assert_has(&sandbox.exits(0, "report out"), &["unfinished"]);
    run.signal(Signal::INT);
    assert_has(&run.exits(130), &["5 of 6 tasks", "again to resume"]);
    assert!(!is_alive(workers[0]) && sandbox.table("out", "runs").len() == 5);
    assert_has(&sandbox.read("out/report.html"), &["This sweep is unfinished"]);
    sandbox.remove("hold-5");
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["computed 1 task "]);
    sandbox.assert_undisturbed();
}

#[test]
fn a_task_that_takes_down_its_worker_three_times_is_the_only_error() {
    let sandbox = Sandbox::with_held_tasks(16);
    sandbox.write("f.sh", "if [ $2 = 6 ]; then echo >>\"$1/started\"; kill -9 $PPID; fi\nexec cat\n");
    sandbox.exits(1, "run s.toml --out out --threads 3");
    let errors: Vec<_> =
        sandbox.table("out", "runs").into_iter().filter(|run| !run["error"].is_null()).collect();
    assert_eq!((errors.len(), errors[0]["seed"].as_u64(), sandbox.started()), (1, Some(6), 3));
    assert_has(errors[0]["error"].as_str().unwrap(), &["took down its worker 3 times"]);
}

#[test]
fn a_remote_worker_whose_ssh_has_ended_delivers_its_task_and_takes_no_more() {
    let sandbox = Sandbox::with_held_tasks(5);
    ["hold", "tether"].iter().for_each(|name| sandbox.write(name, ""));
    let _run = sandbox.coordinator();
    let line = "(while [ -e tether ]; do sleep 0.05; done; exec >&-; sleep 1; rm hold) | \"$0\" worker --join out/join.toml --threads 1 --allow-commands --tether drain";
    let mut worker = sandbox.spawn(std::process::Command::new("sh").args(["-c", line, SNR]));
    wait_until("a task has started", || sandbox.started() == 1);
    sandbox.remove("tether");
    worker.exits(0);
    wait_until("its result is in", || sandbox.status()["done"] == 1);
    assert_eq!(sandbox.started(), 1);
}

#[test]
fn a_worker_gives_up_when_its_patience_ends() {
    let sandbox = Sandbox::with_held_tasks(1);
    let run = sandbox.coordinator();
    run.signal(Signal::STOP);
    assert_has(
        &sandbox.exits(1, "worker --join out/join.toml --patience 1"),
        &["gave up on the coordinator"],
    );
}
