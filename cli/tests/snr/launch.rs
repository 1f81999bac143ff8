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
    sandbox.write("submit", "qsubb");
    let output = launch(&sandbox, 3, "{worker}").exits(1);
    assert!(output.contains("could not be started") && output.matches("qsubb").count() == 1, "{output}");
}

#[test]
fn a_refusal_is_shown_once_and_waited_out() {
    let sandbox = with_scheduler(2);
    sandbox.write(
        "submit",
        "echo >>tries; [ -e room ] || { echo \"job $$: over the quota\"; exit 25; }; shift; exec \"$@\"",
    );
    let mut run = launch(&sandbox, 2, "{worker}");
    run.says("over the quota");
    wait_until("each has tried six times", || sandbox.read("tries").len() >= 12);
    sandbox.write("room", "");
    assert_eq!(run.exits(0).matches("over the quota").count(), 1);
}

#[test]
fn a_command_that_does_not_wait_for_its_job_is_not_repeated() {
    let sandbox = with_scheduler(2);
    sandbox.write(
        "submit",
        "shift; echo >>tries; (until [ -e room ]; do sleep 0.05; done; exec \"$@\") >/dev/null 2>&1 &",
    );
    let mut run = launch(&sandbox, 1, "{worker}");
    run.says("`qsub -sync y`");
    wait_until("it has waited", || run.output().contains("yet to start"));
    sandbox.write("room", "");
    run.exits(0);
    assert_eq!(sandbox.read("tries"), "\n");
}

#[test]
fn no_more_launches_are_kept_than_tasks_are_left() {
    let sandbox = Sandbox::new(
        "formulation = 'program'\ncommand = ['sh', 'p.sh', '{seed}']\noutputs.y = 'min'\nseeds = 3",
    );
    let here = sandbox.path("").display().to_string();
    sandbox.write("p.sh", format!("until [ -e '{here}'/go ]; do sleep 0.05; done; echo >>'{here}'/runs; while [ $(wc -l <'{here}'/runs) = 3 ] && [ ! -e '{here}'/end ]; do sleep 0.05; done; echo y: 1"));
    sandbox.write("submit", "echo $1 >>jobs; trap 'echo >>withdrawn; exit' INT; while [ $1 != job0 ]; do sleep 0.05; done; shift; exec \"$@\"");
    ["jobs", "withdrawn"].iter().for_each(|file| sandbox.write(file, ""));
    let mut run = launch(&sandbox, 20, "{worker}");
    wait_until("three are launched", || sandbox.read("jobs").lines().count() == 3);
    sandbox.write("go", "");
    wait_until("those that wait are withdrawn", || sandbox.read("withdrawn").len() == 2);
    sandbox.write("end", "");
    run.exits(0);
    assert_eq!(sandbox.read("jobs").lines().count(), 3);
}

#[test]
fn a_task_that_outlasts_ten_workers_is_an_error() {
    let sandbox = Sandbox::new("formulation = 'program'\ncommand = ['sh', 'p.sh']\noutputs.y = 'min'");
    sandbox
        .write("p.sh", format!("echo >>'{}'; kill $PPID; exec sleep 60", sandbox.path("starts").display()));
    sandbox.write("submit", "shift; exec \"$@\"");
    assert_has(
        &launch(&sandbox, 1, "{worker}").exits(1),
        &["was started 3 times, by workers that lived for at most"],
    );
    assert_has(sandbox.table("out", "runs")[0]["error"].as_str().unwrap(), &["was started 10 times"]);
    assert_eq!(sandbox.read("starts").len(), 10);
}

#[test]
fn a_worker_whose_join_file_never_comes_ends() {
    let mut worker = Command::new(SNR);
    worker
        .args(["worker", "--join=-", "--patience=1"])
        .stdin(std::process::Stdio::piped())
        .stderr(std::process::Stdio::piped());
    let mut worker = worker.spawn().unwrap();
    let _open_input = worker.stdin.take();
    let ended = worker.wait_with_output().unwrap();
    assert_eq!(ended.status.code(), Some(1));
    assert_has(&String::from_utf8_lossy(&ended.stderr), &["no join file came"]);
}

#[test]
fn a_job_has_the_threads_of_its_allocation_and_each_program_its_share() {
    for (environment, flags, threads, seen) in [
        ("NSLOTS=1", "--workers 0", 1, 11),
        ("LSB_DJOB_NUMPROC=1 OMP_NUM_THREADS=4", "--workers 0", 1, 4),
        ("NCPUS=8 OMP_NUM_THREADS=8", "--threads 8", 8, 11),
        ("OMP_NUM_THREADS=8", "--threads 7 --cores-per-task 3", 2, 33),
        ("NCPUS=1", "--cores-per-task 2", 1, 22),
    ] {
        let sandbox = Sandbox::new("formulation = 'program'\ncommand = ['sh', 'p.sh']\noutputs.y = 'min'");
        let here = sandbox.path("go").display().to_string();
        sandbox.write(
            "p.sh",
            format!(
                "until [ -e '{here}' ]; do sleep 0.02; done; echo y: $OMP_NUM_THREADS$OPENBLAS_NUM_THREADS"
            ),
        );
        let mut run = sandbox.start(&format!(
            "run s.toml --out out --listen 127.0.0.1 {flags} --launch 1 -- env -u OMP_NUM_THREADS -u OPENBLAS_NUM_THREADS {environment} {{worker}}"
        ));
        run.says(" into ");
        wait_until("it has joined", || sandbox.worker_processes().len() == 1);
        assert_eq!(sandbox.status()["workers"][0]["threads"], threads, "{environment}");
        sandbox.write("go", "");
        run.exits(0);
        assert_eq!(sandbox.table("out", "runs")[0]["out_y"], f64::from(seen), "{environment}");
    }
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
