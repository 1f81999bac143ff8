//! Budgets and targets, by which methods are compared.

use serde_json::json;

use crate::support::{Sandbox, assert_has};

const SPHERE: &str = "formulation = 'sphere'\ndimension = 4\nstart = 2\nmu_max = 0.3\nseeds = 12\n\
    method = ['snr', 'random', 'cma-es', 'sep-cma-es', 'spsa']\n";

#[test]
fn every_method_keeps_to_the_budget_and_shards_agree_with_one_run() {
    let sandbox = Sandbox::new(&format!("{SPHERE}max_evaluations = 1000"));
    sandbox.exits(0, "run s.toml --out out");
    for run in sandbox.table("out", "runs") {
        assert!((900..=1000).contains(&run["evaluations"].as_u64().unwrap()), "{run:?}");
        assert_eq!(run["mu_max"].is_null(), !matches!(run["method"].as_str(), Some("snr" | "spsa")));
    }
    assert_eq!(
        sandbox.row("comparisons", json!({ "a": "random", "b": "cma-es", "metric": "f_best" }))["better"],
        "cma-es"
    );
    (0..2)
        .for_each(|shard| drop(sandbox.exits(0, &format!("run s.toml --out part{shard} --shard {shard}/2"))));
    sandbox.exits(0, "merge part0 part1 --out both");
    sandbox.assert_same_tables("out", "both");
    sandbox.write("s.toml", format!("{SPHERE}max_evaluations = 50"));
    assert_has(&sandbox.exits(0, "plan s.toml"), &["too few for one iteration of `snr`"]);
}

#[test]
fn the_expected_running_time_is_all_evaluations_over_the_successes() {
    let sandbox =
        Sandbox::new(&format!("{SPHERE}max_evaluations = [300, 350, 400, 450, 500]\nf_target = 1e-5"));
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["sphere: expected running time"]);
    let runs = sandbox.table("out", "runs");
    let mut has_mixed_row = false;
    for row in sandbox.table("out", "summary") {
        let own: Vec<_> = runs
            .iter()
            .filter(|run| ["method", "max_evaluations"].iter().all(|&key| run[key] == row[key]))
            .collect();
        assert!(own.iter().all(|run| run["failed"] == (run["f_best"].as_f64().unwrap() > 1e-5)
            && run["failed"] == run["evaluations_to_target"].is_null()));
        let spent: u64 = own
            .iter()
            .map(|run| run["evaluations_to_target"].as_u64().or(run["evaluations"].as_u64()).unwrap())
            .sum();
        let successes = own.iter().filter(|run| run["failed"] == false).count();
        let [low, ert, high] = ["ert_lo", "ert", "ert_hi"].map(|column| row[column].as_f64());
        assert_eq!(ert.is_none(), successes == 0);
        assert!(
            ert.is_none_or(|value| (value - spent as f64 / successes as f64).abs() < 1e-9
                && low < ert
                && ert < high),
            "{row:?}"
        );
        has_mixed_row |= (1..own.len()).contains(&successes);
    }
    assert!(has_mixed_row);
    assert_has(
        &sandbox.read("out/figures/sphere-target-1.svg"),
        &["reached the target", "expected running time", "sep-cma-es"],
    );
    let stored = sandbox.prints("show out --columns method,ert,ert_lo,ert_hi --format csv");
    sandbox.remove("out/summary.parquet");
    assert_eq!(sandbox.prints("show out --columns method,ert,ert_lo,ert_hi --format csv"), stored);
}

#[test]
fn an_evolution_strategy_is_compared_at_its_best_first_step() {
    let sandbox = Sandbox::new(
        "formulation = 'sphere'\ndimension = 4\nstart = 2\nseeds = 12\nmax_evaluations = 300\n[[sweep]]\nmu_max = 1\n[[sweep]]\nmethod = 'cma-es'\nsigma = [1e-9, 2, 1e6]",
    );
    sandbox.exits(0, "run s.toml --out out");
    let rows: Vec<_> =
        sandbox.table("out", "comparisons").into_iter().filter(|row| row["metric"] == "f_best").collect();
    assert_eq!(json!([rows.len(), rows[0]["only_b"], rows[0]["better"]]), json!([1, "sigma = 2", "cma-es"]));
}
