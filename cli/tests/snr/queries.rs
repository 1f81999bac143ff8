//! `show`, `compare` and `rerun`.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{MIXED, Row, SNR, Sandbox, TABLES, assert_has};

fn rows(sandbox: &Sandbox, arguments: &str) -> Vec<Row> {
    serde_json::from_str(&sandbox.prints(&format!("show {arguments} --format json"))).unwrap()
}

#[test]
fn runs_alone_give_the_same_answer_and_tables_as_the_store() {
    let sandbox = Sandbox::new(MIXED);
    let printed = sandbox.prints("run s.toml --out out");
    fs::create_dir(sandbox.path("sent")).unwrap();
    fs::copy(sandbox.path("out/runs.parquet"), sandbox.path("sent/runs.parquet")).unwrap();
    let answer = sandbox.prints("show sent");
    assert!(answer.contains("* best") && printed.starts_with(&answer), "{answer}");
    for table in TABLES {
        assert!(rows(&sandbox, &format!("out --table {table}")) == sandbox.table("out", table), "{table}");
    }
    for table in ["summary", "best", "overall", "comparisons", "ranking"] {
        assert!(rows(&sandbox, &format!("sent --table {table}")) == sandbox.table("out", table), "{table}");
    }
    let stored: Vec<_> =
        sandbox.table("out", "comparisons").into_iter().filter(|row| row["metric"] == "f_best").collect();
    assert_eq!(sandbox.json("compare sent --by method --metric f_best"), json!(stored));
    assert_has(&sandbox.exits(2, "show sent --table traces"), &["sent has no traces.parquet"]);
    assert_eq!(fs::read_dir(sandbox.path("sent")).unwrap().count(), 1);
}

#[test]
fn rows_are_filtered_sorted_stacked_and_joined() {
    let sandbox = Sandbox::new(MIXED);
    sandbox.write("t.toml", "formulation = 'sphere'\nmethod = 'da'\nmu_max = [1, 2, 3]\nstart = 9");
    sandbox.exits(0, "run s.toml t.toml --out out");
    let runs = sandbox.table("out/s", "runs");
    type Predicate = fn(&Row) -> bool;
    let cases: [(&str, Predicate); 6] = [
        ("method=DA --where formulation=TSP/ht,Hk --where trace=False", |run| run["method"] == "da"),
        ("method=random,snr-local", |run| run["method"] == "random" || run["method"] == "snr-local"),
        ("mu_max<10 --where seed>=1", |run| run["mu_max"] == 3.0 && run["seed"] == 1),
        ("mu_max=[1e1,7] --where trace=true", |run| run["mu_max"] == 10.0 && run["trace"] == true),
        ("mu_max!=3", |run| run["mu_max"] != 3.0),
        ("tour=null", |run| run["tour"].is_null()),
    ];
    for (condition, holds) in cases {
        let expected: Vec<_> = runs.iter().filter(|run| holds(run)).cloned().collect();
        assert!(
            !expected.is_empty()
                && rows(&sandbox, &format!("out/s --table runs --where {condition}")) == expected,
            "{condition}"
        );
    }
    assert_eq!(sandbox.prints("show out/s --where method=none --columns method --format csv"), "method\n");
    assert!(rows(&sandbox, "out/s --where method=none").is_empty());

    let stacked = rows(
        &sandbox,
        "out/s out/t --table runs --where method=da --columns folder,mu_max --sort=-mu_max,folder",
    );
    assert_eq!((stacked.len(), &stacked[0]["mu_max"]), (19, &json!(10.0)));
    assert_eq!(
        json!(stacked[16..]),
        json!([3.0, 2.0, 1.0].map(|mu_max| json!({ "folder": "out/t", "mu_max": mu_max })))
    );
    let traced = rows(
        &sandbox,
        "out/s --table traces --where method=random --where iteration=2 --columns instance,evaluations",
    );
    assert_eq!(json!(traced), json!([{ "instance": "uniform-80-0", "evaluations": 201 }]));

    for (arguments, cause) in [
        ("--columns mu_mx", "did you mean `mu_max`?"),
        ("--table runs --sort f_bst", "did you mean `f_best`?"),
        ("--where mu_max=big", "is a number"),
        ("--where mu_max", "expected KEY=VALUE"),
        ("--table runs --sort tour", "no order"),
    ] {
        assert_has(&sandbox.exits(2, &format!("show out/s {arguments}")), &[cause]);
    }
}

#[test]
fn text_fits_the_terminal_and_users_text_stays_text() {
    let sandbox = Sandbox::with_formula(
        "$1",
        "mu_max = 0.1\nmax_iterations = 1\nsamples = 2\nvars = { v = ['=1+1', '@x', 'a|b_c', 'p,\"q\" 5%'] }",
    );
    sandbox.exits(0, "run s.toml --out out");
    let printed = |format| sandbox.prints(&format!("show out --columns v,f_final_mean --format {format}"));
    assert_eq!(
        printed("csv"),
        "var_v,f_final_mean\n'=1+1,-0.1\n'@x,-0.1\na|b_c,-0.1\n\"p,\"\"q\"\" 5%\",-0.1\n"
    );
    assert_has(
        &printed("markdown"),
        &["| var_v | f_final_mean |\n| --- | ---: |\n", r"| a\|b_c | -0.1000 |"],
    );
    assert_has(
        &printed("latex"),
        &["\\toprule\nvar\\_v & ", r"a\textbar{}b\_c & $-0.1000$ \\", r"5\%", "\\bottomrule"],
    );
    for condition in ["v==1+1", "v='=1+1'"] {
        assert_eq!(rows(&sandbox, &format!("out --where {condition}"))[0]["var_v"], "=1+1");
    }

    let text = sandbox
        .spawn(Command::new(SNR).args(["show", "out", "--table", "runs"]).env("COLUMNS", "36"))
        .exits(0);
    assert!(text.lines().all(|line| line.chars().count() <= 36), "{text}");
    assert!(text.starts_with("task_id         var_v") && !text.contains("mu_max"), "{text}");
}

#[test]
fn a_tour_and_open_bounds_can_be_taken_away() {
    let sandbox = Sandbox::new(
        "formulation = 'add'\nmu_max = [1, 2]\nmax_iterations = 1\nsamples = 2\ninstances = 'a.csv'",
    );
    sandbox.write(
        "a.csv",
        (0..40).map(|city| format!("{},{}\n", city * 37 % 41, city * city % 43)).collect::<String>(),
    );
    sandbox.write("t.toml", "formulation = 'sphere'\nmu_max = 1\nlower = [-inf, 0]\nupper = [1, inf]");
    sandbox.exits(0, "run s.toml t.toml --out out");
    sandbox.write("a.tour", sandbox.prints("show out/s --where mu_max=2 --format tour"));
    let length = sandbox.table("out/s", "runs")[1]["tour_length"].as_f64().unwrap();
    let measured = sandbox.json("instance a.csv --tour a.tour")["tour_length"].as_f64().unwrap();
    assert!((measured / length - 1.0).abs() < 1e-12, "{measured} against {length}");
    for (arguments, cause) in [
        ("out/t", "has no tour"),
        ("out/s --where mu_max=7", "no run matches"),
        ("out/s --table best", "no other --table"),
    ] {
        assert_has(&sandbox.exits(2, &format!("show {arguments} --format tour")), &[cause]);
    }
    assert_eq!(
        json!(rows(&sandbox, "out/t --columns lower,upper")),
        json!([{ "lower": ["-inf", 0.0], "upper": [1.0, "inf"] }])
    );
    assert_eq!(
        sandbox.prints("show out/t --columns lower,upper --format csv"),
        "lower,upper\n\"[-Infinity,0.0]\",\"[1.0,Infinity]\"\n"
    );
}

#[test]
fn a_damaged_table_is_an_error_and_never_a_panic() {
    let sandbox = Sandbox::new("formulation = 'sphere'\nmu_max = [1, 2]\nseeds = 3");
    sandbox.exits(0, "run s.toml --out out");
    let whole = fs::read(sandbox.path("out/runs.parquet")).unwrap();
    sandbox.write("out/runs.parquet", &whole[..whole.len() / 2]);
    assert_has(&sandbox.exits(2, "show out"), &["cannot read out/runs.parquet"]);
    for start in (4..whole.len() - 60).step_by(whole.len() / 25) {
        let mut damaged = whole.clone();
        damaged[start..start + 24].fill(0x7f);
        sandbox.write("out/runs.parquet", damaged);
        let mut running = sandbox.start("show out --table runs --format csv");
        assert!(
            matches!(running.exit_code(), Some(0 | 2)) && !running.output().contains("panicked"),
            "{}",
            running.output()
        );
    }
}

#[test]
fn compare_pairs_by_seed_and_corrects_for_the_number_of_pairs() {
    // The seed moves f by far more than v does.
    let sandbox = Sandbox::with_formula(
        "1000 * seed + v * (1 + seed % 2)",
        "method = 'random'\nmax_iterations = 1\nsamples = 1\nseeds = 4\nstatistic = 'mean'\nvars = { v = [0, 1, 3] }",
    );
    sandbox.exits(0, "run s.toml --out out");
    let pairs = sandbox.json("compare out --by v --metric f_best");
    let sides: Vec<_> = pairs
        .as_array()
        .unwrap()
        .iter()
        .map(|pair| json!([pair["a"], pair["b"], pair["difference"]]))
        .collect();
    assert_eq!(json!(sides), json!([[0.0, 1.0, -1.5], [0.0, 3.0, -4.5], [1.0, 3.0, -3.0]]));
    // Differences 1, 2, 1, 2 give t = 3√3 on three degrees of freedom, and so p = 0.0138468.
    assert!((pairs[0]["p"].as_f64().unwrap() - 3.0 * 0.013_846_8).abs() < 1e-6);
    assert_has(
        &sandbox.prints("compare out --by v --metric f_best"),
        &["v = 0 is better than v = 1", "lower by 1.50", "corrected for 3 pairs"],
    );

    sandbox.copy_in(&sandbox.path("out"), "copy");
    assert_has(
        &sandbox.prints("compare out copy --by folder --metric f_best"),
        &["cannot tell folder = out from folder = copy"],
    );
    for (arguments, cause) in [
        ("--by method --metric f_best", "nothing to compare"),
        ("--by methd --metric f_best", "did you mean `method`?"),
        ("--by v --metric fbest", "did you mean `f_best`?"),
        ("--by v --metric tour_ratio", "no run has"),
    ] {
        assert_has(&sandbox.exits(2, &format!("compare out {arguments}")), &[cause]);
    }
}

#[test]
fn methods_are_compared_at_their_own_best_steps_with_a_warning_about_budgets() {
    let sandbox = Sandbox::new(
        "formulation = 'sphere'\nmethod = ['snr', 'da']\ndimension = 30\nstart_noise = 5\nsamples = 4\nmax_iterations = 10\nmu_max = [0.01, 0.1, 5]\nseeds = 12",
    );
    sandbox.exits(0, "run s.toml --out out");
    assert_has(
        &sandbox.exits(0, "compare out --by method --metric f_final"),
        &[
            "da is better than snr",
            "warning: The runs had unequal numbers of evaluations: 51 for snr, 11 for da",
        ],
    );
    let pair = sandbox.row("comparisons", json!({ "metric": "f_final" }));
    let mean = |method| {
        sandbox.row("summary", json!({ "method": method, "mu_max": 5.0 }))["f_final_mean"].as_f64().unwrap()
    };
    assert!((pair["difference"].as_f64().unwrap() - (mean("snr") - mean("da"))).abs() < 1e-9);
    assert_eq!(
        json!([pair["mu_max"], pair["mu_max_a"], pair["samples"], pair["better"]]),
        json!([null, 5.0, 4, "da"])
    );
}

#[test]
fn rerun_shows_one_task_with_its_trace_and_changes_nothing() {
    let sandbox = Sandbox::new(
        "formulation = 'command'\ncommand = ['sh', 'f.sh', '{seed}']\nmu_max = 1\nmax_iterations = 3\nsamples = 2\nseeds = 20",
    );
    sandbox.write("f.sh", "echo \"seed $1 speaking\" >&2\n[ $1 != 19 ] && exec cat");
    sandbox.exits(1, "run s.toml --out out");
    let contents = || {
        let mut paths: Vec<_> =
            fs::read_dir(sandbox.path("out")).unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        paths.into_iter().map(|path| (fs::read(&path).ok(), path)).collect::<Vec<_>>()
    };
    let before = contents();
    let mut runs = sandbox.table("out", "runs");
    let ids: Vec<_> = runs.iter().map(|run| run["task_id"].as_str().unwrap().to_owned()).collect();
    let Value::Object(mut again) = sandbox.json(&format!("rerun out {}", &ids[2][..9])) else { panic!() };
    let trace = again.remove("traces").unwrap();
    assert_eq!(json!([trace[2]["evaluations"], trace[2]["f"]]), json!([10, again["f_final"]]));
    for row in [&mut again, &mut runs[2]] {
        row.retain(|column, _| column != "seconds" && column != "worker");
    }
    assert_eq!(again, runs[2]);
    assert_has(
        &sandbox.exits(0, &format!("rerun out {}", ids[2])),
        &["seed 2 speaking", "iteration", "same as the stored"],
    );
    assert_has(&sandbox.exits(1, &format!("rerun out {}", ids[19])), &["seed 19 speaking"]);
    let shared = ids.iter().find(|id| ids.iter().filter(|other| other[..1] == id[..1]).count() > 1).unwrap();
    assert_has(&sandbox.exits(2, &format!("rerun out {}", &shared[..1])), &["ambiguous"]);
    assert_has(&sandbox.exits(2, "rerun out 0000000000"), &["no task"]);
    assert!(before == contents());
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn a_large_sweeps_answer_is_shown_without_reading_its_runs() {
    let sandbox = Sandbox::new(
        "formulation = 'sphere'\nstart = 3\nmu_max = [0.1, 1]\nsamples = 2\nmax_iterations = 1\nseeds = 25000",
    );
    sandbox.exits(0, "run s.toml --out out");
    let runs = fs::read(sandbox.path("out/runs.parquet")).unwrap();
    fs::create_dir(sandbox.path("alone")).unwrap();
    sandbox.write("alone/runs.parquet", &runs);
    let from_runs = sandbox.prints("show alone");

    let mut only_footer = runs;
    let half = only_footer.len() / 2;
    only_footer[4..half].fill(0);
    sandbox.write("out/runs.parquet", only_footer);
    assert_eq!(sandbox.prints("show out"), from_runs);

    // Other runs beside the same ranking get their own answer.
    sandbox.exits(0, "run s.toml --out small --set seeds=20");
    sandbox.write("out/runs.parquet", fs::read(sandbox.path("small/runs.parquet")).unwrap());
    assert_eq!(sandbox.prints("show out"), sandbox.prints("show small"));
}
