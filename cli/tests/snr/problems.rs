//! What makes a problem, a method and a setting is the same for races, the tables and comparisons.

use serde_json::json;

use crate::support::{Sandbox, assert_has};
use crate::unmodified_programs::{column, plain};

#[test]
fn named_programs_are_methods_whatever_their_commands() {
    let blocks = "formulation = 'program'\noutputs.loss = 'min'\nseeds = 40\nproblem_vars = ['size']\nvars.size = [1, 2]\n\
        [[sweep]]\nNAME1\ncommand = ['sh', '-c', 'echo loss: $(($0 + $1 % 3 + $2))', '{rate}', '{seed}', '{size}']\nvars.rate = [10, 20]\n\
        [[sweep]]\nNAME2\ncommand = ['sh', '-c', 'echo loss: $((5 + $0 % 2 + $1))', '{seed}', '{size}']\n\
        [[sweep]]\nNAME2\ncommand = ['sh', '-c', 'echo L $((1 + $0 % 2 + $1))', '{seed}', '{size}']\noutputs.loss.after = 'L'\n";
    let sandbox = Sandbox::new(&blocks.replace("NAME1", "").replace("NAME2", ""));
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["method = \"NAME\""]);
    assert!(sandbox.table("out", "comparisons").is_empty() && column(&sandbox, "method")[0].is_null());

    // A name may be that of one of snr's own methods.
    sandbox.write("s.toml", blocks.replace("NAME1", "method = 'da'").replace("NAME2", "method = 'adam'"));
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["computed 0 tasks"]);
    let best = sandbox.row("overall", json!({ "metric": "loss", "method": "adam", "var_size": 2.0 }));
    assert_eq!(json!([best["settings"], best["value"]]), json!([2, 3.5]));
    let pair = sandbox.row("comparisons", json!({ "metric": "loss", "var_size": 2.0 }));
    assert_eq!(json!([pair["better"], pair["units"]]), json!(["adam", 40]));
    assert_eq!(sandbox.row("ranking", json!({ "metric": "loss", "method": "adam" }))["best_on"], 2);
    assert_eq!(sandbox.json("compare out --by method --metric loss")[1]["p"], pair["p"]);
    sandbox.exits(0, "run s.toml --out out --set adapt.metric='loss'");
    assert_eq!(sandbox.table("out", "runs").len(), 2 * 4 * 16);

    sandbox.write("s.toml", format!("method = 'adam'\n{}", sandbox.read("s.toml")));
    assert_has(&sandbox.exits(2, "plan s.toml"), &["not inherited"]);
    let twice = plain("", &[], "[[sweep]]\nmethod = 'a'\n[[sweep]]\nmethod = 'b'");
    assert_has(&twice.exits(2, "plan s.toml"), &["only one method"]);
}

#[test]
fn blocks_of_one_command_are_one_problem_and_files_that_follow_a_variable_are_no_setting() {
    let sandbox = plain(
        "echo score: $(($(cat $1) + ${2:-7}))",
        &["{config}", "{degree}"],
        "outputs.score = 'max'\n[[sweep]]\nvars.config = 'rbf'\n[[sweep]]\nvars = { config = 'poly', degree = [2, 3] }",
    );
    sandbox.write("rbf", "2");
    sandbox.write("poly", "0");
    assert!(!sandbox.exits(0, "run s.toml --out out").contains("files"));
    let best = sandbox.row("overall", json!({ "metric": "score" }));
    assert_eq!(json!([best["var_config"], best["var_degree"], best["settings"]]), json!(["rbf", null, 3]));
}

#[test]
fn a_race_compares_a_method_that_ignores_the_box_as_the_tables_do() {
    let sandbox = Sandbox::new(
        "formulation = 'sphere'\ndimension = 3\nstart_noise = 2\nx_min = -10\nx_max = 10\nclamp = 'iterate'\nsamples = 4\n\
         max_evaluations = 21\nseeds = 256\n[[sweep]]\nmu_max = [1, 1000]\n[[sweep]]\nmethod = 'random-local'\nsigma = [1, 1000]\n\
         [adapt]\nmetric = 'f_best'",
    );
    sandbox.exits(0, "run s.toml --out out");
    assert_eq!(sandbox.row("comparisons", json!({ "metric": "f_best" }))["better"], "random-local");
}

#[test]
fn a_problem_past_the_rows_that_are_drawn_has_its_verdict() {
    let sandbox = Sandbox::new(
        "formulation = 'sphere'\nmethod = 'da'\nschedule = 'fixed'\nmax_iterations = 1\nstart = [3, 40]\n\
         mu_max = { from = 0.01, to = 50, step = 0.01 }",
    );
    assert_has(
        &sandbox.prints("run s.toml --out out"),
        &["start = 3,", "mu_max = 3 ", "start = 40,", "mu_max = 40 "],
    );
}

#[test]
fn the_order_of_folders_changes_no_comparison() {
    let sandbox = Sandbox::new(
        "formulation = 'rosenbrock'\nmethod = 'cma-es'\nstart_noise = 2\nmax_evaluations = 300\nseeds = 32",
    );
    sandbox.exits(0, "run s.toml --out a --set max_evaluations=400 --set adapt={metric='f_best',goal='precision',precision=0.01}");
    sandbox.exits(0, "run s.toml --out b");
    let [one, other] =
        ["a b", "b a"].map(|folders| sandbox.json(&format!("compare {folders} --by folder --metric f_best")));
    assert!(["p", "better", "statistic"].iter().all(|&name| one[0][name] == other[0][name]), "{one} {other}");
}

#[test]
fn a_variable_is_found_before_a_column_that_is_null_throughout() {
    let sandbox = plain(
        "echo cost: $1.$2",
        &["{population}", "{seed}"],
        "outputs.cost = 'min'\nseeds = 8\nvars.population = [10, 20]\nx_axis = 'population'",
    );
    sandbox.exits(0, "run s.toml --out out");
    assert_eq!(
        sandbox.prints("show out --where population=10 --columns population --format csv"),
        "var_population\n10.0\n"
    );
    assert_eq!(sandbox.json("compare out --by population --metric cost")[0]["better"], 10.0);
}
