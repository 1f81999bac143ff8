//! What snr may write in an output folder, and when.

use std::fs::{self, File};
use std::process::Command;

use crate::support::{SNR, Sandbox, assert_has, wait_until};

const SPEC: &str = "formulation = 'sphere'\nmu_max = [1, 2]";

#[test]
fn files_of_others_are_not_overwritten() {
    let sandbox = Sandbox::new(SPEC);
    sandbox.write("spec.toml", "mine");
    assert_has(&sandbox.exits(2, "run s.toml --out ."), &["choose another --out"]);
    assert_eq!(sandbox.read("spec.toml"), "mine");
    assert_has(&sandbox.exits(2, "report ."), &["not a sweep's output folder"]);

    fs::create_dir(sandbox.path("new")).unwrap();
    sandbox.write("new/traces.parquet", "mine");
    assert_has(
        &sandbox.exits(2, "run s.toml --out new"),
        &["new/traces.parquet is not a file that snr wrote"],
    );
    assert!(!sandbox.path("new/store.sqlite").exists());

    sandbox.exits(0, "run s.toml --out out");
    for name in [
        "overall.parquet",
        "best.parquet",
        "report.html",
        "figures/sphere-f_best.svg",
        "spec.toml",
        "join.toml",
        "status.json",
    ] {
        let name = format!("out/{name}");
        sandbox.write(&name, "mine");
        assert_has(&sandbox.exits(2, "run s.toml --out out"), &[&name]);
        assert_has(&sandbox.exits(2, "merge out --out out"), &[&name]);
        assert_eq!(sandbox.read(&name), "mine");
        sandbox.remove(&name);
    }
    sandbox.exits(0, "run s.toml --out out");
}

#[test]
fn a_report_that_had_to_wait_reads_the_store_after_the_wait() {
    let sandbox = Sandbox::with_held_tasks(2);
    sandbox.write("hold-1", "");
    let mut run = sandbox.start("run s.toml --out out --threads 1");
    wait_until("a task is done", || sandbox.status()["done"] == 1);
    let lock = File::create(sandbox.path("out/.tables.lock")).unwrap();
    lock.lock().unwrap();
    let mut report = sandbox.start("report out");
    let waiters = || {
        fs::read_to_string("/proc/locks")
            .unwrap()
            .lines()
            .any(|line| line.contains("->") && line.contains(&format!(" {} ", report.id())))
    };
    wait_until("the report waits", waiters);
    sandbox.remove("hold-1");
    run.says("writing the tables");
    drop(lock);
    run.exits(0);
    assert!(!report.exits(0).contains("unfinished"));
    assert_eq!(sandbox.table("out", "runs").len(), 2);
}

#[test]
fn a_shard_lists_only_its_own_instances() {
    let sandbox = Sandbox::new(
        "formulation = 'add'\nmu_max = 1\nmax_iterations = 1\ninstances = { cities = 9, count = 6 }",
    );
    sandbox.exits(0, "run s.toml --out out --shard 1/3");
    let names =
        |table| sandbox.table("out", table).iter().map(|row| row["instance"].clone()).collect::<Vec<_>>();
    assert!(names("instances").len() == 2 && names("instances") == names("runs"));
}

#[test]
fn a_tilde_that_no_shell_expanded_is_the_home_folder() {
    let sandbox = Sandbox::new(SPEC);
    for arguments in [&["run", "s.toml", "--out=~/x"][..], &["show", "~/x"], &["plan", "~/x/spec.toml"]] {
        sandbox.spawn(Command::new(SNR).args(arguments).env("HOME", sandbox.path("home"))).exits(0);
    }
    assert!(sandbox.path("home/x/runs.parquet").exists() && !sandbox.path("~").exists());
}
