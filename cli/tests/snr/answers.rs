//! What may be called best, and what the numbers say.

use serde_json::{Value, json};

use crate::support::{Sandbox, assert_has};

/// One step of exactly `mu_max` to the right, for an f that falls that way at the start.
const ONE_STEP: &str = "max_iterations = 1\nsamples = 2\nsigma = 1e-3\n";

fn has_best(sandbox: &Sandbox, metric: &str) -> bool {
    sandbox.table("out", "best").iter().any(|row| row["metric"] == metric)
}

#[test]
fn a_mean_of_a_few_survivors_is_counted_and_never_best() {
    let sandbox = Sandbox::new(
        "formulation = 'ht'\nschedule = 'fixed'\nmu_max = [1, 5.62]\nseeds = 3\ninstances = { cities = 10, count = 20 }",
    );
    let output = sandbox.exits(0, "run s.toml --out out");
    let (few, many) =
        (sandbox.row("summary", json!({ "mu_max": 1.0 })), sandbox.row("summary", json!({ "mu_max": 5.62 })));
    let survivors = sandbox
        .table("out", "runs")
        .iter()
        .filter(|run| run["mu_max"] == 1.0 && run["failed"] == false)
        .count();
    assert!(survivors < 30 && few["tour_ratio_mean"].as_f64() < many["tour_ratio_mean"].as_f64());
    assert_eq!(
        json!([few["tour_ratio_count"], few["failure_ratio_count"], few["slope_count"]]),
        json!([survivors, 60, 0])
    );
    assert_eq!(sandbox.row("best", json!({ "metric": "tour_ratio" }))["ties"], json!([5.62]));
    assert_has(&output, &["snr is best at mu_max = 5.62 (failure ratio"]);
    assert_has(&sandbox.prints("show out --details"), &[&format!("({survivors}/60)")]);
    assert_has(
        &sandbox.read("out/report.html"),
        &[&format!("from {survivors} of 60"), "under half of the runs"],
    );
    assert!(few["iterations_to_feasible_hi"].as_f64().unwrap() <= 100.0);
}

#[test]
fn the_answer_says_that_errors_kept_a_setting_from_being_best() {
    let sandbox = Sandbox::with_formula(
        r#"$1 > 1.5 && seed > 0 ? "broken" : -$1"#,
        &format!("{ONE_STEP}mu_max = [1, 2]\nseeds = 4"),
    );
    sandbox.exits(1, "run s.toml --out out");
    let note = "3 of 8 runs ended in error, and count as failed; --retry-errors runs them again.";
    assert_has(&sandbox.prints("show out"), &[note]);
    assert_eq!(sandbox.row("overall", json!({ "metric": "f_best" }))["mu_max"], 1.0);
}

#[test]
fn runs_that_end_where_f_is_not_finite_cannot_win_by_leaving_the_mean() {
    let sandbox = Sandbox::with_formula(
        r#"$1 > 1.5 && seed == 0 ? "nan" : -$1"#,
        &format!("{ONE_STEP}mu_max = [1, 2]\nseeds = 4\nstatistic = 'mean'"),
    );
    assert_has(
        &sandbox.exits(0, "run s.toml --out out"),
        &["warning: f was not finite at the end of 1 of 8 runs"],
    );
    assert_has(&sandbox.prints("show out --details"), &["(3/4)"]);
    let best = sandbox.row("best", json!({ "metric": "f_final" }));
    // One run in four is too little to show that the other step is worse.
    assert_eq!(json!([best["mu_max"], best["value"], best["ties"]]), json!([1.0, -1.0, [1.0, 2.0]]));
    assert_eq!(sandbox.row("overall", json!({ "metric": "f_final" }))["mu_max"], 1.0);
    let pair = &sandbox.json("compare out --by mu_max --metric f_final")[0];
    assert_eq!(json!([pair["difference"], pair["better"]]), json!([1.0, null]));

    let sandbox = Sandbox::with_formula(r#""nan""#, &format!("{ONE_STEP}mu_max = 1"));
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["f was never finite"]);
    assert_has(&sandbox.read("out/report.html"), &["f was never finite"]);
}

#[test]
fn a_ratio_of_f_needs_the_right_signs() {
    let sandbox =
        Sandbox::with_formula("v - $1", &format!("{ONE_STEP}mu_max = [1, 3]\nvars = {{ v = [-1, 2, 4] }}"));
    sandbox.exits(0, "run s.toml --out out");
    let ratios: Vec<_> = sandbox.table("out", "runs").iter().map(|run| run["f_ratio"].clone()).collect();
    assert_eq!(json!(ratios), json!([null, null, 0.5, null, 0.75, 0.25]));
    // At v = 2 the better step is the one that has no ratio.
    let ranked: Vec<_> =
        sandbox.table("out", "best").into_iter().filter(|row| row["metric"] == "f_ratio").collect();
    assert_eq!(json!([ranked.len(), ranked[0]["var_v"], ranked[0]["mu_max"]]), json!([1, 4.0, 3.0]));
}

#[test]
fn heavy_tails_make_no_ties_and_no_negative_ends() {
    let sandbox = Sandbox::new(
        "formulation = 'rosenbrock'\ndimension = 10\nstart = 3\nsigma = 0.1\nmu_max = [0.01, 1, 100, 10000]\nseeds = 10",
    );
    sandbox.exits(0, "run s.toml --out out");
    assert_eq!(sandbox.row("best", json!({ "metric": "f_final" }))["ties"], json!([1.0]));
    assert!(sandbox.table("out", "summary").iter().all(|row| row["f_final_lo"].as_f64().unwrap() >= 0.0));
}

#[test]
fn ties_show_their_holes_and_conclusions_do_not_depend_on_the_size_of_f() {
    // Steps 1 and 3 are alike but for noise, and 2 and 4 are worse.
    let formula = "v * ($1 < 0.5 ? 100 - $1 : 10 + 50 * (int($1 + 0.5) % 2 == 0) + sin(7 * seed * $1))";
    let sandbox = Sandbox::with_formula(
        formula,
        &format!(
            "{ONE_STEP}mu_max = [1, 2, 3, 4]\nseeds = 8\nstatistic = 'mean'\nvars = {{ v = ['1', '1e-200', '1e200'] }}"
        ),
    );
    sandbox.exits(0, "run s.toml --out out");
    assert_has(&sandbox.prints("show out --details"), &["ties: 1 and 3)"]);
    let plain = sandbox.row("best", json!({ "metric": "f_final", "var_v": "1" }));
    assert_eq!(json!([plain["ties"], plain["mu_max_lo"], plain["mu_max_hi"]]), json!([[1.0, 3.0], 1.0, 3.0]));
    assert!(plain["value_holdout"].as_f64() > plain["value"].as_f64());
    for (text, size) in [("1e-200", 1e-200), ("1e200", 1e200)] {
        let is_alike = |scaled: &Value, plain: &Value| {
            (scaled.as_f64().unwrap() / size / plain.as_f64().unwrap() - 1.0).abs() < 1e-9
        };
        let scaled = sandbox.row("best", json!({ "metric": "f_final", "var_v": text }));
        assert!(
            scaled["ties"] == plain["ties"] && is_alike(&scaled["value_holdout"], &plain["value_holdout"])
        );
        let [scaled, plain] = [text, "1"].map(|text| sandbox.row("summary", json!({ "var_v": text })));
        assert!(
            ["f_final_lo", "f_final_hi", "f_final_std"]
                .iter()
                .all(|&column| is_alike(&scaled[column], &plain[column]))
        );
    }
}

#[test]
fn seeds_that_cannot_differ_are_one_observation() {
    let spec = |rest| {
        format!(
            "formulation = 'hk'\nmethod = 'da'\nmu_max = [10, 100]\nmax_iterations = 9\ninstances = {{ cities = 30 }}\nseeds = 5\n{rest}"
        )
    };
    let sandbox = Sandbox::new(&spec(""));
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["one observation"]);
    let row = &sandbox.table("out", "summary")[0];
    assert_eq!(
        json!([row["f_best_lo"], row["f_best_std"], row["failure_ratio_hi"], row["f_best_count"]]),
        json!([null, null, null, 5])
    );
    assert_eq!(sandbox.json("compare out --by mu_max --metric f_best")[0]["p"], Value::Null);
    sandbox.write("s.toml", spec("start_noise = 1"));
    assert!(!sandbox.exits(0, "run s.toml --out out").contains("one observation"));
    assert!(sandbox.table("out", "summary")[0]["f_best_lo"].is_f64());
}

#[test]
fn only_a_real_best_of_a_finished_sweep_is_marked_or_widened() {
    let flat = Sandbox::with_formula("4", &format!("{ONE_STEP}mu_max = [1, 2, 3]\nseeds = 2"));
    let said = flat.exits(0, "run s.toml --out out") + &flat.read("out/report.html");
    assert!(said.contains("f is flat") && !said.contains("* best") && !said.contains("widen"));

    let sandbox =
        Sandbox::with_formula("2e7 + ($1 - 9) ^ 2", &format!("{ONE_STEP}mu_max = [1, 2, 3]\nseeds = 6"));
    let said = sandbox.exits(0, "run s.toml --out out");
    assert_has(&said, &["20000064", "20000049", "20000036 *", "widen it"]);
    assert!(has_best(&sandbox, "seconds") && !said.contains("seconds"));
    assert!(!sandbox.exits(0, "run s.toml --out part --shard 0/2").contains("widen"));
    sandbox.store("out").execute_batch("DELETE FROM outcomes WHERE row = 18").unwrap();
    let said = sandbox.exits(0, "report out") + &sandbox.read("out/report.html");
    assert!(said.contains("So far") && !said.contains("widen"), "{said}");
}

#[test]
fn x_final_is_the_last_iterate() {
    let sandbox = Sandbox::new(
        "formulation = 'sphere'\nstart_point = [3, 4]\nmu_max = 2\nschedule = 'fixed'\nmax_iterations = 9",
    );
    sandbox.exits(0, "run s.toml --out out");
    let run = &sandbox.table("out", "runs")[0];
    let f: f64 = run["x_final"].as_array().unwrap().iter().map(|x| x.as_f64().unwrap().powi(2)).sum();
    assert!((f - run["f_final"].as_f64().unwrap()).abs() < 1e-12 && run["x_final"] != run["x_best"]);
}

#[test]
fn the_overall_best_is_over_settings_and_never_over_problems() {
    let sandbox = Sandbox::new(
        "formulation = 'sphere'\nmethod = ['snr', 'random']\nmu_max = 1\nsigma = [0.1, 30]\ndimension = [1, 3]\nstart = [5, 9]\nmax_iterations = 9\nseeds = 4",
    );
    sandbox.exits(0, "run s.toml --out out");
    let overall: Vec<_> =
        sandbox.table("out", "overall").into_iter().filter(|row| row["metric"] == "f_best").collect();
    assert_eq!(overall.len(), 8);
    for row in overall {
        let rivals = sandbox
            .table("out", "summary")
            .into_iter()
            .filter(|other| ["method", "dimension", "start"].iter().all(|&key| other[key] == row[key]));
        let least = rivals
            .min_by(|a, b| a["f_best_mean"].as_f64().partial_cmp(&b["f_best_mean"].as_f64()).unwrap())
            .unwrap();
        assert_eq!(
            json!([row["sigma"], row["value"], row["settings"]]),
            json!([least["sigma"], least["f_best_mean"], 2])
        );
    }
}

#[test]
fn an_optimal_tour_that_is_beaten_is_dropped() {
    let sandbox = Sandbox::new("formulation = 'add'\nmu_max = 1\nmax_iterations = 2\ninstances = 'line.tsp'");
    let cities: String = (1..=16).map(|city| format!("{city} {} 0\n", 10 * city)).collect();
    sandbox
        .write("line.tsp", format!("DIMENSION: 16\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{cities}"));
    let tour = |start: &str| {
        format!(
            "TOUR_SECTION\n{start} {} -1\n",
            (4..=16).map(|city| city.to_string()).collect::<Vec<_>>().join(" ")
        )
    };
    sandbox.write("line.opt.tour", tour("1 2 3"));
    assert!(!sandbox.exits(0, "run s.toml --out out").contains("no optimum"));
    assert_eq!(sandbox.table("out", "runs")[0]["optimum_ratio"], 1.0);
    sandbox.write("line.opt.tour", tour("1 3 2"));
    for command in ["run s.toml --out out", "solve line.tsp --set max_iterations=2", "instance line.tsp"] {
        assert_has(&sandbox.exits(0, command), &["has length 320, but a tour of 300 was found"]);
    }
    assert!(
        sandbox.table("out", "runs")[0]["optimum_ratio"].is_null()
            && sandbox.table("out", "instances")[0]["optimum"].is_null()
    );
}

#[test]
fn a_spec_that_would_mislead_is_refused_or_warned_of() {
    let sandbox = Sandbox::new("");
    for (formulation, metric, code) in [
        ("'sphere'", "tour_ratio", 2),
        ("'sphere'", "slope", 2),
        ("'hk'\ncities = 9", "iterations_to_feasible", 2),
        ("'hk'\ncities = 14", "optimum_ratio", 2),
        ("'hk'\ncities = 13", "optimum_ratio", 0),
    ] {
        sandbox.write("s.toml", format!("mu_max = 1\nformulation = {formulation}\n[[reference]]\nlabel = 'x'\nvalue = 1\nmetric = '{metric}'"));
        assert_eq!(
            sandbox.exits(code, "plan s.toml").contains("no run that this reference matches can have"),
            code == 2
        );
    }
    sandbox.write(
        "s.toml",
        "formulation = 'command'\nmu_max = 1\ncommand = ['cat', '{T}', '{t}']\nvars = { T = 1, t = 2 }",
    );
    assert_has(
        &sandbox.exits(0, "plan s.toml"),
        &["warning: the variables `T` and `t` differ only in letter case", "DuckDB"],
    );
}

#[test]
fn a_setting_does_not_win_by_lacking_the_hard_runs() {
    // f is the seed's difficulty, plus 1 after a long step.
    let settings = "vars = { v = 0 }\nschedule = 'fixed'\nmax_iterations = 1\nsamples = 2\n";
    let crashing = Sandbox::with_formula(
        "($1 * $1 > 100) ? (seed >= 12 ? \"crash\" : seed + 1) : seed + $1 / 1e6",
        &format!("{settings}mu_max = [1, 50]\nseeds = 20"),
    );
    let uneven = Sandbox::with_formula(
        "($1 * $1 > 100) + seed + $1 / 1e6",
        &format!("{settings}[[sweep]]\nmu_max = 1\nseeds = 20\n[[sweep]]\nmu_max = 50\nseeds = 6"),
    );
    for (sandbox, code, note) in [(&crashing, 1, "count as failed"), (&uneven, 0, "runs that both have")] {
        assert_has(&sandbox.exits(code, "run s.toml --out out"), &[note]);
        let best = sandbox.row("best", json!({ "metric": "f_final" }));
        assert_eq!(json!([best["mu_max"], best["ties"]]), json!([1.0, [1.0]]));
    }
    assert_has(
        &crashing.exits(0, "compare out --by mu_max --metric f_final"),
        &["have no value: 8 of 20 runs of mu_max = 50"],
    );
}

#[test]
fn what_cannot_be_paired_or_ranked_is_refused() {
    let sandbox = Sandbox::new(
        "formulation = ['add', 'hk']\nmu_max = 1\nmax_iterations = 2\nseeds = 3\ninstances = 'a.csv'",
    );
    for (folder, far) in [("one", 9), ("other", 90)] {
        sandbox.write("a.csv", format!("0,0\n5,1\n2,7\n3,3\n{far},9\n"));
        sandbox.exits(0, &format!("run s.toml --out {folder}"));
    }
    assert_has(
        &sandbox.exits(2, "compare one other --by folder --metric tour_ratio"),
        &["`a`", "another instance"],
    );
    assert_has(&sandbox.exits(2, "compare one --by formulation --metric f_best"), &["its own f"]);
}

#[test]
fn a_difference_of_shares_stays_within_what_is_possible() {
    let sandbox = Sandbox::new(
        "formulation = 'ht'\nmethod = ['snr', 'da']\nmu_max = [1, 3, 10]\nmax_iterations = 40\ninstances = { cities = 6, count = 3 }",
    );
    sandbox.exits(0, "run s.toml --out out");
    let row = sandbox.row("comparisons", json!({ "metric": "failure_ratio" }));
    assert!(row["lo"].as_f64().unwrap() >= -1.0 && row["hi"].as_f64().unwrap() <= 1.0, "{row:?}");
}
