//! Hosts, stores and launchers that have a bad day.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use rustix::process::Signal;

use crate::support::{Running, SNR, Sandbox, assert_has, wait_until};

fn licensed_sweep(seeds: u32) -> Sandbox {
    let sandbox = Sandbox::with_held_tasks(seeds);
    sandbox.write("f.sh", "[ -n \"$LICENCE\" ] || { echo 'no licence' >&2; exit 1; }\n[ $2 = 13 ] && { echo unlucky >&2; exit 1; }\nsleep 0.01; exec cat\n");
    sandbox
}

fn worker(sandbox: &Sandbox, licence: &str) -> Running {
    sandbox.spawn(
        Command::new(SNR)
            .args("worker --join out/join.toml --threads 2 --allow-commands".split(' '))
            .env("LICENCE", licence),
    )
}

#[test]
fn a_broken_host_is_named_and_causes_no_error_row() {
    let sandbox = licensed_sweep(200);
    let mut run = sandbox.coordinator();
    let broken = worker(&sandbox, "");
    wait_until("it has joined", || sandbox.worker_processes().len() == 1);
    let _good = worker(&sandbox, "yes");
    assert_has(
        &run.exits(1),
        &[
            &format!(":{} fails tasks that succeed elsewhere", broken.id()),
            "no licence",
            "1 task ended in error",
        ],
    );
    let runs = sandbox.table("out", "runs");
    let errors: Vec<_> = runs.iter().filter_map(|run| run["error"].as_str()).collect();
    assert!(runs.len() == 200 && matches!(errors[..], [error] if error.contains("unlucky")), "{errors:?}");
}

#[test]
fn a_sweep_that_fails_on_every_host_stops_early() {
    let sandbox = licensed_sweep(5000);
    let mut run = sandbox.coordinator();
    let _workers = [worker(&sandbox, ""), worker(&sandbox, "")];
    assert_has(&run.exits(1), &["stopped early", "no licence"]);
    assert!(sandbox.table("out", "runs").len() < 100);
}

#[test]
fn a_worker_follows_a_coordinator_that_restarts_at_another_address() {
    let sandbox = Sandbox::with_held_tasks(2);
    sandbox.write("hold", "");
    let run = sandbox.coordinator();
    let mut worker = sandbox.worker();
    wait_until("a task has started", || sandbox.started() == 1 && sandbox.worker_processes().len() == 1);
    drop(run);
    sandbox.remove("hold");
    sandbox.exits(0, "run s.toml --out out --workers 0 --listen 127.0.0.2");
    worker.exits(0);
    assert_eq!(sandbox.started(), 2);
}

#[test]
fn work_goes_on_while_another_program_locks_the_store() {
    for (lock, ends_with_ctrl_c) in [
        ("BEGIN; SELECT * FROM sweep", false),
        ("BEGIN EXCLUSIVE", false),
        ("BEGIN; SELECT * FROM sweep", true),
    ] {
        let sandbox = Sandbox::with_held_tasks(20);
        sandbox.write("hold", "");
        let mut run = sandbox.start("run s.toml --out out --threads 1");
        wait_until("a task has started", || sandbox.started() == 1);
        let outsider = sandbox.store("out");
        for statement in lock.split("; ") {
            outsider.prepare(statement).unwrap().query([]).unwrap().next().unwrap();
        }
        sandbox.remove("hold");
        run.says("another program has locked");
        wait_until("all tasks have run", || sandbox.started() == 20);
        if ends_with_ctrl_c {
            run.signal(Signal::INT);
            assert_has(&run.exits(130), &["What was stored is safe"]);
            drop(outsider);
            sandbox.exits(0, "run s.toml --out out");
        } else {
            drop(outsider);
            run.exits(0);
            assert_eq!(sandbox.started(), 20);
        }
        sandbox.assert_undisturbed();
    }
}

#[test]
fn a_run_that_cannot_start_for_a_lock_says_so_and_heeds_ctrl_c() {
    let sandbox = Sandbox::with_held_tasks(1);
    sandbox.exits(0, "run s.toml --out out");
    let outsider = sandbox.store("out");
    outsider.execute_batch("BEGIN EXCLUSIVE").unwrap();
    let mut run = sandbox.start("run s.toml --out out");
    run.says("another program has locked");
    run.signal(Signal::INT);
    run.exits(130);
}

/// A run on loopback whose `ssh` is `script`, which gets the remote command line as `$line`.
fn run_with_ssh(sandbox: &Sandbox, script: &str, hosts: &str) -> Running {
    sandbox.write("ssh", format!("#!/bin/sh\nfor line; do :; done\n{script}\n"));
    std::fs::set_permissions(sandbox.path("ssh"), std::fs::Permissions::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", sandbox.path("").display(), std::env::var("PATH").unwrap());
    let arguments = [
        "run",
        "s.toml",
        "--out",
        "out",
        "--listen",
        "127.0.0.1",
        "--threads",
        "1",
        "--remote-snr",
        SNR,
        "--ssh",
        hosts,
    ];
    sandbox.spawn(Command::new(SNR).args(arguments).env("PATH", path))
}

#[test]
fn a_remote_binary_that_cannot_start_is_quoted() {
    let sandbox = Sandbox::with_held_tasks(1);
    let words = "snr: /lib64/libc.so.6: version GLIBC_2.34 not found";
    let output = run_with_ssh(&sandbox, &format!("echo '{words}' >&2; exit 1"), "old").exits(1);
    assert!(
        output.contains(words) && output.contains("cannot run there") && !output.contains("firewall"),
        "{output}"
    );
}

#[test]
fn a_prompt_that_stops_ssh_ends_the_run() {
    let sandbox = Sandbox::with_held_tasks(1);
    assert_has(
        &run_with_ssh(&sandbox, "kill -STOP $$", "behind-a-jump-host").exits(1),
        &["waits for something", "jump host"],
    );
}

#[test]
fn many_hosts_log_in_a_few_at_a_time() {
    let sandbox = Sandbox::with_held_tasks(1);
    sandbox.write("hold", "");
    let hosts: Vec<_> = (0..20).map(|host| format!("host{host}")).collect();
    let mut run = run_with_ssh(
        &sandbox,
        "touch login.$$; ls login.* | wc -l >>logins; sleep 0.2; rm login.$$; exec sh -c \"$line\"",
        &hosts.join(","),
    );
    wait_until("all have joined", || sandbox.worker_processes().len() == 20);
    assert!(sandbox.read("logins").lines().all(|count| count.trim().parse::<u32>().unwrap() < 10));
    sandbox.remove("hold");
    run.exits(0);
}
