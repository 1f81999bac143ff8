//! The `command` formulation.

use serde_json::json;

use crate::support::{Sandbox, assert_has, is_alive, wait_until};

pub(crate) fn with_script(script: &str, more: &str) -> Sandbox {
    let sandbox = Sandbox::new(&format!(
        "formulation = 'command'\ncommand = ['sh', 'f.sh']\nmu_max = 1\nmax_iterations = 2\n{more}"
    ));
    sandbox.write("f.sh", script.replace("HERE", &format!("'{}'", sandbox.path("").display())));
    sandbox
}

#[test]
fn points_and_values_keep_every_digit_and_full_pipes_block_nothing() {
    let sandbox = with_script(
        "head -c 300000 /dev/zero >&2; exec cat",
        "samples = 50000\nstart_point = [0.1234567890123456]\nlower = [-0.5]",
    );
    sandbox.exits(0, "run s.toml --out out");
    let run = &sandbox.table("out", "runs")[0];
    assert_eq!(
        json!([run["f_initial"], run["f_final"], run["f_best"]]),
        json!([0.123_456_789_012_345_6, -0.5, run["x_best"][0]])
    );
}

#[test]
fn a_program_is_reused_for_identical_arguments_and_no_shell_expands_them() {
    let sandbox = with_script(
        "printf '%s\\n' \"$1\" >>HERE/started; exec cat",
        "seeds = 3\n[vars]\nn = [1, 2.5]\nword = '$(x) {n}; *'",
    );
    sandbox.write("s.toml", sandbox.read("s.toml").replace("'f.sh'", "'f.sh', '{n}/{word}/{other}'"));
    sandbox.exits(0, "run s.toml --out out --threads 1");
    assert_eq!(sandbox.read("started"), "1/$(x) {n}; */{other}\n2.5/$(x) {n}; */{other}\n");
    let row = &sandbox.table("out", "summary")[1];
    assert_eq!(json!([row["var_n"], row["var_word"], row["runs"]]), json!([2.5, "$(x) {n}; *", 3]));
}

#[test]
fn files_are_sent_to_the_worker_and_editing_one_recomputes() {
    let sandbox = with_script(
        "[ -e s.toml ] && exit 1; while read -r _; do cat data/value; done",
        "samples = 2\nfiles = ['f.sh', 'data/value']",
    );
    std::fs::create_dir(sandbox.path("data")).unwrap();
    for value in [4.0, 5.0] {
        sandbox.write("data/value", format!("{value}\n"));
        sandbox.exits(0, "run s.toml --out out");
        assert_eq!(sandbox.table("out", "runs")[0]["f_best"], value);
    }
}

#[test]
fn a_broken_program_makes_an_error_row_that_says_why() {
    for (script, causes) in [
        ("echo 'it broke' >&2; exit 3", ["exit status: 3", "it broke"]),
        ("exec 3<&0; sleep 1000 <&3 & echo orphaned >&2; exit 4", ["exit status: 4", "orphaned"]),
        ("read -r _; echo hello; exec cat", ["\"hello\"", "not a number"]),
        ("while read -r _; do printf '1\\n2\\n'; done", ["more lines", "points"]),
        ("echo waiting >&2; exec sort", ["flush", "waiting"]),
    ] {
        let sandbox = with_script(script, "timeout = 2");
        sandbox.exits(1, "run s.toml --out out");
        assert_has(sandbox.table("out", "runs")[0]["error"].as_str().unwrap(), &causes);
    }
}

#[test]
fn a_sweep_stops_early_if_all_fails_alike_but_not_for_one_bad_value() {
    let sandbox = with_script(
        "[ $1 = good ] && exec cat; echo 'no such module' >&2; exit 1",
        "seeds = 40\nsamples = 2\nvars = { kind = 'bad' }",
    );
    let spec = sandbox.read("s.toml").replace("'f.sh'", "'f.sh', '{kind}'");
    sandbox.write("s.toml", spec.replace("seeds = 40", "seeds = 5000"));
    assert_has(&sandbox.exits(1, "run s.toml --out a"), &["stopped early", "no such module"]);
    assert!(sandbox.table("a", "runs").len() < 1000);
    sandbox.write("s.toml", spec.replace("'bad'", "['bad', 'good']"));
    assert_has(&sandbox.exits(1, "run s.toml --out b"), &["computed 80 tasks", "40 tasks ended in error"]);
}

#[test]
fn only_a_worker_that_allows_commands_gets_them() {
    let sandbox = with_script("exec cat", "");
    let mut run = sandbox.coordinator();
    let mut without_commands = sandbox.start("worker --join out/join.toml");
    run.says("no connected worker has --allow-commands");
    assert_eq!(sandbox.json("status out")["done"], 0);
    sandbox.worker().exits(0);
    run.exits(0);
    without_commands.exits(0);
}

#[test]
fn no_child_or_working_folder_outlives_a_killed_worker() {
    let sandbox = with_script("sleep 1000 & printf '%s\\n' $$ $! \"$PWD\" >HERE/started; wait", "");
    let _run = sandbox.coordinator();
    let worker = sandbox.worker();
    wait_until("the program has started", || sandbox.started() == 3);
    drop(worker);
    let started = sandbox.read("started");
    wait_until("its processes have gone", || {
        !started.lines().take(2).any(|process| is_alive(process.parse().unwrap()))
    });
    wait_until("its folder has gone", || !std::path::Path::new(started.lines().last().unwrap()).exists());
}
