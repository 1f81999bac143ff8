use std::process::Command;

use serde_json::{Value, json};

use crate::support::{MIXED, Row, SNR, Sandbox, TABLES, assert_has};

fn numbers(rows: &[&Row], column: &str) -> Vec<f64> {
    rows.iter().filter_map(|row| row[column].as_f64()).collect()
}

#[test]
fn workers_threads_and_vector_width_change_no_bit() {
    let sandbox = Sandbox::new(MIXED);
    assert_has(
        &sandbox.exits(0, "run s.toml --out a --workers 1 --threads 1"),
        &["failure ratio", "* best", "a/report.html"],
    );
    sandbox.exits(0, "run s.toml --out b --workers 3 --threads 2");
    sandbox.spawn(Command::new(SNR).args(["run", "s.toml", "--out", "c"]).env("SNR_SIMD", "off")).exits(0);
    assert_eq!(sandbox.table("a", "runs").len(), 39);
    sandbox.assert_same_tables("a", "b");
    sandbox.assert_same_tables("a", "c");
}

#[test]
fn only_new_tasks_run_and_the_store_keeps_the_old() {
    let spec = |mu_max| format!("formulation = 'sphere'\nseeds = 5\nmu_max = {mu_max}");
    let sandbox = Sandbox::new(&spec("[1, 2]"));
    assert_eq!(sandbox.json("plan s.toml")["tasks"], 10);
    assert!(!sandbox.path("results").exists());
    for (mu_max, computed, rows) in
        [("[1, 2]", 10, 10), ("[1, 2]", 0, 10), ("[3, 2.0]", 5, 10), ("[1, 2, 3]", 0, 15)]
    {
        sandbox.write("s.toml", spec(mu_max));
        assert_eq!(sandbox.json("plan s.toml")["done"], rows - computed);
        assert_has(&sandbox.exits(0, "run s.toml"), &[&format!("computed {computed} tasks")]);
        assert_eq!(sandbox.table("results/s", "runs").len(), rows);
    }
    assert_eq!(sandbox.json("status results/s")["done"], 15);
}

#[test]
fn the_summary_and_the_best_points_follow_from_the_runs() {
    let sandbox = Sandbox::new(
        "formulation = 'ht'\nschedule = 'fixed'\nmu_max = [300, 5, 0.01]\nseeds = 4\ninstances = { cities = 8, count = 5 }",
    );
    sandbox.exits(0, "run s.toml --out out");
    let [runs, summary] = ["runs", "summary"].map(|table| sandbox.table("out", table));
    assert_eq!(numbers(&summary.iter().collect::<Vec<_>>(), "mu_max"), [0.01, 5.0, 300.0]);
    for row in &summary {
        let own: Vec<_> = runs.iter().filter(|run| run["mu_max"] == row["mu_max"]).collect();
        let mut iterations = numbers(&own, "iterations_to_feasible");
        iterations.sort_by(f64::total_cmp);
        let count = iterations.len();
        assert_eq!(
            (&row["runs"], &row["failures"], &row["failure_ratio"]),
            (&json!(20), &json!(20 - count), &json!((20 - count) as f64 / 20.0))
        );
        assert_eq!(row["iterations_to_feasible_mean"], json!(iterations.iter().sum::<f64>() / count as f64));
        assert_eq!(
            row["iterations_to_feasible_median"].as_f64(),
            iterations.get(count / 2).map(|upper| upper.midpoint(iterations[(count - 1) / 2]))
        );
    }
    let best = sandbox.table("out", "best").into_iter().find(|row| row["metric"] == "failure_ratio").unwrap();
    assert_eq!(
        json!([best["mu_max"], best["mu_max_lo"], best["mu_max_hi"], best["at_edge"]]),
        json!([5.0, 5.0, 5.0, false])
    );
}

#[test]
fn ties_go_to_the_lowest_mu_max_and_ratios_to_zero_are_null() {
    let sandbox = Sandbox::new(
        "formulation = 'add'\nmu_max = [3, 1, 2]\nmax_iterations = 1\nseeds = 2\ninstances = 'same.csv'",
    );
    sandbox.write("same.csv", "x,y\n1,1\n1,1\n1,1\n1,1\n");
    sandbox.exits(0, "run s.toml --out out");
    let run = &sandbox.table("out", "runs")[0];
    assert_eq!(
        json!([run["tour_length"], run["tour_ratio"], run["f_ratio"], run["instance"]]),
        json!([0.0, null, null, "same"])
    );
    let best = sandbox.table("out", "best");
    let row = best.iter().find(|row| row["metric"] == "f_best").unwrap();
    assert_eq!(
        json!([row["mu_max"], row["mu_max_hi"], row["all_equal"], row["at_edge"]]),
        json!([1.0, 3.0, true, false])
    );
    assert!(best.iter().all(|row| row["metric"] != "tour_ratio"));
}

#[test]
fn columns_and_types_do_not_depend_on_what_was_swept() {
    use polars::prelude::{ParquetReader, SerReader};
    let sandbox = Sandbox::new(MIXED);
    sandbox.write("t.toml", "formulation = 'sphere'\nmethod = 'gradient'\nstart_point = [1, 2]");
    sandbox.exits(0, "run s.toml t.toml --out out");
    let open = |folder, table| {
        ParquetReader::new(
            std::fs::File::open(sandbox.path(&format!("out/{folder}/{table}.parquet"))).unwrap(),
        )
    };
    for table in TABLES {
        assert_eq!(open("s", table).schema().unwrap(), open("t", table).schema().unwrap());
        let metadata = open("s", table).get_metadata().unwrap().key_value_metadata.clone().unwrap();
        assert!(
            metadata.iter().any(|entry| entry.key == "snr.spec" && entry.value.as_deref() == Some(MIXED))
        );
    }
    let run = &sandbox.table("out/t", "runs")[0];
    assert_eq!(
        (&run["mu_max"], &run["start_point"], &run["failed"]),
        (&Value::Null, &json!([1.0, 2.0]), &Value::Null)
    );
}

#[test]
fn a_bad_spec_stops_everything_before_any_work() {
    let sandbox = Sandbox::new(MIXED);
    sandbox.write("bad.toml", "formulation = 'sphere'\nmu_mx = 1");
    assert_has(&sandbox.exits(2, "run s.toml bad.toml"), &["bad.toml:2: ", "did you mean `mu_max`?"]);
    assert!(!sandbox.path("results").exists());
}

#[test]
fn the_report_answers_first_and_keeps_text_as_text() {
    let reference = |value| {
        format!(
            "[[reference]]\nlabel = '<i>them</i>'\nmetric = 'f_final'\nvalue = {value}\nwhere = {{ mu_max = 1 }}\n"
        )
    };
    let spec = "title = '<script>alert(1)</script>'\nformulation = 'add'\nmu_max = [1, 2]\nmax_iterations = 1\nseeds = 3\ntrace = true\ninstances = '<b>.csv'\n";
    let sandbox = Sandbox::new(&[spec, &reference(4), &reference(5)].concat());
    sandbox.write("<b>.csv", "0,0\n0,1\n1,1\n1,0\n");
    sandbox.exits(0, "run s.toml --out out");
    let page = sandbox.read("out/report.html");
    assert_has(
        &page,
        &[
            "&lt;script&gt;",
            "&lt;i&gt;them",
            "agrees",
            "differs: ours is lower",
            "f is flat",
            "Convergence",
            "Best tours",
        ],
    );
    for text in [page, sandbox.read("out/figures/tour-1.svg")] {
        assert!(
            text.contains("&lt;b&gt;") && ["<script", "<i>", "<b>"].iter().all(|tag| !text.contains(tag))
        );
    }

    sandbox.write("out/figures/mine.svg", sandbox.read("out/figures/tour-1.svg"));
    sandbox.write("s.toml", "formulation = 'sphere'\nmu_max = 1");
    sandbox.exits(0, "run s.toml --out out");
    assert!(
        sandbox.path("out/figures/mine.svg").exists() && !sandbox.path("out/figures/tour-1.svg").exists()
    );
}

#[test]
fn a_task_that_overruns_is_an_error_row_until_it_is_retried() {
    let spec = |timeout| {
        format!(
            "formulation = 'sphere'\nmu_max = 1\n[[sweep]]\n[[sweep]]\nmax_iterations = 20000\ntimeout = {timeout}"
        )
    };
    let sandbox = Sandbox::new(&spec(0.001));
    assert_has(&sandbox.exits(1, "run s.toml --out out"), &["timed out after 0.001 s", "--retry-errors"]);
    let row = &sandbox.table("out", "summary")[1];
    assert_eq!(json!([row["runs"], row["errors"], row["f_best_mean"]]), json!([1, 1, null]));
    sandbox.write("s.toml", spec(1000.0));
    assert_has(&sandbox.exits(1, "run s.toml --out out"), &["computed 0 tasks"]);
    assert_has(&sandbox.exits(0, "run s.toml --out out --retry-errors"), &["computed 1 task "]);
    assert_eq!(sandbox.json("status out")["errors"], 0);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn instances_and_outcomes_above_four_mebibytes_get_through() {
    let sandbox = Sandbox::new(
        "mu_max = 1\nmax_iterations = 1\nsamples = 2\n[[sweep]]\nformulation = 'sphere'\ndimension = 600000\n[[sweep]]\nformulation = 'add'\ninstances = 'm.tsp'",
    );
    let weights: String = (0..1050_u64 * 1049 / 2).map(|at| format!("{} ", at * at % 9973)).collect();
    sandbox.write("m.tsp", format!("DIMENSION: 1050\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: LOWER_ROW\nEDGE_WEIGHT_SECTION\n{weights}"));
    sandbox.exits(0, "run s.toml --out out");
    let runs = sandbox.table("out", "runs");
    assert_eq!(
        (runs[0]["x_best"].as_array().unwrap().len(), runs[1]["tour"].as_array().unwrap().len()),
        (600_000, 1050)
    );
}
