//! A run that failed has no value, whatever the cause, and only independent runs are evidence.

use serde_json::{Value, json};

use crate::support::{Sandbox, assert_has};
use crate::unmodified_programs::plain;

fn best(sandbox: &Sandbox, key: &str) -> Value {
    let row = sandbox.row("overall", json!({ "metric": "cost" }));
    json!([row[key], row["tied_settings"]])
}

#[test]
fn a_setting_that_often_fails_loses_in_the_same_way_for_every_cause() {
    for (failure, limit, code) in [
        ("exit 3", "", 1),
        ("echo cost: nan; exit", "", 0),
        ("sleep 1000", "timeout = 3", 1),
        ("sleep 1000", "cutoff = 3", 0),
    ] {
        let sandbox = plain(
            &format!("[ $1 = 1 -a $2 -lt 8 ] && {{ {failure}; }}; echo cost: $1.$2"),
            &["{size}", "{seed}"],
            &format!("outputs.cost = 'min'\nvars.size = [1, 2]\nseeds = 20\n{limit}"),
        );
        let output = sandbox.exits(code, "run s.toml --out out --threads 12");
        assert_eq!(best(&sandbox, "var_size"), json!([2.0, 1]), "{failure}");
        assert_has(&output, &["8 of 20"]);
        assert_eq!(sandbox.json("compare out --by size --metric cost")[0]["better"], 2.0);
    }
}

#[test]
fn one_failure_neither_loses_nor_ties_a_far_worse_setting_unless_there_is_a_cutoff() {
    let sandbox = plain(
        "case $1-$2 in 1-7|1000-3) echo cost: nan;; *) echo cost: $1.$2;; esac",
        &["{size}", "{seed}"],
        "outputs.cost = 'min'\nvars.size = [1, 10, 100, 1000]\nseeds = 64",
    );
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["1 of 64"]);
    assert_eq!(best(&sandbox, "var_size"), json!([1.0, 1]));
    sandbox.exits(0, "run s.toml --out out --set adapt.metric='cost'");
    let runs: Vec<_> = sandbox.table("out", "summary").iter().map(|row| row["runs"].clone()).collect();
    assert_eq!((best(&sandbox, "var_size"), json!(runs)), (json!([1.0, 1]), json!([64, 64, 16, 16])));
    sandbox.exits(0, "run s.toml --out out --set cutoff=100");
    assert_eq!(best(&sandbox, "var_size"), json!([10.0, 2]));
}

#[test]
fn a_rival_that_fails_on_the_hard_runs_does_not_flatter_the_held_out_value() {
    // Size 2 is better by 1 wherever it has a value, so the halves without a hard seed choose it.
    let sandbox = plain(
        "[ $1 = 2 -a $2 -ge 9 ] && exit 3; echo cost: $(($2 / 9 * 1000 + $2 - $1))",
        &["{size}", "{seed}"],
        "outputs.cost = 'min'\nvars.size = [1, 2]\nseeds = 12",
    );
    for statistic in ["mean", "rank"] {
        sandbox.exits(1, &format!("run s.toml --out out --set statistic={statistic}"));
        let row = sandbox.row("overall", json!({ "metric": "cost" }));
        let [value, held_out] = ["value", "value_holdout"].map(|column| row[column].as_f64().unwrap());
        assert!((value - held_out).abs() <= 1.0, "{statistic}: {value} and {held_out}");
    }
}

#[test]
fn an_error_costs_a_running_time_the_whole_budget() {
    let sandbox = Sandbox::new(
        "formulation = 'sphere'\nstart = 3\nf_target = 0\nmax_evaluations = 100\nseeds = 20\nmethod = ['sound', 'crashes']\n\
         methods.sound.command = ['sh', '-c', 'yes 1 | head -n $((9 + $0 % 2)); echo 0', '{seed}']\n\
         methods.crashes.command = ['sh', '-c', 'echo $(($0 % 2)); exit $(($0 % 2))', '{seed}']",
    );
    sandbox.exits(1, "run s.toml --out out");
    let row = sandbox.row("summary", json!({ "method": "crashes" }));
    assert_eq!(json!([row["ert"], row["errors"], row["failures"]]), json!([101.0, 10, 0]));
    let pair = sandbox.row("comparisons", json!({ "metric": "ert" }));
    assert_eq!(json!([pair["better"], pair["units"]]), json!(["sound", 20]));
}

#[test]
fn targets_are_one_unit_of_the_ranking_and_unused_seeds_are_one_observation() {
    let sandbox = Sandbox::new(
        "formulation = 'sphere'\nstart = 3\nf_target = [1, 2, 3, 4, 5, 6, 7, 8]\nmax_evaluations = 5\nseeds = 8\nmethod = ['one', 'two']\n\
         methods.one.command = ['echo', '0']\nmethods.two.command = ['printf', '9\\n0\\n']",
    );
    sandbox.exits(0, "run s.toml --out out");
    let second = sandbox.row("ranking", json!({ "metric": "ert", "method": "two" }));
    assert_eq!(json!([second["problems"], second["mean_rank"], second["p"]]), json!([8, 2.0, null]));
    let pair = sandbox.row("comparisons", json!({ "metric": "ert" }));
    assert_eq!(json!([pair["units"], pair["p"], pair["better"]]), json!([1, null, null]));
}

#[test]
fn an_output_that_is_always_0_or_1_has_wilsons_interval() {
    let sandbox = plain(
        "echo solved: $(($2 >= $1)); echo count: $((1 + $1 * $2))",
        &["{misses}", "{seed}"],
        "outputs = { solved = 'max', count = 'min' }\nvars.misses = [0, 1]\nseeds = 10",
    );
    sandbox.exits(0, "run s.toml --out out");
    for (misses, low, high) in [(0.0, 0.7225, 1.0), (1.0, 0.5958, 0.9821)] {
        let row = sandbox.row("summary", json!({ "var_misses": misses }));
        let ends = ["out_solved_lo", "out_solved_hi"].map(|end| row[end].as_f64().unwrap());
        assert!((ends[0] - low).abs() < 1e-4 && (ends[1] - high).abs() < 1e-4, "{ends:?}");
    }
    assert_eq!(sandbox.row("summary", json!({ "var_misses": 0.0 }))["out_count_lo"], 1.0);
}

#[test]
fn skipped_points_and_a_change_of_the_main_metric_are_said() {
    let sandbox = Sandbox::new(
        "formulation = 'command'\ncommand = ['sh', 'f.sh', '{seed}']\non_error = 'skip'\nmethod = 'random'\nmax_evaluations = 5\n\
         samples = 4\nremeasure = 3\nseeds = 2",
    );
    sandbox.write("f.sh", "n=0; while read -r x; do n=$((n + 1)); [ $n = 7 ] && exit 1; echo $n; done");
    assert_has(
        &sandbox.exits(0, "run s.toml --out out"),
        &["2 skipped points", "No run has a value of f_remeasured"],
    );
}
