//! `--launch`, with a script in the place of a scheduler, and folders on a disk that several nodes share.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use rustix::process::Signal;

use crate::support::{Running, SNR, Sandbox, assert_has, is_alive, wait_until};

/// Notes its job, waits while `queued` exists, and withdraws the job on SIGINT.
fn with_scheduler(tasks: u32) -> Sandbox {
    let sandbox = Sandbox::with_held_tasks(tasks);
    sandbox.write(
        "submit",
        "name=$1; shift; echo \"$name $*\" >>jobs; trap 'echo $name >>withdrawn; exit' INT\n\
         while [ -e queued ] || [ -e queued-$name ]; do sleep 0.05; done; cd /; \"$@\"",
    );
    sandbox
}

fn launch(sandbox: &Sandbox, copies: u32, worker: &str) -> Running {
    sandbox.start(&format!("run s.toml --out out --listen 127.0.0.1 --threads 1 --launch {copies} -- sh submit job{{index}} {worker}"))
}

#[test]
fn launches_wait_are_replaced_and_are_withdrawn() {
    for worker in ["{worker}", "{worker_stdin}"] {
        let sandbox = with_scheduler(4);
        for file in ["hold", "queued-job1"] {
            sandbox.write(file, "");
        }
        let mut run = launch(&sandbox, 2, worker);
        wait_until("one works", || sandbox.started() == 1 && sandbox.worker_processes().len() == 1);
        assert_has(&sandbox.prints("status out"), &["1 waiting to start"]);
        crate::support::signal(sandbox.worker_processes()[0], Signal::KILL);
        wait_until("it is replaced", || sandbox.started() == 2);
        sandbox.remove("hold");
        run.exits(0);
        let jobs = sandbox.read("jobs");
        let mut names: Vec<_> = jobs.lines().filter_map(|line| line.split(' ').next()).collect();
        names.sort_unstable();
        assert_eq!((names, sandbox.read("withdrawn")), (vec!["job0", "job1", "job2"], "job1\n".to_owned()));
        let join = snr_proto::JoinFile::parse(&sandbox.read("out/join.toml")).unwrap();
        assert!(!jobs.contains(&join.secret));
        sandbox.assert_undisturbed();
    }
}

#[test]
fn on_ctrl_c_a_worker_leaves_though_no_signal_reaches_it_and_a_late_one_gives_up() {
    let sandbox = with_scheduler(1);
    sandbox.write("submit", "shift; printf '%s\\n' \"$@\" >line; exec perl -MPOSIX -e 'if (fork) { wait } else { setsid; exec @ARGV }' \"$@\"");
    sandbox.write("hold", "");
    let mut run = launch(&sandbox, 1, "{worker}");
    wait_until("it works", || sandbox.started() == 1 && sandbox.worker_processes().len() == 1);
    let worker = sandbox.worker_processes()[0];
    run.signal(Signal::INT);
    run.exits(130);
    wait_until("the worker has left", || !is_alive(worker));
    let late = sandbox.spawn(Command::new(SNR).args(sandbox.read("line").lines().skip(1))).exits(1);
    assert_has(&late, &["gave up on the coordinator after 5 s"]);
}

#[test]
fn a_command_that_cannot_work_is_refused_or_given_up() {
    let sandbox = with_scheduler(1);
    for worker in ["worker", "--wrap={worker}", "{worker} {worker_stdin}"] {
        assert_has(&launch(&sandbox, 1, worker).exits(2), &["{worker}"]);
    }
    sandbox.write("submit", "echo 'no such queue'; exit 1");
    let output = launch(&sandbox, 3, "{worker}").exits(1);
    assert!(output.contains("5 times in a row") && output.matches("no such queue").count() == 1, "{output}");
}

#[test]
fn a_run_on_a_node_whose_locks_do_not_reach_here_is_seen_and_left_alone() {
    let sandbox = Sandbox::with_held_tasks(2);
    sandbox.write("hold-1", "");
    let mut run = sandbox.start("run s.toml --out out --threads 1");
    wait_until("one task is stored", || sandbox.status()["done"] == 1);
    // A new file has none of the old one's locks.
    sandbox.remove("out/.run.lock");
    assert_has(&sandbox.prints("status out"), &["running"]);
    assert_has(&sandbox.exits(1, "run s.toml --out out"), &["in use"]);
    sandbox.exits(0, "report out");
    sandbox.remove("hold-1");
    run.exits(0);
    sandbox.assert_undisturbed();
}

#[test]
fn a_reader_leaves_the_journal_of_a_killed_writer_as_it_is() {
    let sandbox = Sandbox::new("formulation = 'sphere'\nmu_max = 1\nmax_iterations = 1\nseeds = 3000");
    sandbox.exits(0, "run s.toml --out live");
    let writer = sandbox.store("live");
    writer.execute_batch("PRAGMA cache_size = 1; BEGIN; DELETE FROM outcomes WHERE row > 1").unwrap();
    sandbox.copy_in(&sandbox.path("live"), "out");
    let files = || {
        ["out/store.sqlite", "out/store.sqlite-journal"]
            .map(|name| std::fs::read(sandbox.path(name)).unwrap())
    };
    let before = files();
    assert_eq!(sandbox.json("status out")["done"], 3000);
    assert!(files() == before);
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["computed 0 tasks"]);
}

/// A run whose `ssh` is this script.
fn with_ssh(sandbox: &Sandbox, script: &str, more: &str) -> Running {
    sandbox.write("ssh", format!("#!/bin/sh\necho \"$*\" >>logins\n{script}"));
    std::fs::set_permissions(sandbox.path("ssh"), std::fs::Permissions::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", sandbox.path("").display(), std::env::var("PATH").unwrap());
    let arguments = format!("run s.toml --out out --ssh lab {more} --remote-snr");
    sandbox.spawn(Command::new(SNR).args(arguments.split(' ')).arg(SNR).env("PATH", path))
}

#[test]
fn ssh_overrides_a_remote_command_and_never_repeats_a_refused_login() {
    let sandbox = Sandbox::with_held_tasks(1);
    let mut run = with_ssh(
        &sandbox,
        "echo 'me@lab: Permission denied (publickey).' >&2; exit 255",
        "--listen 127.0.0.1",
    );
    assert_has(&run.exits(1), &["not tried again", "Permission denied"]);
    assert!(
        matches!(sandbox.read("logins").lines().collect::<Vec<_>>()[..], [only] if only.contains("-o RemoteCommand=none"))
    );
}

#[test]
fn an_advertised_ipv6_address_is_listened_on() {
    let sandbox = Sandbox::with_held_tasks(1);
    let mut run = with_ssh(&sandbox, "shift $(($# - 1)); exec sh -c \"$1\"", "--advertise ::1");
    if std::net::TcpListener::bind("[::1]:0").is_ok() {
        run.exits(0);
    } else {
        assert_has(&run.exits(1), &["cannot listen on [::1]"]);
    }
}
