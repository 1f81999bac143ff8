//! Sweeps that decide which of their tasks to run.

use std::collections::BTreeSet;

use rustix::process::Signal;
use serde_json::json;

use crate::planning::cut_short_with_every_setting;
use crate::support::{Sandbox, assert_has, wait_until};

const GRID: &str = "formulation = 'hk'\nmethod = ['snr', 'da']\nmax_iterations = 12\nsamples = 16\n\
    mu_max = { from = 1, to = 1000, per_decade = 2 }\ninstances = { cities = 16, count = 200 }\n";
const RACE: &str = "[adapt]\nmetric = 'f_ratio'\n";

fn ids(sandbox: &Sandbox, folder: &str) -> BTreeSet<String> {
    sandbox.table(folder, "runs").iter().map(|run| run["task_id"].to_string()).collect()
}

#[test]
fn a_race_finds_the_full_grids_best_with_a_part_of_its_rows() {
    let sandbox = Sandbox::new(&format!("{GRID}{RACE}"));
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["raced by best f / initial f", "x dropped"]);
    let raced = ids(&sandbox, "out");
    let status = sandbox.json("status out");
    assert!(
        raced.len() < 2800 / 3 && status["tasks"] == raced.len() && status["done"] == raced.len(),
        "{status}"
    );
    let first = sandbox.row("summary", json!({ "method": "snr", "mu_max": 1.0 }));
    assert_eq!(json!([first["runs"], first["dropped_round"], first["dropped_after"]]), json!([16, 1, 16]));
    assert_has(&sandbox.read("out/report.html"), &["dropped after 16 instances"]);
    assert_has(&sandbox.exits(0, "show out"), &[" x\n", "x dropped"]);
    assert_has(&sandbox.exits(0, "verify out"), &[&format!("{} identical", raced.len())]);
    let winners = || {
        ["snr", "da"].map(|method| {
            sandbox.row("overall", json!({ "method": method, "metric": "f_ratio" }))["mu_max"].clone()
        })
    };
    let found = winners();

    sandbox.write("s.toml", GRID);
    assert_has(
        &sandbox.exits(0, "run s.toml --out out"),
        &[&format!("computed {} tasks", 2800 - raced.len())],
    );
    assert!(winners() == found && ids(&sandbox, "out").is_superset(&raced));
    sandbox.write("s.toml", format!("{GRID}{RACE}"));
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["computed 0 tasks"]);
    assert_eq!(ids(&sandbox, "out"), raced);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn a_race_has_the_same_rows_whatever_its_workers_and_kills() {
    let sandbox = Sandbox::new(&format!("{GRID}{RACE}refine = 2"));
    let rows = || {
        sandbox
            .store("out")
            .query_row("SELECT count(*) FROM outcomes", [], |row| row.get::<_, u32>(0))
            .unwrap_or(0)
    };
    let mut stopped_midway = 0;
    for signal in [Signal::KILL, Signal::INT, Signal::KILL] {
        let mut run = sandbox.start("run s.toml --out out --workers 3 --threads 2 --checkpoint-every 0.001");
        wait_until("it has begun", || run.output().contains(" into out") || run.has_ended());
        let before = rows();
        wait_until("it has stored more", || rows() > before || run.has_ended());
        if !run.has_ended() {
            run.signal(signal);
        }
        run.exit_code();
        if stopped_midway == 0 {
            stopped_midway = rows();
        }
    }
    sandbox.exits(0, "run s.toml --out out --threads 1");
    assert!((1..rows()).contains(&stopped_midway), "the first kill came after the race's end");
    sandbox.assert_undisturbed();
}

#[test]
fn refine_goes_past_the_edge_and_between_the_values() {
    // One step from 60 toward 0.
    let sandbox = Sandbox::new(
        "formulation = 'sphere'\nstart = 60\nstart_noise = 0.1\nschedule = 'fixed'\nmax_iterations = 1\nmu_max = [1, 3.16, 10]\nseeds = 64\n[adapt]\nmetric = 'f_final'\nrefine = 4",
    );
    assert_eq!(sandbox.json("plan s.toml")["tasks"], 3 * 64);
    sandbox.exits(0, "run s.toml --out out");
    let steps: Vec<_> =
        sandbox.table("out", "summary").iter().map(|row| row["mu_max"].as_f64().unwrap()).collect();
    assert_eq!(steps, [1.0, 3.16, 5.62, 10.0, 17.8, 23.7, 31.6, 42.2, 56.2, 75.0, 100.0]);
    let rows = sandbox.table("out", "summary");
    assert!(rows.iter().all(|row| row["dropped_after"].is_null() || row["dropped_after"] == row["runs"]));
    let best = sandbox.row("best", json!({ "metric": "f_final" }));
    assert_eq!(json!([best["mu_max"], best["at_edge"]]), json!([56.2, false]));
}

const ONE_STEP: &str = "formulation = 'sphere'\nstart = 60\nstart_noise = 0.1\nschedule = 'fixed'\nmax_iterations = 1\nsamples = 2\n";
const REFINE: &str = "[adapt]\nmetric = 'f_final'\nrefine = 4\n";

#[test]
fn refine_uses_the_rows_of_an_earlier_grid_for_values_that_it_adds_later() {
    let sandbox = Sandbox::new(&format!("{ONE_STEP}seeds = 64\nmu_max = [1, 3.16, 10]\n{REFINE}"));
    sandbox.exits(0, "run s.toml --out fresh");
    sandbox.write("grid.toml", format!("{ONE_STEP}seeds = 64\nmu_max = [56.2, 57]"));
    sandbox.exits(0, "run grid.toml --out out");
    let (wanted, stored) = (ids(&sandbox, "fresh"), ids(&sandbox, "out"));
    assert!(!wanted.is_disjoint(&stored));
    let computed = format!("computed {} tasks", wanted.difference(&stored).count());
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &[&computed]);
    assert_eq!(ids(&sandbox, "out"), wanted);
}

#[test]
fn refine_adds_a_value_once_where_blocks_overlap() {
    let blocks =
        "[[sweep]]\nsigma = [1, 2]\nmu_max = [1, 10]\n[[sweep]]\nsigma = [2, 3]\nmu_max = [3.16, 10]\n";
    let sandbox = Sandbox::new(&format!("{ONE_STEP}seeds = 16\ndimension = [1, 4]\n{blocks}{REFINE}"));
    sandbox.exits(0, "run s.toml --out out");
    assert_eq!(ids(&sandbox, "out").len(), sandbox.table("out", "runs").len());
    let best = sandbox.row("overall", json!({ "metric": "f_final", "dimension": 1 }));
    assert!((40.0..80.0).contains(&best["mu_max"].as_f64().unwrap()), "{best:?}");
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["computed 0 tasks"]);
}

#[test]
fn each_row_stops_when_its_interval_is_narrow_enough() {
    let sandbox = Sandbox::new(
        "formulation = 'sphere'\nmethod = 'random'\nsamples = 1\nmax_iterations = 1\nstart = 1000\nsigma = [0.3, 0.7, 30]\nseeds = 1000\n[adapt]\nmetric = 'f_best'\ngoal = 'precision'\nprecision = 0.1",
    );
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["ran out before that in 1 row"]);
    let rows = sandbox.table("out", "summary");
    let runs: Vec<_> = rows.iter().map(|row| row["runs"].as_u64().unwrap()).collect();
    assert!(matches!(runs[..], [32, 100..1000, 1000]), "{runs:?}");
    assert!(
        rows[..2]
            .iter()
            .all(|row| row["f_best_hi"].as_f64().unwrap() - row["f_best_lo"].as_f64().unwrap() <= 0.2)
    );
}

#[test]
fn constant_results_errors_and_too_few_units_end_sensibly() {
    let settings = |seeds| {
        format!(
            "vars = {{ v = 0 }}\nmu_max = [1, 50]\nmax_iterations = 1\nsamples = 2\nseeds = {seeds}\n[adapt]\nmetric = 'f_final'\n"
        )
    };
    let runs = |sandbox: &Sandbox| {
        sandbox.table("out", "summary").iter().map(|row| row["runs"].as_u64().unwrap()).collect::<Vec<_>>()
    };
    let constant = Sandbox::with_formula("7", &(settings(20) + "refine = 3"));
    assert_has(&constant.exits(0, "run s.toml --out out"), &["no setting stands out"]);
    assert_eq!(runs(&constant), [20, 20]);
    let crashing = Sandbox::with_formula("($1 * $1 > 100) ? \"crash\" : $1", &settings(100));
    crashing.exits(1, "run s.toml --out out");
    assert_eq!(runs(&crashing), [16, 16]);
    assert_eq!(crashing.row("summary", json!({ "mu_max": 50.0 }))["dropped_round"], 1);
    let broken = Sandbox::with_formula("\"crash\"", &settings(100));
    assert_has(&broken.exits(1, "run s.toml --out out"), &["stopped early"]);
    let few = Sandbox::with_formula("$1", &settings(5));
    assert_has(&few.exits(0, "run s.toml --out out"), &["every setting runs in full"]);
    assert_eq!(runs(&few), [5, 5]);
}

#[test]
fn a_late_instance_without_a_value_does_not_make_a_dropped_setting_the_best() {
    let sandbox = Sandbox::new(&format!(
        "formulation = 'hk'\ninstances = {{ cities = 12, count = 64 }}\nmax_iterations = 10\nsamples = 8\n\
         mu_max = [0.00001, 3]\nnoise = ['pool', 'fresh']\n{RACE}"
    ));
    sandbox.exits(0, "run s.toml --out out");
    let best = sandbox.row("overall", json!({ "metric": "f_ratio" }));
    let row = sandbox.row("summary", json!({ "mu_max": best["mu_max"], "noise": best["noise"] }));
    assert_eq!(json!([row["mu_max"], row["runs"], row["f_ratio_count"]]), json!([3.0, 64, 63]));
}

#[test]
fn rounds_take_files_in_no_order_of_their_names() {
    // The short step suits the 16 near targets, whose names come first, and the long one the 48 far ones.
    let sandbox = Sandbox::new(
        "formulation = 'command'\ncommand = ['perl', 'f.pl', '{instance}']\ninstances = '*.txt'\nmu_max = [1, 30]\n\
         max_iterations = 1\nsamples = 2\nsigma = 0.01\n[adapt]\nmetric = 'f_final'",
    );
    sandbox.write(
        "f.pl",
        "$| = 1; open F, $ARGV[0]; $target = <F>; print abs($_ - $target), \"\\n\" while <STDIN>",
    );
    for file in 0..64 {
        let (name, target) = if file < 16 { ("easy", 1) } else { ("hard", 30) };
        sandbox.write(&format!("{name}-{file}.txt"), format!("{target}.{file:02}"));
    }
    sandbox.exits(0, "run s.toml --out out");
    assert_eq!(sandbox.row("best", json!({ "metric": "f_final" }))["mu_max"], 30.0);
    let runs = sandbox.table("out", "runs");
    assert!(
        runs.is_sorted_by_key(|run| (run["mu_max"] == 30.0, run["instance"].as_str().map(str::to_owned)))
    );
}

#[test]
fn a_race_and_its_tables_agree_that_a_beaten_optimum_is_none() {
    let sandbox = Sandbox::new(
        "formulation = 'add'\nmu_max = 1\nmax_iterations = 1\nsamples = 2\nseeds = 64\ninstances = 'line.tsp'\n\
         [adapt]\nmetric = 'optimum_ratio'\ngoal = 'precision'\nprecision = 1",
    );
    let cities: String = (1..=16).map(|city| format!("{city} {} 0\n", city * 7 % 17)).collect();
    sandbox
        .write("line.tsp", format!("DIMENSION: 16\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{cities}"));
    sandbox.write("line.opt.tour", (1..=16).map(|city| format!("{city}\n")).collect::<String>());
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["No run has optimum_ratio"]);
    assert_eq!(sandbox.table("out", "runs").len(), 64);
}

#[test]
fn no_precision_is_claimed_of_a_mean_that_a_few_runs_make_up() {
    let sandbox = Sandbox::new(
        "formulation = 'rosenbrock'\nmethod = 'cma-es'\ndimension = 4\nstart_noise = 2\nmax_evaluations = 1500\npopulation = 8\n\
         seeds = { from = 64, to = 103, step = 1 }\n[adapt]\nmetric = 'f_best'\ngoal = 'precision'\nprecision = 0.1",
    );
    assert_has(
        &sandbox.exits(0, "run s.toml --out out"),
        &["the mean best f is", "cannot be known that precisely"],
    );
    assert_eq!(sandbox.table("out", "runs").len(), 40);
}

#[test]
fn seeds_that_cannot_differ_are_no_evidence() {
    let sandbox = Sandbox::new(
        "formulation = 'sphere'\nmethod = 'da'\nstart = 5\nstart_noise = 0\nmax_iterations = 2\nmu_max = [0.1, 1]\nseeds = 64\n[adapt]\nmetric = 'f_best'",
    );
    sandbox.exits(0, "run s.toml --out out");
    assert!(
        sandbox.table("out", "summary").iter().all(|row| row["runs"] == 1 && row["dropped_round"].is_null())
    );
}

#[test]
fn a_round_that_is_cut_short_has_every_setting_and_claims_no_precision() {
    let adapt = "\n[adapt]\nmetric = 'f_best'\ngoal = 'precision'\nprecision = 1e-9";
    cut_short_with_every_setting(64, adapt, "is to run until");
}

#[test]
fn what_cannot_be_adapted_is_refused_with_the_reason() {
    let sandbox = Sandbox::new(&format!("{GRID}{RACE}"));
    for (arguments, cause) in [
        ("--shard 0/2", "a shard has only its own"),
        ("--set adapt.metric=seconds", "differ from run to run"),
        ("--set adapt.metric=slope", "no answer"),
        ("--set adapt.metric=iterations_to_feasible", "no run of this sweep"),
        ("--set adapt.goal=precision", "needs `precision`"),
        ("--set adapt.precision=0.1", "needs goal"),
        ("--set adapt.refine=9", "8"),
    ] {
        assert_has(&sandbox.exits(2, &format!("run s.toml --out out {arguments}")), &[cause]);
    }
    assert!(!sandbox.path("out").exists());
}
