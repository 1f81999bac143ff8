//! Settings that are drawn from ranges, and the front of a trade-off.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::{Row, Sandbox, assert_has};

const ECHO: &str =
    "formulation = 'program'\ncommand = ['echo', 'y', '{rate}', '{depth}', '{loss}']\noutputs.y.after = 'y'";
const RANGES: &str = "vars = { rate = { from = 1e-4, to = 1, log = true }, depth = { from = 2, to = 12, integer = true }, loss = ['hinge', 'log'] }";

fn distinct(rows: &[Row], columns: &[&str]) -> BTreeSet<String> {
    rows.iter()
        .map(|row| Value::from_iter(columns.iter().map(|&column| row[column].clone())).to_string())
        .collect()
}

fn tasks(spec: &str) -> Value {
    Sandbox::new(spec).json("plan s.toml")["tasks"].clone()
}

#[test]
fn the_points_never_change_and_raising_their_number_keeps_the_first() {
    let sandbox = Sandbox::new(&format!("{ECHO}\ndraws = 4\n{RANGES}"));
    let points = || distinct(&sandbox.table("out", "runs"), &["var_depth", "var_loss", "var_rate"]);
    sandbox.exits(0, "run s.toml --out out");
    let first = points();
    insta::assert_snapshot!(Vec::from_iter(first.clone()).join("\n"));
    assert_has(&sandbox.exits(0, "run s.toml --out out --set draws=64"), &["computed 60 tasks"]);
    assert!(first.is_subset(&points()));

    // A Sobol sequence of this length has the same number of points in each quarter of a range.
    let runs = sandbox.table("out", "runs");
    let in_decade = |power: i32| {
        runs.iter().filter(|run| run["var_rate"].as_f64().unwrap().log10().floor() as i32 == power).count()
    };
    assert_eq!([-4, -3, -2, -1].map(in_decade), [16; 4]);
    assert_eq!(runs.iter().filter(|run| run["var_loss"] == "log").count(), 32);
    assert_eq!(distinct(&runs, &["var_depth"]), (2..=12).map(|depth| format!("[{depth}.0]")).collect());
    assert!(sandbox.path("out/figures/program-1-y-by-var_loss.svg").exists());

    sandbox.exits(0, "run s.toml --out out --set draw_seed=1");
    assert!(first.is_disjoint(&points()));
}

#[test]
fn problems_and_methods_multiply_and_a_repeated_point_runs_once() {
    let steps = "draws = 10\nmu_max = { from = 0.1, to = 10, log = true }";
    for (spec, expected) in [
        (
            format!(
                "formulation = ['sphere', 'rastrigin']\ndimension = [2, 3]\nmethod = ['snr', 'spsa']\nseeds = 3\n{steps}"
            ),
            240,
        ),
        (
            format!(
                "formulation = 'sphere'\nf_target = [1, 2]\nsamples = {{ from = 2, to = 900 }}\nschedule = ['fixed', 'linear']\n{steps}"
            ),
            20,
        ),
        (format!("formulation = 'sphere'\nmethod = ['snr', 'cma-es']\n{steps}"), 11),
        (
            format!(
                "formulation = 'sphere'\n{steps}\n[[sweep]]\n[[sweep]]\ndraws = 12\n[[sweep]]\nmu_max = 50"
            ),
            13,
        ),
        (
            "formulation = 'sphere'\ndraws = 50\nmu_max = [1, 2]\nsamples = { from = 2, to = 6, step = 2 }"
                .to_owned(),
            6,
        ),
        (format!("{ECHO}\ndraws = 8\nproblem_vars = 'loss'\n{RANGES}"), 16),
        (
            "formulation = 'sphere'\nmu_max = { from = 1, to = 3, per_decade = 20, integer = true }"
                .to_owned(),
            3,
        ),
    ] {
        assert_eq!(tasks(&spec), expected, "{spec}");
    }
}

#[test]
fn a_range_that_cannot_be_drawn_from_is_refused_with_the_reason() {
    for (keys, reasons) in [
        ("mu_max = { from = 1, to = 2 }", &["`step`", "`per_decade`", "`draws`"][..]),
        ("draws = 2\nmu_max = 1\nstart = { from = 0, to = 2, log = true }", &["above 0"]),
        ("draws = 2\nmu_max = { from = 2, to = 1 }", &["`from` ≤ `to`"]),
        ("draws = 2\nmu_max = { from = 1.2, to = 1.8, integer = true }", &["whole number"]),
        ("draws = 70000\nmu_max = [1, 2]", &["65536"]),
        ("mu_max = 1\ndraw_seed = 1", &["for `draws`"]),
        ("draws = 2\nmu_max = 1\nseeds = { from = 1, to = 9 }", &["`step`"]),
        (
            "draws = 2\nmu_max = { from = 1, to = 2 }\nadapt = { metric = 'f_best', refine = 1 }",
            &["raise `draws`"],
        ),
        ("mu_max = 1\ntrade_off = ['f_best']", &["two metrics"]),
        ("mu_max = 1\ntrade_off = ['f_best', 'tour_ratio']", &["together"]),
    ] {
        assert_has(
            &Sandbox::new(&format!("formulation = 'sphere'\n{keys}")).exits(2, "plan s.toml"),
            reasons,
        );
    }
}

#[test]
fn drawn_settings_shard_and_race_like_any_others() {
    let spec = "formulation = 'sphere'\ndimension = 3\nstart_noise = 2\nmax_iterations = 5\nseeds = 40\ndraws = 12\n\
                mu_max = { from = 0.01, to = 100, log = true }\nsigma = { from = 0.1, to = 1 }\nsamples = 6\ntrade_off = ['f_best', 'f_final']";
    let sandbox = Sandbox::new(spec);
    (0..2).for_each(|shard| drop(sandbox.exits(0, &format!("run s.toml --out {shard} --shard {shard}/2"))));
    sandbox.exits(0, "merge 0 1 --out out");
    sandbox.assert_undisturbed();
    let best = |folder| distinct(&sandbox.table(folder, "overall")[1..2], &["metric", "mu_max", "sigma"]);
    sandbox.exits(0, "run s.toml --out raced --set adapt.metric=f_best");
    assert!(sandbox.table("raced", "runs").len() < 12 * 40);
    assert!(
        sandbox
            .table("raced", "summary")
            .iter()
            .any(|row| !row["dropped_round"].is_null() && row["pareto"] == false)
    );
    assert_eq!(best("raced"), best("out"));
}

#[test]
fn the_front_is_that_of_each_problem_and_has_no_setting_that_fails_too_often() {
    let sandbox = Sandbox::new(
        "formulation = 'program'\ncommand = ['sh', 'p.sh', '{x}', '{size}', '{seed}']\nseeds = 4\nproblem_vars = 'size'\n\
         outputs = { cost = 'min', gain = 'max' }\nvars = { x = [0, 1, 2, 3, 4], size = [1, 100] }",
    );
    // 0 would beat all others, but fails once. 2 costs more than 1 and gains no more.
    sandbox.write("p.sh", "[ $1$3 = 00 ] && echo cost: nan || echo cost: $(($1 * $2)); case $1 in 0) g=9;; 2) g=1;; *) g=$1;; esac; echo gain: $g");
    sandbox.exits(0, "run s.toml --out out");
    let summary = sandbox.table("out", "summary");
    assert_eq!(summary.len(), 10);
    for row in &summary {
        assert_eq!(row["pareto"], [1.0, 3.0, 4.0].contains(&row["var_x"].as_f64().unwrap()), "{row:?}");
    }
    let stored = sandbox.prints("show out --format json");
    sandbox.remove("out/summary.parquet");
    assert_eq!(sandbox.prints("show out --format json"), stored);

    assert!(!sandbox.read("out/report.html").contains("Pareto front"));
    sandbox.exits(0, "run s.toml --out out --set trade_off=[\"gain\",\"cost\"]");
    assert_has(&sandbox.read("out/report.html"), &["Pareto front", "x = 3: gain 3.000, cost 300.0"]);

    let plain = Sandbox::new("formulation = 'sphere'\nmu_max = 1");
    plain.exits(0, "run s.toml --out out");
    assert_eq!(plain.table("out", "summary")[0]["pareto"], json!(null));
}

#[test]
fn the_front_of_drawn_weights_is_that_of_the_summary_without_those_that_mostly_fail() {
    let sandbox = Sandbox::new(
        "formulation = 'ht'\nschedule = 'fixed'\ninstances = { cities = 7, count = 8 }\ndraws = 24\ntrade_off = ['failure_ratio', 'tour_ratio']\n\
         ht_a = { from = 2, to = 12 }\nht_d = { from = 1, to = 9 }\nmu_max = { from = 2, to = 20 }",
    );
    sandbox.exits(0, "run s.toml --out out");
    let summary = sandbox.table("out", "summary");
    let means = |row: &Row| {
        let failures = row["failure_ratio"].as_f64().filter(|&ratio| ratio <= 0.5)?;
        Some([failures, row["tour_ratio_mean"].as_f64()?])
    };
    assert!((3..22).contains(&summary.iter().filter_map(means).count()));
    for row in &summary {
        let is_beaten = |own: [f64; 2]| {
            summary
                .iter()
                .filter_map(means)
                .any(|other| other[0] <= own[0] && other[1] <= own[1] && other != own)
        };
        assert_eq!(row["pareto"], means(row).is_some_and(|own| !is_beaten(own)), "{row:?}");
    }
}
