//! Plain programs that were not written for snr: their outputs, exit codes, arguments and input files.

use serde_json::{Value, json};

use crate::support::{Sandbox, assert_has};

/// A sweep of `sh p.sh ARGUMENTS`. `HERE` in the script is the sandbox's folder.
pub(crate) fn plain(script: &str, arguments: &[&str], more: &str) -> Sandbox {
    let command = json!([&["sh", "p.sh"], arguments].concat());
    let sandbox = Sandbox::new(&format!("formulation = 'program'\ncommand = {command}\n{more}"));
    sandbox.write("p.sh", script.replace("HERE", &format!("'{}'", sandbox.path("").display())));
    sandbox
}

pub(crate) fn column(sandbox: &Sandbox, name: &str) -> Value {
    sandbox.table("out", "runs").iter().map(|run| run[name].clone()).collect()
}

#[test]
fn outputs_come_from_either_stream_or_a_file_and_any_listed_exit_code_is_normal() {
    let sandbox = plain(
        "echo 'conflicts : 100  (5000 /sec)'; echo 'took 250ms' >&2; mkdir d; echo '{\"a\": 1,\n\"gap\": 2}' >d/r-$1.json; exit 10",
        &["{seed}"],
        "exit_codes = [10, 20]\n[outputs]\nconflicts = { after = 'conflicts', goal = 'max' }\n\
         took = { pattern = 'took (\\S+)', from = 'stderr' }\ngap = { from = 'd/r-{seed}.json' }\n\
         printed = { measure = 'size' }\nwritten = { measure = 'size', from = 'd/r-0.json' }",
    );
    assert_has(&sandbox.prints("plan s.toml"), &["max conflicts, min took, min gap, min printed"]);
    sandbox.exits(0, "run s.toml --out out");
    let run = &sandbox.table("out", "runs")[0];
    let values = ["out_conflicts", "out_took", "out_gap", "out_printed", "out_written", "failed"]
        .map(|name| &run[name]);
    assert_eq!(json!(values), json!([100.0, 0.25, 2.0, 29.0, 19.0, null]));
    let same = "run s.toml --out out --set exit_codes=[10] --set outputs.conflicts.goal='min'";
    assert_has(&sandbox.exits(0, same), &["computed 0 tasks", "no longer has 20"]);
    let other = "run s.toml --out out --set outputs.conflicts.after='('";
    assert_has(&sandbox.exits(0, other), &["computed 1 task", "`outputs` has changed"]);
    assert_eq!(column(&sandbox, "out_conflicts"), json!([5000.0]));
    assert_has(
        &sandbox.exits(1, "run s.toml --out zero --set exit_codes=0"),
        &["exit status: 10", "`exit_codes`"],
    );
    assert_has(
        &sandbox.exits(1, "run s.toml --out out --set outputs.gap.from='none'"),
        &["did not write \"none\""],
    );
}

#[test]
fn a_fault_in_an_output_is_found_before_any_run() {
    for (output, cause) in [
        ("x = { after = 'a', pattern = '(b)' }", "only one of"),
        ("x = { pattern = 'no group' }", "one group"),
        ("x = { pattern = '(' }", "not a regular expression"),
        ("x = { measure = 'cpu', from = 'stderr' }", "no meaning"),
        ("x = { from = '../x' }", "within the working folder"),
        ("x = { mesure = 'cpu' }", "did you mean `measure`"),
        ("'CPU time' = 'min'", "CPU_time = { after = \"CPU time\" }"),
    ] {
        assert_has(&plain("", &[], &format!("[outputs]\n{output}")).exits(2, "plan s.toml"), &[cause]);
    }
}

#[test]
fn without_outputs_it_is_timed_and_a_cutoff_is_a_result() {
    let sandbox = plain("exec sleep $1", &["{seconds}"], "vars.seconds = [0.1, 1000]\ncutoff = 3\nseeds = 4");
    sandbox.exits(0, "run s.toml --out out --threads 8");
    for run in sandbox.table("out", "runs") {
        let is_slow = run["var_seconds"] == 1000.0;
        assert_eq!(
            json!([run["failed"], run["error"], run["out_time"].is_null()]),
            json!([is_slow, null, is_slow])
        );
        assert!(is_slow || run["out_time"].as_f64() >= Some(0.1));
    }
    assert_eq!(sandbox.row("overall", json!({ "metric": "time" }))["var_seconds"], 0.1);
    assert_has(&sandbox.exits(0, "run s.toml --out out --retry-errors"), &["computed 0 tasks"]);
    assert_has(&sandbox.exits(0, "verify out --threads 8"), &["8 identical", "not compared"]);
    let falling = "plan s.toml --set timeout=50 --set cutoff={from=90,to=10,step=-40}";
    assert_has(&sandbox.exits(0, falling), &["`timeout` is not above `cutoff`"]);
    assert_has(&sandbox.exits(0, "plan s.toml --out out --set cutoff=4"), &["`cutoff` has changed"]);
}

#[test]
fn memory_is_the_programs_own_and_cpu_time_includes_children_that_nobody_waited_for() {
    let burn = "perl -e '1 while (times)[0] < 0.3; print qq(done\\n)'";
    let script =
        format!("case $1 in large) perl -e '$x = q(a); $x x= 100e6';; orphan) ({burn} &) | cat;; esac");
    let sandbox = plain(
        &script,
        &["{kind}"],
        "files = ['data']\nvars.kind = ['small', 'large', 'orphan']\n\
         outputs = { memory = { measure = 'memory' }, cpu = { measure = 'cpu' } }",
    );
    // The worker holds this file, and is larger than it.
    sandbox.write("data", vec![1; 50_000_000]);
    sandbox.exits(0, "run s.toml --out out");
    let measured = |kind, output| sandbox.row("runs", json!({ "var_kind": kind }))[output].as_f64().unwrap();
    assert!((1e5..1e7).contains(&measured("small", "out_memory")), "{}", measured("small", "out_memory"));
    assert!((1e8..3e8).contains(&measured("large", "out_memory")));
    assert!(measured("orphan", "out_cpu") >= 0.3 && measured("small", "out_cpu") < 0.3);
}

#[test]
fn a_list_is_several_arguments_and_a_variable_of_other_blocks_is_none() {
    let sandbox = plain(
        "echo \"$#:$*\" >>HERE/started; echo y: $#",
        &["{flags}", "{degree}"],
        "outputs.y = 'min'\n[[sweep]]\nvars.flags = [[], ['a b'], ['a', 'b'], ['-n', 5]]\n[[sweep]]\nvars.degree = 2",
    );
    assert!(!sandbox.exits(0, "run s.toml --out out").contains("warning"));
    let mut started: Vec<_> = sandbox.read("started").lines().map(str::to_owned).collect();
    started.sort();
    assert_eq!(started, ["0:", "1:2", "1:a b", "2:-n 5", "2:a b"]);
    assert_eq!(column(&sandbox, "var_flags"), json!(["", "'a b'", "a b", "-n 5", null]));
    assert_eq!(column(&sandbox, "var_degree"), json!([null, null, null, null, 2.0]));
    assert_has(&sandbox.exits(0, "verify out"), &["5 identical"]);
    let spec = sandbox.read("s.toml");
    sandbox.write("s.toml", spec.replace("\"{degree}", "\"-d{degree}"));
    assert_has(&sandbox.exits(0, "plan s.toml"), &["warning", "{degree} as it is"]);
    sandbox.write("s.toml", spec.replace("\"{flags}", "\"-f{flags}"));
    assert_has(&sandbox.exits(2, "plan s.toml"), &["must be a whole argument"]);
}

#[test]
fn a_template_is_filled_for_each_task_and_is_part_of_the_id() {
    let sandbox = plain(
        "grep -aq '{other}' model.in && cat model.in",
        &[],
        "templates = ['model.in']\noutputs.y = { after = 'y' }\nvars.rate = [1, 2]\nseeds = [3, 4]",
    );
    sandbox.write("model.in", b"\xb5 {other} y={rate}{seed}\n");
    sandbox.exits(0, "run s.toml --out out --threads 1");
    assert_eq!(column(&sandbox, "out_y"), json!([13.0, 14.0, 23.0, 24.0]));
    sandbox.write("model.in", "{other} y={rate}.5\n");
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["model.in has changed", "computed 4 tasks"]);
    assert_has(&sandbox.exits(2, "plan s.toml --set vars.rate=[[1,2]]"), &["the template model.in"]);
}

#[test]
fn the_runs_of_one_seed_go_out_together_in_a_shuffled_order() {
    let sandbox = plain(
        "echo $1 $2 >>HERE/started",
        &["{seed}", "{build}"],
        "vars.build = ['A', 'B', 'C']\nseeds = 60",
    );
    // With a result in the store, no tasks go out ahead of the others to try the command.
    sandbox.exits(0, "run s.toml --out out --set seeds=1");
    sandbox.remove("started");
    sandbox.exits(0, "run s.toml --out out --threads 1");
    let started = sandbox.read("started");
    let runs: Vec<_> = started.lines().map(|line| line.split_once(' ').unwrap()).collect();
    assert!(runs.chunks(3).all(|runs| runs.iter().all(|run| run.0 == runs[0].0)), "{started}");
    let orders: std::collections::HashSet<_> = runs.chunks(3).map(|runs| [runs[0].1, runs[1].1]).collect();
    assert_eq!(orders.len(), 6);
}

#[test]
fn the_total_size_of_the_files_is_checked_before_they_are_read() {
    let sandbox = plain("", &[], "files = ['data']");
    std::fs::create_dir(sandbox.path("data")).unwrap();
    for number in 0..17 {
        std::fs::File::create(sandbox.path(&format!("data/{number}"))).unwrap().set_len(255 << 20).unwrap();
    }
    let line = ["-c", "ulimit -v 1000000; exec \"$0\" plan s.toml", crate::support::SNR];
    assert_has(&sandbox.spawn(std::process::Command::new("sh").args(line)).exits(2), &["4 GiB"]);
}

#[test]
fn a_worker_holds_one_copy_of_a_file() {
    let script = "echo >>HERE/started; until [ $(wc -l <HERE/started) = 8 ]; do sleep 0.05; done; grep VmRSS /proc/$PPID/status";
    let sandbox = plain(script, &["data"], "outputs.bytes = { after = 'VmRSS' }\nseeds = 8");
    sandbox.write("data", vec![1; 50_000_000]);
    sandbox.exits(0, "run s.toml --out out --threads 8");
    let sizes = column(&sandbox, "out_bytes");
    assert!(sizes.as_array().unwrap().iter().all(|bytes| bytes.as_f64() < Some(200e6)), "{sizes}");
}

#[test]
fn a_file_that_travelled_is_no_result_and_the_wait_for_a_pipe_is_no_time_out() {
    let sandbox = plain(
        "[ $2 = 1 ] && echo 'v: 3' >$1; sleep 1000 & true",
        &["result", "{seed}"],
        "outputs.v.from = 'result'\nseeds = 2\ntimeout = 0.95",
    );
    sandbox.write("result", "v: 9");
    assert_has(&sandbox.exits(1, "run s.toml --out out"), &["this run did not write it"]);
    assert_eq!(column(&sandbox, "out_v"), json!([null, 3.0]));
}
