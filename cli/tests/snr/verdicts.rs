//! Verdicts between methods, on real optimisers.

use std::fs::{self, File};

use polars::prelude::{IdxCa, ParquetReader, ParquetWriter, SerReader};
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use serde_json::{Value, json};

use crate::support::{Row, Sandbox, assert_has};

const DECADES: &str = "formulation = 'sphere'\nstart_noise = 2\nmax_evaluations = 1000\nseeds = 15\n\
    [[sweep]]\nmu_max = [0.1, 0.3, 1]\nsigma = [0.03, 0.1]\n[[sweep]]\nmethod = 'cma-es'\nsigma = [0.3, 1]\n";

fn run(spec: &str) -> (Sandbox, String) {
    let sandbox = Sandbox::new(spec);
    let output = sandbox.exits(0, "run s.toml --out out");
    (sandbox, output)
}

#[test]
fn methods_meet_once_each_at_its_best_and_ranks_tell_decades_apart() {
    let (sandbox, output) = run(&format!("dimension = 3\n{DECADES}"));
    assert_has(&output, &["cma-es is better than snr", "Best point: ["]);
    let rows: Vec<_> =
        sandbox.table("out", "comparisons").into_iter().filter(|row| row["metric"] == "f_best").collect();
    let [row] = &rows[..] else { panic!("{rows:?}") };
    assert_eq!(
        json!([row["statistic"], row["better"], row["wins_a"], row["wins_b"], row["sigma"]]),
        json!(["rank", "cma-es", 0, 15, null])
    );
    assert!((row["p"].as_f64().unwrap() * 16384.0 - 1.0).abs() < 1e-9);
    assert!(row["median_b"].as_f64().unwrap() < 1e-12 && row["median_a"].as_f64().unwrap() > 1e-6);

    let by_mean = &sandbox.json("compare out --by method --metric f_best --statistic mean")[0];
    // One side wins every seed, so the means have at least the sign test's evidence.
    assert!(by_mean["statistic"] == "mean" && by_mean["p"].as_f64() <= row["p"].as_f64());
    sandbox.exits(0, "run s.toml --out out --set statistic=Mean");
    assert_eq!(&sandbox.json("compare out --by method --metric f_best")[0], by_mean);
    assert_eq!(sandbox.row("overall", json!({ "metric": "f_best" }))["statistic"], "mean");
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn with_too_many_pairs_to_compare_no_method_is_called_best() {
    // Seven methods make 21 pairs on each problem.
    let blocks = |problems: &str| {
        format!(
            "[[sweep]]\n{problems}\nmethod = ['snr', 'da', 'spsa']\nmu_max = 1\n\
            [[sweep]]\n{problems}\nmethod = ['random', 'random-local', 'cma-es', 'sep-cma-es']\n"
        )
    };
    let spec = "formulation = 'sphere'\nmax_iterations = 1\n".to_owned()
        + &blocks("start = { from = 1, to = 4800, step = 1 }");
    let (sandbox, output) = run(&spec);
    assert_has(&output, &["there are over 100000 pairs of methods", "the methods are not compared"]);
    let lines: Vec<_> = output.lines().filter(|line| line.starts_with("  sphere, start = ")).collect();
    assert!(
        !lines.is_empty() && lines.iter().all(|line| !line.contains("snr") && !line.contains('*')),
        "{output}"
    );
    assert_has(&sandbox.exits(2, "compare out --by method --metric f_best"), &["takes over 100000 pairs"]);

    sandbox.write("s.toml", spec + &blocks("dimension = [2, 3]\nstart = 1"));
    sandbox.exits(0, "run s.toml --out out");
    assert_has(&sandbox.prints("show out"), &["Over 2 problems", "4800 of 4802 problems are left out"]);
}

#[test]
fn with_several_problems_the_answer_rests_on_the_ranking() {
    let (sandbox, output) = run(&format!("dimension = [2, 3, 4, 5, 6, 7]\n{DECADES}"));
    let verdict = "Over 6 problems, by best f, cma-es is shown to be better than snr on 6 and worse on none. \
        Taken over all the problems, cma-es is better than snr (p = 0.031).";
    assert_has(&output, &[verdict]);
    assert_has(
        &sandbox.read("out/report.html"),
        &[&format!("<p class=\"answer\">{verdict}"), "figures/ranking-f_best.svg"],
    );
    assert_eq!(
        sandbox.prints(
            "show out --table ranking --where metric=f_best --columns method,mean_rank,problems --format csv"
        ),
        "method,mean_rank,problems\ncma-es,1.0,6\nsnr,2.0,6\n"
    );
    let output = sandbox.exits(0, "run s.toml --out out --set dimension=[2,3]");
    assert!(output.contains("on 2 and worse on none") && !output.contains("Taken over"), "{output}");
}

#[test]
fn a_best_at_the_edge_of_any_number_is_warned_of() {
    let (sandbox, output) = run(
        "formulation = 'sphere'\nstart = 50\ndimension = 3\nmax_evaluations = 60\nseeds = 8\nmethod = 'cma-es'\nsigma = [0.01, 0.1, 1]",
    );
    assert_has(&output, &["at the edge of the grid, so widen it: sigma of cma-es"]);
    let best = sandbox.row("best", json!({ "metric": "f_best" }));
    assert_eq!(
        json!([best["step"], best["sigma"], best["ties"], best["at_edge"], best["mu_max_lo"]]),
        json!(["sigma", 1.0, [1.0], true, null])
    );
    assert_eq!(sandbox.row("overall", json!({ "metric": "f_best" }))["at_edge"], true);
    assert!(!sandbox.exits(0, "run s.toml --out out --set sigma=[0.1,30,1e5]").contains("widen"));
}

#[test]
fn unequal_evaluations_are_named_unless_a_target_ended_the_runs() {
    let sphere = "formulation = 'sphere'\nstart = 2\ndimension = 2\nseeds = 8\n";
    for (settings, counts) in [
        (
            "method = ['cma-es', 'random-local']\nmax_evaluations = 200",
            Some(" for cma-es, 101 for random-local"),
        ),
        ("mu_max = 1\nmax_iterations = 9\nsamples = [4, 64]", Some(" for samples = ")),
        ("method = ['cma-es', 'sep-cma-es']\nmax_evaluations = 200", None),
        ("method = ['cma-es', 'random-local']\nsamples = 5\nmax_evaluations = 9000\nf_target = 0.01", None),
    ] {
        let (sandbox, output) = run(&format!("{sphere}{settings}"));
        for text in [output, sandbox.read("out/report.html")] {
            assert_eq!(
                text.matches("unequal numbers of evaluations").count(),
                usize::from(counts.is_some()),
                "{text}"
            );
            assert_has(&text, &Vec::from_iter(counts));
        }
    }
}

#[test]
fn with_a_target_a_setting_that_often_fails_loses_its_race_and_its_comparison() {
    let (sandbox, output) = run(
        "formulation = 'rastrigin'\nstart_noise = 0.6\nmax_evaluations = 3000\nf_target = 1e-3\nseeds = 256\nmethod = 'random-local'\n\
         samples = 1\nsigma = [0.03, 0.5]\n[adapt]\nmetric = 'evaluations_to_target'",
    );
    assert_has(&output, &["best at sigma = 0.5 (expected running time"]);
    let [lucky, steady] = [0.03, 0.5].map(|sigma| sandbox.row("summary", json!({ "sigma": sigma })));
    assert!(lucky["evaluations_to_target_mean"].as_f64() < steady["evaluations_to_target_mean"].as_f64());
    assert!(lucky["dropped_round"].is_i64() && steady["dropped_round"].is_null());
    assert_eq!(sandbox.row("overall", json!({ "metric": "ert" }))["value"], steady["ert"]);
    for metric in ["ert", "evaluations_to_target"] {
        assert_eq!(sandbox.json(&format!("compare out --by sigma --metric {metric}"))[0]["better"], 0.5);
    }
}

#[test]
fn remeasuring_undoes_the_luck_of_a_noisy_f() {
    // random-local draws 40 values near the start, and snr steps to where f is 1 lower.
    let sandbox = Sandbox::new(
        "formulation = 'command'\ncommand = ['perl', 'f.pl', '{seed}']\nseeds = 8\nmax_iterations = 1\n\
         [[sweep]]\nmu_max = 9\nsamples = 2\n[[sweep]]\nmethod = 'random-local'\nsamples = 40\nsigma = 0.01",
    );
    sandbox.write("f.pl", "$| = 1; srand($ARGV[0] + 1); while (<STDIN>) { printf \"%.17g\\n\", abs($_) > 5 ? -1 : 6 * rand() - 3 }");
    assert_has(&sandbox.exits(0, "plan s.toml"), &["set `remeasure`"]);
    assert_has(
        &sandbox.exits(0, "run s.toml --out out"),
        &["random-local is better than snr", "set `remeasure`"],
    );
    let before = sandbox.table("out", "runs");
    let output = sandbox.exits(0, "run s.toml --out out --set remeasure=400");
    assert_has(&output, &["snr is better than random-local: the median remeasured f"]);
    assert!(!output.contains("set `remeasure`"));
    for (run, before) in sandbox.table("out", "runs").iter().zip(&before) {
        assert!(["evaluations", "f_best", "f_final"].iter().all(|&column| run[column] == before[column]));
        let truth = if run["method"] == "snr" { -1.0 } else { 0.0 };
        assert!((run["f_remeasured"].as_f64().unwrap() - truth).abs() < 0.35, "{run:?}");
    }
    assert_has(&sandbox.exits(0, "verify out"), &["16 identical"]);
}

/// Small real sweeps, with settings that are close, equal, or without a value in some runs.
fn sweeps() -> impl Strategy<Value = (String, &'static str)> {
    let problems = select(vec![
        ("formulation = 'rastrigin'\ndimension = 2\nstart_noise = 2\nseeds = 70", "f_best"),
        ("formulation = 'sphere'\ndimension = 2\nstart_noise = 2\nf_target = 0.05\nseeds = 70", "ert"),
        ("formulation = 'hk'\nscale = 30\ninstances = { cities = 14, count = 40 }", "f_ratio"),
        ("formulation = 'ht'\ninstances = { cities = 5, count = 40 }\nseeds = 2", "failure_ratio"),
        ("formulation = 'ht'\ninstances = { cities = 5, count = 70 }", "tour_ratio"),
    ]);
    let steps = subsequence(vec![0.1, 0.5, 0.6, 2.0, 2.5, 9.0], 2..5).prop_shuffle();
    let statistics = select(vec!["", "statistic = 'mean'\n", "statistic = 'rank'\n"]);
    (problems, steps, statistics).prop_map(|((problem, metric), steps, statistic)| {
        let methods = "method = ['snr', 'spsa']\nsamples = 6\nsigma = [0.3, 1]\nmax_evaluations = 90";
        (format!("{statistic}{problem}\n{methods}\nmu_max = {steps:?}\n"), metric)
    })
}

/// Sweeps with several methods on one problem: in a box that one of them ignores, or plain programs that fail.
fn contests() -> impl Strategy<Value = (String, &'static str)> {
    let in_box = (select(vec!["iterate", "all"]), select(vec!["3", "[3, 9]"])).prop_map(|(clamp, upper)| {
        let methods = "method = ['snr', 'spsa', 'random-local']\nsamples = 4\nmax_evaluations = 21\nmu_max = [0.5, 1, 30]";
        (format!("formulation = 'sphere'\nstart_noise = 2\nseeds = 70\nx_max = {upper}\nclamp = '{clamp}'\n{methods}\n"), "f_best")
    });
    let failures = select(vec!["exit 1", "print \"cost: nan\""]);
    let programs = (failures, select(vec!["", "cutoff = 100\n"]), 0..1000).prop_map(|(failure, cutoff, stream)| {
        let block = |name: &str, shift: f64| {
            let program = format!(
                "BEGIN {{ srand({stream} + 997 * ARGV[1] + 9973 * ARGV[2] + 100000 * {shift}); rand(); \
                 if (rand() < 0.2 / ARGV[2] ^ 2) {{ {failure} }} else print \"cost:\", ARGV[2] / 4 + {shift} + rand() }}"
            );
            format!("[[sweep]]\nmethod = '{name}'\ncommand = {}\n", json!(["awk", program, "{seed}", "{level}"]))
        };
        let top = format!("formulation = 'program'\noutputs.cost = 'min'\nseeds = 70\n{cutoff}vars.level = [1, 2, 4]\n");
        (top + &block("one", 0.0) + &block("two", 0.1), "cost")
    });
    prop_oneof![sweeps(), in_box, programs]
}

/// Without the metadata, as another program saves them.
fn save_runs(sandbox: &Sandbox, folder: &str, order: impl Fn(u32) -> u32) {
    let runs = ParquetReader::new(File::open(sandbox.path("out/runs.parquet")).unwrap()).finish().unwrap();
    let mut rows: Vec<_> = (0..runs.height() as u32).collect();
    rows.sort_by_key(|&row| order(row));
    fs::create_dir(sandbox.path(folder)).unwrap();
    let file = File::create(sandbox.path(folder).join("runs.parquet")).unwrap();
    ParquetWriter::new(file).finish(&mut runs.take(&IdxCa::from_vec("".into(), rows)).unwrap()).unwrap();
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 18, max_shrink_iters: 0, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    #[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
    fn a_races_conclusions_are_the_tables_on_the_same_rows((spec, metric) in contests(), refine in 0..3) {
        let refine = if metric == "cost" { 0 } else { refine };
        let sandbox = Sandbox::new(&format!("{spec}[adapt]\nmetric = '{metric}'\nrefine = {refine}"));
        prop_assert!(sandbox.start("run s.toml --out out").exit_code() <= Some(1));
        let summary = sandbox.table("out", "summary");
        let agree = |a: &Row, b: &Row, keys: &[&str]| keys.iter().all(|&key| a.get(key) == b.get(key));
        for best in sandbox.table("out", "overall").iter().filter(|best| best["metric"] == metric) {
            let rivals: Vec<_> = summary.iter().filter(|row| agree(row, best, &["method", "x_max"])).collect();
            let own = rivals.iter().find(|row| agree(row, best, &["mu_max", "sigma", "var_level"])).unwrap();
            // A race runs its leader furthest, and never leaves it dropped.
            prop_assert!(own["dropped_round"].is_null(), "{spec}");
            prop_assert!(rivals.iter().all(|row| row["runs"].as_u64() <= own["runs"].as_u64()), "{spec}");
        }
        // Two winners stop short of the limit only where the tables decide between them.
        for pair in sandbox.table("out", "comparisons").iter().filter(|pair| pair["metric"] == metric) {
            let ran_all = |side: &str| {
                let is_winner = |row: &&Row| row["method"] == pair[side] && (row["x_max"].is_null() || row["x_max"] == pair["x_max"]);
                summary.iter().filter(is_winner).any(|row| row["runs"].as_u64() >= Some(if metric == "f_ratio" { 40 } else { 70 }))
            };
            prop_assert!(!pair["better"].is_null() || ran_all("a") && ran_all("b"), "{spec}{pair:?}");
        }
    }

    #[test]
    fn shuffled_rows_give_equal_tables((spec, _) in sweeps(), factor in any::<u32>()) {
        let (sandbox, _) = run(&spec);
        save_runs(&sandbox, "kept", |row| row);
        save_runs(&sandbox, "shuffled", |row| row.wrapping_mul(factor | 1).rotate_left(13).wrapping_mul(0x9e37_79b9));
        for table in ["summary", "best", "overall", "comparisons", "ranking"] {
            let [kept, shuffled] = ["kept", "shuffled"].map(|folder| sandbox.prints(&format!("show {folder} --table {table} --format json")));
            prop_assert!(kept == shuffled, "{table} of {spec}");
            if !spec.starts_with("statistic") {
                prop_assert!(serde_json::from_str::<Value>(&kept).unwrap() == json!(sandbox.table("out", table)), "{table} of {spec}");
            }
        }
    }
}
