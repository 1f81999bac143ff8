//! Work that outlasts a crash, a time-out or an edit of the spec, and waits that end.

use rustix::process::Signal;

use crate::checkpoints::stored_checkpoints;
use crate::commands::with_script;
use crate::support::{Sandbox, assert_has, wait_until};

/// 43 evaluations of x that are each noted in `started`. The one numbered in `crash` fails, and the one in `hold` waits.
fn counted(more: &str) -> Sandbox {
    let script = "while read -r x; do\n echo >>HERE/started; n=$(wc -l <HERE/started); sleep 0.01\n\
        [ $n = \"$(cat HERE/crash)\" ] && exit 3\n while [ $n = \"$(cat HERE/hold)\" ]; do sleep 0.02; done\n echo \"$x\"\ndone 2>/dev/null";
    with_script(script, &format!("samples = 20\n{more}"))
}

#[test]
fn a_retry_goes_on_from_a_crash_and_is_kept_when_interrupted() {
    let sandbox = counted("");
    sandbox.write("crash", "30");
    sandbox.exits(1, "run s.toml --out out --threads 1");
    let status = sandbox.json("status out");
    let failed = &status["failed_tasks"][0];
    let best = &failed["best_so_far"];
    assert!(best["evaluations"] == 22 && best["f_best"] == best["x_best"][0], "{status}");
    let best = format!("best f {}", best["f_best"]);
    assert_has(&sandbox.prints("status out"), &[&best, "--retry-errors", "67%"]);

    sandbox.write("hold", "36");
    let mut run = sandbox.start("run s.toml --out out --threads 1 --retry-errors");
    wait_until("it has gone on", || sandbox.started() == 36);
    run.signal(Signal::INT);
    assert_has(&run.exits(130), &["0 of 1 task"]);
    sandbox.exits(1, "run s.toml --out out");
    assert_has(&sandbox.prints("status out"), &["79%"]);
    assert_has(
        &sandbox.exits(0, &format!("rerun out {} --threads 1", failed["task_id"].as_str().unwrap())),
        &[&best],
    );

    let before = sandbox.started();
    sandbox.exits(0, "run s.toml --out out --threads 1 --retry-errors");
    assert_eq!((sandbox.started() - before, stored_checkpoints(&sandbox)), (43 - 34, 0));
    sandbox.exits(0, "run s.toml --out calm");
    sandbox.assert_same_tables("out", "calm");
}

#[test]
fn a_task_that_hung_has_its_time_again_under_the_same_timeout() {
    let sandbox = counted("timeout = 8");
    sandbox.write("hold", "40");
    assert_has(&sandbox.exits(1, "run s.toml --out out --threads 1"), &["timed out"]);
    sandbox.exits(0, "run s.toml --out out --threads 1 --retry-errors");
    assert_eq!(sandbox.started(), 44);
}

#[test]
fn a_merge_carries_checkpoints() {
    let sandbox = counted("seeds = 2");
    for (shard, crash) in [(0, "30"), (1, "60")] {
        sandbox.write("crash", crash);
        sandbox.exits(1, &format!("run s.toml --shard {shard}/2 --out {shard} --threads 1"));
    }
    sandbox.exits(0, "merge 0 1 --out out");
    sandbox.exits(0, "run s.toml --out out --threads 1 --retry-errors");
    assert_eq!(sandbox.started(), 2 * 44);
}

#[test]
fn run_and_plan_say_why_tasks_run_again_and_an_editor_is_no_reason() {
    let sandbox = with_script("exec cat", "samples = 2\nfiles = ['data']");
    std::fs::create_dir(sandbox.path("data")).unwrap();
    sandbox.write("data/a.txt", "1");
    sandbox.exits(0, "run s.toml --out out");
    for name in [".a.txt.swp", "a.txt~", "#a.txt#", ".#a.txt", "a.txt.bak"] {
        sandbox.write(&format!("data/{name}"), "");
    }
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["computed 0 tasks"]);
    assert!(!sandbox.exits(0, "run s.toml --out out --set seeds=2").contains("run again"));
    sandbox.write("data/a.txt", "2");
    sandbox.write("data/b.txt", "2");
    for command in ["plan", "run"] {
        assert_has(
            &sandbox.exits(0, &format!("{command} s.toml --out out")),
            &["data/a.txt has changed; data/b.txt is new"],
        );
    }
    assert_has(
        &sandbox.exits(0, "plan s.toml --out out --set command=['sh','f.sh','--fast']"),
        &["\"--fast\" is new"],
    );
}

#[test]
fn shards_that_are_cut_anew_warn_and_those_of_a_noisy_program_merge() {
    let sandbox = with_script("while read -r _; do echo $$; done", "samples = 2\nsigma = [1, 2]");
    let mut output = String::new();
    for seeds in [2, 3] {
        for shard in [0, 1] {
            output +=
                &sandbox.exits(0, &format!("run s.toml --set seeds={seeds} --shard {shard}/2 --out {shard}"));
        }
        assert_eq!(output.contains("cut anew"), seeds == 3);
    }
    assert_has(&sandbox.exits(0, "merge 0 1 --out out"), &["another result"]);
    let merged = sandbox.table("out", "runs");
    assert!(
        merged.len() == 6
            && ["0", "1"]
                .iter()
                .flat_map(|shard| sandbox.table(shard, "runs"))
                .all(|run| merged.contains(&run))
    );
}

#[test]
fn after_an_edit_a_worker_drops_stale_tasks_and_takes_the_new_timeout() {
    for (timeout, edit) in [("", "seeds=[1]"), ("timeout = 3", "timeout=600")] {
        let sandbox = Sandbox::with_held_tasks(1);
        sandbox.write("s.toml", sandbox.read("s.toml") + timeout);
        sandbox.write("hold-0", "");
        let mut first = sandbox.coordinator();
        let mut worker = sandbox.worker();
        wait_until("it runs", || sandbox.started() == 1);
        first.signal(Signal::INT);
        first.exits(130);
        let mut second = sandbox.start(&format!("run s.toml --out out --workers 0 --set {edit}"));
        if !timeout.is_empty() {
            wait_until("the old limit has passed", || {
                sandbox.status()["long_tasks"][0]["seconds"].as_f64() > Some(3.5)
            });
            sandbox.remove("hold-0");
        }
        second.exits(0);
        worker.exits(0);
    }
}

#[test]
fn a_point_that_is_refused_a_licence_beside_another_is_not_skipped() {
    // Once the start is evaluated, the first lane's process is slow to ask, and so is refused.
    let script = "[ $SNR_SLOT = \"$(cat HERE/first)\" ] && sleep 0.05; [ -e HERE/first ] || echo $SNR_SLOT >HERE/first\n\
        mkdir HERE/licence || exit 1; read -r x; sleep 0.1; rmdir HERE/licence; echo \"$x\"";
    let sandbox = with_script(script, "samples = 4\nlifetime = 'point'\non_error = 'skip'");
    let rows = [1, 3].map(|threads| {
        sandbox.exits(0, &format!("run s.toml --out out{threads} --threads {threads}"));
        sandbox.remove("first");
        let run = sandbox.table(&format!("out{threads}"), "runs").remove(0);
        ["f_best", "x_final", "failed_evaluations"].map(|column| run[column].clone())
    });
    assert_eq!(rows[0], rows[1]);
}

#[test]
fn a_process_that_waits_for_a_licence_holds_nothing_up() {
    let script = "until mkdir HERE/licence 2>/dev/null; do sleep 0.05; done\n\
        while read -r x; do sleep 0.03; echo \"$x\"; done; rmdir HERE/licence";
    let sandbox = with_script(script, "samples = 10");
    sandbox.exits(0, "run s.toml --out out --threads 3");
    assert_has(&sandbox.exits(0, "verify out --threads 2"), &["1 identical"]);
    // The second task's process gets the licence once the first thread has been idle for a while.
    sandbox.exits(0, "run s.toml --out two --threads 2 --set seeds=2");
}
