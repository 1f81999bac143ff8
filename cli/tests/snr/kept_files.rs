//! The logs and files that `keep` brings into the output folder.

use std::collections::BTreeMap;

use rustix::process::Signal;

use crate::support::{Row, Sandbox, assert_has, wait_until};

fn with_script(settings: &str, script: &str) -> Sandbox {
    let sandbox = Sandbox::new(&format!(
        "formulation = 'program'\ncommand = ['sh', 'p.sh', '{{seed}}']\noutputs = {{ y = 'max' }}\n{settings}"
    ));
    sandbox.write("p.sh", script.replace("HERE", &format!("'{}'", sandbox.path("").display())));
    sandbox
}

fn folder_of(run: &Row) -> String {
    format!("tasks/{}/", run["task_id"].as_str().unwrap())
}

/// The names and contents of all that is in a folder.
fn files_in(sandbox: &Sandbox, folder: &str) -> BTreeMap<String, String> {
    let root = sandbox.path(folder);
    let entries = walkdir::WalkDir::new(&root).into_iter().map(Result::unwrap);
    let file = |entry: walkdir::DirEntry| {
        assert!(entry.file_type().is_file());
        let name = entry.path().strip_prefix(&root).unwrap().display().to_string();
        (name, std::fs::read_to_string(entry.path()).unwrap())
    };
    entries.filter(|entry| !entry.file_type().is_dir()).map(file).collect()
}

#[track_caller]
fn assert_files(sandbox: &Sandbox, folder: &str, expected: &[(&str, &str)]) {
    let expected = expected.iter().map(|&(name, content)| (name.to_owned(), content.to_owned()));
    assert_eq!(files_in(sandbox, folder), expected.collect());
}

#[test]
fn what_is_asked_for_arrives_whether_or_not_the_run_failed() {
    let sandbox = with_script(
        "keep = ['stdout', 'stderr', 'model-{seed}', 'plots/*.png', 'logs/', '*.sh', 'typo']\nseeds = 5\ncutoff = 2",
        "mkdir -p plots/deep logs/a; echo m >model-$1; echo p >plots/1.png; echo >plots/1.txt; echo >plots/deep/2.png
         echo l >logs/a/b; ln -s HERE/s.toml plots/link.png; ln -s HERE logs/outside; mkfifo logs/pipe
         echo y: $1; echo e$1 >&2; case $1 in 3) exit 3;; 4) exec sleep 60;; esac",
    );
    let output = sandbox.exits(1, "run s.toml --out out --threads 5");
    let runs = sandbox.table("out", "runs");
    for (seed, run) in runs.iter().enumerate() {
        let [model, stdout, stderr] = [format!("model-{seed}"), format!("y: {seed}\n"), format!("e{seed}\n")];
        assert_files(
            &sandbox,
            &format!("out/{}", folder_of(run)),
            &[
                ("stdout", &stdout),
                ("stderr", &stderr),
                (&model, "m\n"),
                ("plots/1.png", "p\n"),
                ("logs/a/b", "l\n"),
            ],
        );
    }
    assert_has(
        &output,
        &[
            "\"plots/link.png\" is left out: it is a link",
            "no file that matches \"typo\"",
            &folder_of(&runs[2]),
        ],
    );
    assert_has(&sandbox.prints("show out"), &[&folder_of(&runs[2])]);
    let links = [2, 3].map(|seed| format!("href=\"{}\"", folder_of(&runs[seed])));
    assert_has(&sandbox.read("out/report.html"), &[&links[0], &links[1]]);
    assert!(!sandbox.path("out/.incoming").exists());
}

#[test]
fn a_retry_replaces_the_files_and_a_merge_brings_them_along() {
    let sandbox = with_script(
        "keep = ['stdout', '*.txt']\nseeds = 4\ntimeout = 3",
        "if [ -e HERE/mended ]; then echo >good.txt; echo y: $1; else echo >bad.txt; echo stuck; [ $1 = 0 ] && sleep 60; exit 1; fi",
    );
    let assert_all = |folder: &str, is_good: bool| {
        let runs = sandbox.table(folder, "runs");
        assert_eq!(runs.len(), 4);
        for run in runs {
            let stdout = if is_good { format!("y: {}\n", run["seed"]) } else { "stuck\n".to_owned() };
            let file = if is_good { "good.txt" } else { "bad.txt" };
            assert_files(
                &sandbox,
                &format!("{folder}/{}", folder_of(&run)),
                &[("stdout", &stdout), (file, "\n")],
            );
        }
    };
    let run_shards = |code, more: &str| {
        for shard in 0..2 {
            sandbox.exits(code, &format!("run s.toml --out {shard} --shard {shard}/2 --threads 2{more}"));
        }
        sandbox.start("merge 0 1 --out out").exit_code();
    };
    run_shards(1, "");
    assert_all("out", false);
    sandbox.write("mended", "");
    run_shards(0, " --retry-errors");
    assert_all("out", true);
    assert_has(&sandbox.exits(0, "verify 0"), &["2 identical"]);
}

#[test]
fn keep_is_no_part_of_the_task_id_and_a_new_row_never_has_old_files() {
    let sandbox = with_script("seeds = 2", "[ $1 != 2 ] || [ -e HERE/mended ] && echo y: $1");
    sandbox.exits(0, "run s.toml --out out");
    assert!(!sandbox.path("out/tasks").exists());
    let output = sandbox.exits(1, "run s.toml --out out --set keep=stdout --set seeds=3");
    assert_has(&output, &["2 finished tasks have no files", "computed 1 task"]);
    assert_eq!(files_in(&sandbox, "out/tasks").len(), 1);
    sandbox.write("mended", "");
    sandbox.exits(0, "run s.toml --out out --set seeds=3 --retry-errors");
    assert_files(&sandbox, "out/tasks", &[]);
}

#[test]
fn a_run_that_ends_while_the_coordinator_is_away_keeps_its_files_and_is_not_repeated() {
    let sandbox = with_script(
        "keep = 'stdout'",
        "echo >>HERE/starts; until [ -e HERE/go ]; do sleep 0.02; done; echo y: 1; echo >HERE/ended",
    );
    let mut first = sandbox.coordinator();
    let mut worker = sandbox.worker();
    wait_until("it runs", || sandbox.path("starts").exists());
    first.signal(Signal::KILL);
    first.exit_code();
    sandbox.write("go", "");
    wait_until("it has ended", || sandbox.path("ended").exists());
    sandbox.coordinator().exits(0);
    worker.exits(0);
    let run = sandbox.table("out", "runs").remove(0);
    assert_files(&sandbox, &format!("out/{}", folder_of(&run)), &[("stdout", "y: 1\n")]);
    assert_eq!(sandbox.read("starts"), "\n");
}

#[test]
fn a_file_past_the_limit_is_left_out_and_the_row_stays_good() {
    let sandbox = with_script(
        "keep = '*.bin'",
        "dd if=/dev/null of=a.bin bs=1048576 seek=1025; echo b >b.bin; echo y: 1",
    );
    assert_has(
        &sandbox.exits(0, "run s.toml --out out"),
        &["\"a.bin\" is left out: a task keeps at most 1024 MiB"],
    );
    assert_files(
        &sandbox,
        &format!("out/{}", folder_of(&sandbox.table("out", "runs")[0])),
        &[("b.bin", "b\n")],
    );
}

#[test]
fn other_kinds_of_program_and_names_outside_the_working_folder_are_refused() {
    for (spec, reason) in [
        (
            "formulation = 'command'\ncommand = ['cat']\nmu_max = 1\nkeep = 'stderr'",
            "only for a plain `program`",
        ),
        (
            "formulation = 'sphere'\nmethod = 'a'\nmax_evaluations = 1\nkeep = 'stderr'\nmethods.a.command = ['cat']",
            "only for a plain `program`",
        ),
    ] {
        assert_has(&Sandbox::new(spec).exits(2, "plan s.toml"), &[reason]);
    }
    for (pattern, reason) in [
        ("../a", "working folder"),
        ("/etc/hosts", "working folder"),
        ("", "working folder"),
        ("a[", "invalid pattern"),
    ] {
        assert_has(&with_script(&format!("keep = ['{pattern}']"), "").exits(2, "plan s.toml"), &[reason]);
    }
}

#[test]
fn rerun_shows_standard_output_and_can_leave_the_working_folder() {
    let script = "mkdir a; echo m >a/model; echo banner; echo y: 1";
    let sandbox = with_script("", script);
    sandbox.exits(0, "run s.toml --out out");
    let rerun = format!("rerun out {}", sandbox.table("out", "runs")[0]["task_id"].as_str().unwrap());
    assert_has(&sandbox.prints(&format!("{rerun} --keep left")), &["banner\ny: 1\n"]);
    assert_files(&sandbox, "left", &[("a/model", "m\n"), ("p.sh", script)]);
    assert_has(&sandbox.exits(2, &format!("{rerun} --keep left")), &["not empty"]);
    assert_eq!(sandbox.json(&rerun)["out_y"], 1.0);
    assert_has(&sandbox.exits(0, &format!("{rerun} --json")), &["banner"]);
}

#[test]
fn thousands_of_small_files_arrive_on_one_connection() {
    let sandbox = with_script("keep = 'a'", "mkdir a; cd a; seq 9000 | xargs touch; echo y: 1");
    let output = sandbox.exits(0, "run s.toml --out out");
    assert!(!output.contains("warning"), "{output}");
    assert_eq!(files_in(&sandbox, "out/tasks").len(), 9000);
    assert_has(&sandbox.exits(0, "run s.toml --out out --set keep=stdout"), &["`keep` now has \"stdout\""]);
}
