//! Programs as people have them: their files, their lifetimes and their output.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use serde_json::json;

use crate::commands::with_script;
use crate::support::{Row, SNR, Sandbox, assert_has, is_alive, wait_until};

fn with_command(command: serde_json::Value, more: &str) -> Sandbox {
    Sandbox::new(&format!(
        "formulation = 'command'\ncommand = {command}\nmu_max = 1\nmax_iterations = 2\nsamples = 4\n{more}"
    ))
}

fn write_executable(sandbox: &Sandbox, name: &str, content: &str) {
    fs::create_dir_all(sandbox.path(name).parent().unwrap()).unwrap();
    sandbox.write(name, content);
    fs::set_permissions(sandbox.path(name), fs::Permissions::from_mode(0o755)).unwrap();
}

#[track_caller]
fn only_run(sandbox: &Sandbox, code: i32) -> Row {
    sandbox.exits(code, "run s.toml --out out --threads 1");
    sandbox.table("out", "runs").remove(0)
}

#[track_caller]
fn assert_error(sandbox: &Sandbox, causes: &[&str]) {
    assert_has(only_run(sandbox, 1)["error"].as_str().unwrap(), causes);
}

#[test]
fn folders_and_globs_travel_beside_what_the_arguments_name() {
    let sandbox = with_command(json!(["sh", "f.sh", "data", "t.txt"]), "files = ['lib/*.sh', 'more/']");
    sandbox.write("f.sh", "n=$(find . -type f | wc -l); while read -r _; do echo $n; done");
    for name in
        ["data/a", "data/deep/b", "data/__pycache__/c", "t.txt", "lib/x.sh", "lib/left.txt", "more/d", "left"]
    {
        write_executable(&sandbox, name, name);
    }
    let run = only_run(&sandbox, 0);
    assert_eq!(
        json!([run["f_best"], run["files"]]),
        json!([6.0, "data/a data/deep/b f.sh lib/x.sh more/d t.txt"])
    );
    sandbox.write("s.toml", sandbox.read("s.toml").replace("['lib/*.sh', 'more/']", "[]"));
    assert_error(&sandbox, &["f.sh", "`files`"]);
}

#[test]
fn a_script_named_by_its_absolute_path_is_part_of_the_id_and_a_log_is_not() {
    let sandbox = Sandbox::new("");
    let command = json!(["sh", "~/model", sandbox.path("log")]);
    sandbox.write(
        "s.toml",
        format!("formulation = 'command'\ncommand = {command}\nmu_max = 1\nmax_iterations = 1\nsamples = 2"),
    );
    for (value, computed) in [(4.0, "1 task"), (5.0, "1 task"), (5.0, "0 tasks")] {
        sandbox.write("model", format!("echo started >>\"$1\"; while read -r _; do echo {value}; done"));
        let mut run = sandbox
            .spawn(Command::new(SNR).args(["run", "s.toml", "--out", "out"]).env("HOME", sandbox.path("")));
        assert_has(&run.exits(0), &[&format!("computed {computed}")]);
        assert_eq!(sandbox.table("out", "runs")[0]["f_best"], value);
    }
}

#[test]
fn an_interpreter_in_a_virtual_environment_runs_where_it_is() {
    let sandbox = with_command(json!([".venv/bin/python"]), "");
    write_executable(
        &sandbox,
        ".venv/bin/python",
        "#!/bin/sh\nwhile read -r _; do cat \"$(dirname \"$0\")/../pyvenv.cfg\"; done",
    );
    sandbox.write(".venv/pyvenv.cfg", "7\n");
    assert_eq!(only_run(&sandbox, 0)["f_best"], 7.0);
}

#[test]
fn errors_name_their_real_cause() {
    let sandbox = with_command(json!(["./f.sh"]), "timeout = 3");
    for (script, causes) in [
        ("#!/bin/sh\r\nexec cat\r\n", &["CRLF"][..]),
        ("#!/no/such/shell\n", &["/no/such/shell", "does not exist"]),
        (
            "#!/bin/sh\necho \"ModuleNotFoundError: No module named 'model'\" >&2; exit 1",
            &["`files`", "'model'"],
        ),
        ("#!/bin/sh\nread -r _; echo 1", &["answered once", "lifetime = \"point\""]),
        ("#!/bin/sh\nread -r _; echo 1; read -r _; echo 1; cat >/dev/null", &["answered 1 of 4 points"]),
        ("#!/bin/sh\nwhile read -r _; do echo '[1] 3.5'; done", &["answer_prefix"]),
        ("#!/bin/sh\necho 42; while read -r x; do sleep 0.02; echo $x; done", &["more lines"]),
    ] {
        write_executable(&sandbox, "f.sh", script);
        assert_error(&sandbox, causes);
    }
    write_executable(&sandbox, "f.sh", "#!/bin/sh\nexec cat");
    assert_has(
        &sandbox
            .spawn(Command::new(SNR).args(["run", "s.toml", "--out", "out"]).env("TMPDIR", "/no/such/folder"))
            .exits(1),
        &["TMPDIR", "/no/such/folder"],
    );
}

#[test]
fn errors_that_name_their_private_folder_still_stop_a_sweep_early() {
    let sandbox = with_script("exit 1", "seeds = 3000");
    sandbox.write("s.toml", sandbox.read("s.toml").replace("'f.sh'", "'f.sh', '{seed}'"));
    sandbox.write("f.sh", "echo \"cannot open $PWD/input\" >&2; exit 1");
    assert_has(&sandbox.exits(1, "run s.toml --out out --threads 4"), &["stopped early"]);
}

#[test]
fn a_process_serves_a_worker_a_task_or_a_point_with_the_same_results() {
    let mut results = Vec::new();
    for (lifetime, processes) in [("worker", 1), ("task", 3), ("point", 3 * 11)] {
        let sandbox = with_script(
            "echo >>HERE/started; exec cat",
            &format!("samples = 4\nseeds = 3\nlifetime = '{lifetime}'"),
        );
        sandbox.exits(0, "run s.toml --out out --threads 1");
        assert_eq!(sandbox.started(), processes, "{lifetime}");
        results
            .push(sandbox.table("out", "runs").iter().map(|run| run["f_best"].clone()).collect::<Vec<_>>());
    }
    assert!(results.windows(2).all(|pair| pair[0] == pair[1]));
}

#[test]
fn a_program_with_a_seeded_generator_gives_the_same_bits_on_any_threads() {
    let sandbox = with_command(json!(["sh", "f.sh", "{seed}"]), "seeds = 2\nsigma = [1, 2]");
    sandbox.write("f.sh", "n=$1; while read -r _; do n=$(((n * 37 + 11) % 1009)); echo $n; done");
    sandbox.exits(0, "run s.toml --out one --threads 1");
    sandbox.exits(0, "run s.toml --out many --threads 8");
    sandbox.assert_same_tables("one", "many");
}

#[test]
fn the_samples_of_a_lone_task_spread_over_idle_threads_with_the_same_bits() {
    let sandbox =
        with_script("while read -r x; do echo $$ >>HERE/started; sleep 0.05; echo $x; done", "samples = 16");
    sandbox.exits(0, "run s.toml --out many --threads 8");
    assert_eq!(sandbox.read("started").lines().collect::<std::collections::HashSet<_>>().len(), 8);
    sandbox.exits(0, "run s.toml --out one --threads 1");
    sandbox.assert_same_tables("one", "many");
}

#[test]
fn answers_are_found_among_other_output_and_in_other_notations() {
    for (script, more, value) in [
        (
            "echo 'model 2.1'; while read -r _; do echo 'step 1'; echo 9; echo 'COST: 1.5D+01'; done",
            "answer_prefix = 'COST:'",
            json!(15.0),
        ),
        ("read -r _; printf 2.5-120", "lifetime = 'point'", json!(2.5e-120)),
        ("while read -r _; do echo NA; done", "", json!(null)),
    ] {
        assert_eq!(
            only_run(&with_script(script, &format!("samples = 2\n{more}")), 0)["f_best"],
            value,
            "{script}"
        );
    }
}

#[test]
fn a_program_sees_the_end_of_its_input_and_leaves_nothing_behind() {
    let sandbox = with_script(
        "setsid env -i sleep 1000 </dev/null >/dev/null 2>&1 & printf '%s\\n' $! \"$PWD\" >HERE/started; cat; sleep 0.5; echo done >HERE/log",
        "",
    );
    only_run(&sandbox, 0);
    assert_eq!(sandbox.read("log"), "done\n");
    let started = sandbox.read("started");
    let (process, folder) = started.trim().split_once('\n').unwrap();
    assert!(!is_alive(process.parse().unwrap()) && !std::path::Path::new(folder).exists());
}

#[test]
fn a_descendant_in_its_own_process_group_does_not_outlive_a_killed_worker() {
    let sandbox = with_script("timeout 1000 sh -c 'echo $$ >\"$0\"; exec sleep 1000' HERE/started", "");
    let _run = sandbox.coordinator();
    let worker = sandbox.worker();
    wait_until("it has started", || sandbox.started() == 1);
    drop(worker);
    wait_until("it has gone", || !is_alive(sandbox.read("started").trim().parse().unwrap()));
}

#[test]
fn libraries_get_one_thread_unless_the_user_has_chosen() {
    let sandbox =
        with_script("while read -r _; do echo $OMP_NUM_THREADS$OPENBLAS_NUM_THREADS; done", "samples = 2");
    for (folder, chosen, seen) in [("a", None, 11.0), ("b", Some(("OMP_NUM_THREADS", "4")), 4.0)] {
        let mut command = Command::new(SNR);
        command
            .args(["run", "s.toml", "--out", folder])
            .env_remove("OMP_NUM_THREADS")
            .env_remove("OPENBLAS_NUM_THREADS")
            .envs(chosen);
        sandbox.spawn(&mut command).exits(0);
        assert_eq!(sandbox.table(folder, "runs")[0]["f_best"], seen);
    }
}

#[test]
fn large_integers_arrive_as_their_digits() {
    let sandbox = Sandbox::new(
        "formulation = 'command'\ncommand = ['sh', 'f.sh', '{n}', 9007199254740993]\nmu_max = 1\nsamples = 2\nvars = { n = 10000000000000000 }",
    );
    sandbox.write("f.sh", "[ \"$*\" = '10000000000000000 9007199254740993' ] && exec cat");
    only_run(&sandbox, 0);
}

#[test]
fn a_commands_instances_are_shipped_hashed_and_the_sampling_unit() {
    let sandbox = with_command(
        json!(["sh", "f.sh", "{instance}"]),
        "instances = 'cases/*.dat'\ndimension = 'program'\nseeds = 3",
    );
    sandbox.write("f.sh", "case $1 in *.dat) ;; *) exit 1;; esac; read -r n value <\"$1\"; echo $n; while read -r _; do echo $value; done");
    for (name, content) in [("a", "2 10\n"), ("b", "3 20\n"), ("c", "5 60\n")] {
        write_executable(&sandbox, &format!("cases/{name}.dat"), content);
    }
    sandbox.exits(0, "run s.toml --out out");
    let run = sandbox.row("runs", json!({ "instance": "b" }));
    assert_eq!(
        json!([run["f_best"], run["x_best"].as_array().unwrap().len(), run["cities"]]),
        json!([20.0, 3, null])
    );
    // Three units give a lower end below 0, and nine independent runs would give 12.
    let summary = &sandbox.table("out", "summary")[0];
    assert!(summary["f_best_mean"] == 30.0 && summary["f_best_lo"].as_f64().unwrap() < 0.0);
    sandbox.write("cases/c.dat", "5 90\n");
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["computed 3 tasks"]);
    fs::remove_dir_all(sandbox.path("cases")).unwrap();
    assert_has(&sandbox.exits(0, "verify out"), &["9 identical"]);
}

#[test]
fn a_box_of_uneven_widths_gets_a_hint_that_step_scale_ends() {
    let spec = "formulation = 'sphere'\nmu_max = 0.1\nlower = [0, -inf, 100]\nupper = [0.01, inf, 1000]\nstart_point = [0.005, 0, 200]\n";
    let sandbox = Sandbox::new(spec);
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["step_scale = \"box\""]);
    sandbox.write("s.toml", spec.replace("-inf", "-1").replace("inf", "1") + "step_scale = 'box'");
    assert!(!sandbox.exits(0, "run s.toml --out out").contains("warning"));
    assert_eq!(sandbox.table("out", "runs")[0]["step_scale"], json!([0.01, 2.0, 900.0]));
}

#[test]
fn a_stray_number_fails_its_own_task_however_slow_the_last_point() {
    let script = "n=0; while read -r x; do n=$((n + 1)); [ $n = 8 ] && echo 0; sleep 0.03; [ $n = 11 ] && sleep 1.5; echo 1000; done";
    let sandbox = with_script(script, "samples = 4\nseeds = 2");
    sandbox.exits(1, "run s.toml --out out --threads 1");
    assert!(
        sandbox.table("out", "runs").iter().all(|run| run["error"].as_str().unwrap().contains("more lines"))
    );
}

#[test]
fn a_stray_number_is_found_before_a_checkpoint_can_keep_it() {
    let sandbox = with_script(
        "echo 0; while read -r x; do echo >>HERE/started; sleep 0.05; echo 1000; done",
        "samples = 100",
    );
    assert_error(&sandbox, &["more lines"]);
    assert_eq!(sandbox.started(), 1);
}

#[test]
fn a_number_that_a_crash_cut_short_is_no_answer() {
    let sandbox = with_script(
        "n=0; while read -r x; do n=$((n + 1)); [ $n = 11 ] && printf 1 && exit 3; echo 1000; done",
        "samples = 4",
    );
    assert_error(&sandbox, &["exit status: 3"]);
}

#[test]
fn the_process_of_a_point_does_not_see_what_the_last_one_wrote() {
    let sandbox =
        with_script("[ -e result ] && exit 1; cat >result; cat result", "samples = 4\nlifetime = 'point'");
    only_run(&sandbox, 0);
}

#[test]
fn a_file_that_a_shell_line_writes_is_no_part_of_the_id() {
    let sandbox = Sandbox::new("");
    let command = json!(["sh", "-c", "tee -a \"$1\"", "sh", sandbox.path("log")]);
    sandbox.write(
        "s.toml",
        format!("formulation = 'command'\ncommand = {command}\nmu_max = 1\nmax_iterations = 1"),
    );
    only_run(&sandbox, 0);
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["computed 0 tasks"]);
}
