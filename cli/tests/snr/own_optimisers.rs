//! Optimisers of the user's own, as methods.

use serde_json::{Value, json};

use crate::support::{Row, Sandbox, assert_has};

fn with_optimiser(spec: &str, script: &str) -> Sandbox {
    let sandbox = Sandbox::new(&format!("{spec}\n[methods.mine]\ncommand = ['sh', 'mine.sh']"));
    sandbox.write("mine.sh", script.replace("HERE", &format!("'{}'", sandbox.path("").display())));
    sandbox
}

const SPHERE: &str = "formulation = 'sphere'\nmethod = 'mine'\nstart_point = [3, 4]\nlower = [1, -inf]\nmax_evaluations = 5\nseeds = [7]\ntrace = true";

#[track_caller]
fn only_run(sandbox: &Sandbox, code: i32, more: &str) -> Row {
    sandbox.exits(code, &format!("run s.toml --out out{more}"));
    sandbox.table("out", "runs").remove(0)
}

#[test]
fn snr_keeps_the_budget_the_box_the_best_point_and_the_target() {
    let script = "printf '2 2\\n[-5, 1]\\nnan 0\\n3 3\\n1 0.5\\n1 0\\n1 0\\n'; cat >HERE/heard";
    let sandbox = with_optimiser(SPHERE, script);
    let run = only_run(&sandbox, 0, "");
    assert_eq!(
        json!([run["method"], run["evaluations"], run["f_initial"], run["f_best"], run["x_best"]]),
        json!(["mine", 5, 25.0, 1.25, [1.0, 0.5]])
    );
    let heard = sandbox.read("heard");
    let (problem, values) = heard.split_once('\n').unwrap();
    assert_eq!(
        serde_json::from_str::<Value>(problem).unwrap(),
        json!({ "dimension": 2, "start": [3.0, 4.0], "lower": [1.0, null], "upper": [null, null], "max_evaluations": 5, "seed": 7 })
    );
    assert_eq!(values, "8.0\n2.0\ninf\n18.0\n1.25\n");
    let trace: Vec<_> =
        sandbox.table("out", "traces").iter().map(|row| json!([row["evaluations"], row["f_best"]])).collect();
    assert_eq!(json!(trace), json!([[1, 8.0], [2, 2.0], [3, 2.0], [4, 2.0], [5, 1.25]]));

    let run = only_run(&sandbox, 0, " --set f_target=2");
    assert_eq!(
        json!([run["evaluations"], run["evaluations_to_target"], run["failed"]]),
        json!([2, 2, false])
    );
    assert_has(&sandbox.exits(0, "verify out"), &["1 identical"]);
}

#[test]
fn it_may_end_early_or_never_but_a_fault_is_an_error_row() {
    let sandbox = with_optimiser(SPHERE, "printf '1 1'");
    assert_eq!(only_run(&sandbox, 0, "")["evaluations"], 1);
    sandbox.write("mine.sh", "exec yes 1 1");
    assert_eq!(only_run(&sandbox, 0, "")["evaluations"], 5);
    for (script, cause) in [
        ("true", "before it had printed a point"),
        ("echo 1 1; echo broken >&2; exit 2", "broken"),
        ("echo 1 1 1", "3 numbers on a line, but a point has 2"),
        ("echo iteration 1", "is not a point"),
        ("read -r _; read -r _", "flush"),
    ] {
        sandbox.write("mine.sh", script);
        assert_has(only_run(&sandbox, 1, " --set timeout=60")["error"].as_str().unwrap(), &[cause]);
    }
    sandbox.write("s.toml", sandbox.read("s.toml").replace("max_evaluations = 5", ""));
    assert_has(&sandbox.exits(2, "plan s.toml"), &["`max_evaluations` is missing"]);
}

#[test]
fn its_variables_are_its_settings_and_it_is_compared_with_the_other_methods() {
    let sandbox = Sandbox::new(
        "formulation = 'command'\ncommand = ['sh', 'f.sh', '{shift}']\nmethod = ['random', 'mine']\nmax_evaluations = 5\nsamples = 4\nseeds = 10\n\
         vars = { shift = [0, 1], guess = [-9, -20, 0] }\n[methods.mine]\ncommand = ['sh', 'mine.sh', '{guess}']",
    );
    sandbox.write("f.sh", "exec cat");
    sandbox.write("mine.sh", "for _ in 1 2 3 4 5; do echo $1; done");
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["80 tasks", "mine is better than random"]);
    for shift in [0.0, 1.0] {
        let best =
            sandbox.row("overall", json!({ "method": "mine", "metric": "f_best", "var_shift": shift }));
        assert_eq!(json!([best["var_guess"], best["settings"]]), json!([-20.0, 3]));
        assert_eq!(
            sandbox.row("comparisons", json!({ "metric": "f_best", "var_shift": shift }))["better"],
            "mine"
        );
    }
    // It never asks for the start, so it has no ratio to that, and must not lose by it.
    assert!(sandbox.table("out", "comparisons").iter().all(|pair| pair["better"] != "random"));
    assert_eq!(sandbox.prints("show out --table runs --where method=mine --format csv").lines().count(), 61);
    sandbox.write("mine.sh", "echo $1");
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["mine.sh has changed", "computed 60 tasks"]);
}

#[test]
fn it_gets_a_tour_on_the_tsp_and_only_on_workers_that_allow_commands() {
    let spec =
        "formulation = ['hk', 'add']\nmethod = 'mine'\nmax_evaluations = 3\ninstances = { cities = 5 }";
    let sandbox = with_optimiser(spec, "echo 1 2 3 4 5");
    let mut run = sandbox.coordinator();
    let _plain = sandbox.start("worker --join out/join.toml");
    run.says("no connected worker has --allow-commands");
    sandbox.worker().exits(0);
    run.exits(0);
    assert!(sandbox.table("out", "runs").iter().all(|run| run["tour"].as_array().unwrap().len() == 5));
}

#[test]
fn one_that_never_asks_for_the_start_does_not_lose_by_f_ratio() {
    let spec = "formulation = 'command'\ncommand = ['cat']\nstart_point = [9]\nlower = [1]\nupper = [10]\n\
        method = ['mine', 'uniform']\nmax_evaluations = 5\nseeds = 12";
    let sandbox = with_optimiser(spec, "read -r problem; echo 1; read -r value");
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["mine is better than uniform"]);
    let comparisons = sandbox.table("out", "comparisons");
    assert!(!comparisons.is_empty() && comparisons.iter().all(|row| row["metric"] != "f_ratio"));
}

#[test]
fn the_last_point_that_it_names_is_its_answer_and_costs_nothing() {
    let spec = SPHERE.replace("max_evaluations = 5", "max_evaluations = 2\nremeasure = 3");
    let points = "echo 2 2; echo 1 1";
    for (script, x_final, remeasured) in [
        (format!("echo final: 9 9; {points}; echo final: 2 1"), [2.0, 1.0], 5.0),
        // It learns of the end only when its input closes, and its answer is moved into the box.
        (format!("{points}; echo 7 7; cat >/dev/null; echo bye; printf 'final: [0, 3]'"), [1.0, 3.0], 10.0),
        (
            format!("echo final: nan 0; {points}; echo final: hex:0000000000000040000000000000f03f"),
            [2.0, 1.0],
            5.0,
        ),
        // A line that a crash has cut short does not count.
        (format!("{points}; echo final: 2 1; cat >/dev/null; printf 'final: 4 1'; exit 1"), [2.0, 1.0], 5.0),
    ] {
        let sandbox = with_optimiser(&spec, &script);
        let run = only_run(&sandbox, 0, "");
        assert_eq!(
            json!([
                run["x_final"],
                run["f_remeasured"],
                run["final_named"],
                run["evaluations"],
                run["x_best"]
            ]),
            json!([x_final, remeasured, true, 2, [1.0, 1.0]]),
            "{script}"
        );
        assert_has(&sandbox.exits(0, "verify out"), &["1 identical"]);
    }
    for (line, cause) in
        [("1 2 3", "printed 3 numbers"), ("soon", "not a point"), ("nan 0", "final point must")]
    {
        let run = only_run(&with_optimiser(&spec, &format!("{points}; echo final: {line}")), 1, "");
        assert_has(run["error"].as_str().unwrap(), &[cause]);
    }
}

#[test]
fn a_verdict_on_remeasured_values_says_when_no_answer_was_named() {
    let spec = "formulation = 'sphere'\nmethod = ['mine', 'cma-es']\nstart_point = [3, 4]\nstart_noise = 1\n\
                max_evaluations = 30\nremeasure = 2\nseeds = 6";
    for (script, is_said) in [("echo 2 2", true), ("echo 2 2; echo final: 2 2", false)] {
        let sandbox = with_optimiser(spec, script);
        for command in ["run s.toml --out out", "show out", "compare out --by method --metric f_remeasured"] {
            let output = sandbox.prints(command);
            assert_eq!(output.contains("mine named no final point"), is_said, "{output}");
        }
        assert!(!sandbox.prints("compare out --by method --metric f_best").contains("final point"));
    }
}
