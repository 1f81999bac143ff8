//! Output folders that released versions wrote. They are never regenerated.

use std::path::Path;

use serde_json::{Value, json};

use crate::support::{Row, Sandbox, TABLES, assert_has};

/// Whether `now` is ordered and tested by ranks, where earlier releases went by means.
fn is_by_ranks(now: &Row) -> bool {
    now.get("statistic").is_some_and(|statistic| statistic == "rank")
}

/// Whether a value of release 1 was wrong, and so may differ now.
fn was_corrected(table: &str, column: &str, then: &Value, now: &Row) -> bool {
    let moved_inward = |sign: f64| {
        then.as_f64().zip(now[column].as_f64()).is_some_and(|(then, now)| sign * (now - then) > 0.0)
    };
    match (table, column) {
        // These ends lay outside what the metric can be.
        ("summary", "f_final_lo" | "f_best_lo" | "f_ratio_lo" | "tour_ratio_lo" | "seconds_lo") => {
            moved_inward(1.0) && now[column] == 0.0
        }
        ("summary", "bound_ratio_lo" | "optimum_ratio_lo") => moved_inward(1.0) && now[column] == 1.0,
        ("summary", "f_ratio_hi") => moved_inward(-1.0) && now[column] == 1.0,
        // Of rows that are all equal none is best, so there is no reason to widen the grid.
        ("best", "at_edge") => now["all_equal"] == true,
        // Two seeds are too few for the sign test to tell any step from the best.
        ("best", "mu_max_lo" | "mu_max_hi") => is_by_ranks(now) && now["ties"] == json!([0.5, 1.0]),
        _ => false,
    }
}

/// Whether a conclusion of release 2 may differ now. Its runs, summary, instances and traces may not.
fn was_judged_otherwise(table: &str, column: &str, then: &Value, now: &Row) -> bool {
    if !["best", "overall", "comparisons"].contains(&table) {
        return false;
    }
    let is_of_test = ["ties", "mu_max_lo", "mu_max_hi", "tied_settings", "p", "better"].contains(&column);
    // These are means of the settings that are chosen on each half.
    let is_held_out = ["value_holdout", "value_a", "value_b", "difference", "lo", "hi"].contains(&column);
    let is_of_best =
        ["mu_max", "mu_max_a", "mu_max_b", "value", "at_edge", "evaluations_a", "evaluations_b", "units"];
    match now["metric"].as_str() {
        // A step that reached the target fast but seldom was best, where failures now count.
        Some("evaluations_to_target") => is_of_test || is_held_out || is_of_best.contains(&column),
        _ if is_by_ranks(now) => is_of_test || is_held_out,
        // One side wins every unit, and the sign test now counts there if it shows more than the t test.
        _ if column == "p" && [&now["wins_a"], &now["wins_b"]].contains(&&now["units"]) => {
            now["p"].as_f64() < then.as_f64()
        }
        // Halvings that all agree are no longer averaged, which rounded.
        _ => then
            .as_f64()
            .zip(now[column].as_f64())
            .is_some_and(|(then, now)| (then / now - 1.0).abs() < 1e-12),
    }
}

/// Whether a value of release 3 was the spread over the seeds of an optimiser that never used them. They are one observation.
fn was_spread_of_copies(table: &str, column: &str, _then: &Value, now: &Row) -> bool {
    let is_spread = ["_lo", "_hi", "_std"].iter().any(|end| column.ends_with(end));
    table == "summary" && now["method"] == "line" && is_spread && now[column].is_null()
}

/// Requires `out` to have every value of `then`. Later releases may add columns, and the rows of `ert`.
fn assert_tables_kept(sandbox: &Sandbox, tables: &[&str], may_differ: fn(&str, &str, &Value, &Row) -> bool) {
    let mut changes = Vec::new();
    for table in tables {
        let [then, mut now] = ["then", "out"].map(|folder| sandbox.table(folder, table));
        now.retain(|row| row.get("metric").is_none_or(|metric| metric != "ert"));
        assert!(
            !then.is_empty() && then.len() == now.len(),
            "{table} had {} rows, and has {}",
            then.len(),
            now.len()
        );
        for (then, now) in then.iter().zip(&now) {
            let changed = then
                .iter()
                .filter(|&(column, value)| now[column] != *value && !may_differ(table, column, value, now));
            let metric = now.get("metric").unwrap_or(&Value::Null);
            changes.extend(changed.map(|(column, value)| {
                format!("{table}.{column} of {metric} was {value}, and is {}", now[column])
            }));
        }
    }
    assert!(changes.is_empty(), "{}", changes.join("\n"));
}

fn format_1() -> Sandbox {
    let sandbox = Sandbox::new("");
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format-1");
    sandbox.copy_in(&fixture, "");
    ["then", "out"].iter().for_each(|folder| sandbox.copy_in(&fixture.join("out"), folder));
    sandbox
}

#[test]
fn a_folder_of_format_1_opens_verifies_and_resumes_with_nothing_to_do() {
    let sandbox = format_1();
    assert_has(&sandbox.exits(0, "verify out"), &["27 identical"]);
    for command in ["report out", "run sweep.toml --out out"] {
        let output = sandbox.exits(0, command);
        assert!(command.starts_with("report") || output.contains("computed 0 tasks"), "{output}");
        assert_tables_kept(&sandbox, &["runs", "summary", "best", "instances", "traces"], was_corrected);
    }
}

#[test]
fn rows_of_format_1_lack_x_final_gain_evaluations_and_merge_with_new_ones() {
    let sandbox = format_1();
    sandbox.exits(0, "report out");
    assert!(sandbox.table("out", "runs").iter().all(|run| run["x_final"].is_null()));
    let counts: Vec<_> =
        sandbox.table("out", "traces").iter().map(|row| row["evaluations"].clone()).collect();
    assert_eq!(counts, [12, 23, 34, 45, 56]);
    sandbox.exits(0, "run sweep.toml --out new");
    assert!(
        sandbox.table("new", "runs").iter().all(|run| run["x_final"].is_null() == run["x_best"].is_null())
    );
    sandbox.exits(0, "merge out new --out both");
    assert_has(&sandbox.exits(0, "verify both"), &["27 identical"]);
    assert_eq!(
        sandbox.prints("show then --table overall --format csv"),
        sandbox
            .prints("show out --table overall --format csv")
            .replace("echo.sh,f_", ",f_")
            .replace("echo.sh,sec", ",sec")
    );
}

#[test]
fn a_store_of_format_1_is_migrated_by_a_run_alone_and_wholly_or_not_at_all() {
    let sandbox = format_1();
    let format =
        || sandbox.store("out").pragma_query_value(None, "user_version", |row| row.get::<_, i32>(0)).unwrap();
    let has_table = || sandbox.store("out").prepare("SELECT * FROM checkpoints").is_ok();
    ["status out", "report out", "plan sweep.toml --out out"]
        .iter()
        .for_each(|command| drop(sandbox.exits(0, command)));
    assert_eq!((format(), has_table()), (1, false));
    sandbox
        .store("out")
        .execute_batch("CREATE TRIGGER fail BEFORE INSERT ON sweep BEGIN SELECT RAISE(ABORT, 'no'); END")
        .unwrap();
    sandbox.exits(1, "run sweep.toml --out out");
    assert_eq!((format(), has_table()), (1, false));
    sandbox.store("out").execute_batch("DROP TRIGGER fail").unwrap();
    assert_has(&sandbox.exits(0, "run sweep.toml --out out"), &["computed 0 tasks"]);
    assert_eq!((format(), has_table()), (2, true));
}

#[test]
fn tables_of_format_1_are_shown_with_the_columns_that_they_lack() {
    let sandbox = format_1();
    assert_eq!(
        sandbox.prints("show then --table traces --columns evaluations --format csv"),
        "evaluations\n12\n23\n34\n45\n56\n"
    );
    sandbox.exits(0, "report out");
    let [then, now] = ["then", "out"].map(|folder| {
        sandbox.prints(&format!("show {folder} --table best --columns metric,mu_max,ties --format csv"))
    });
    assert_eq!(then, now);
}

fn format_2() -> Sandbox {
    let sandbox = Sandbox::new("");
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format-2");
    sandbox.copy_in(&fixture, "");
    for (from, to) in [("out", "then"), ("out", "out"), ("stopped", "stopped")] {
        sandbox.copy_in(&fixture.join(from), to);
    }
    sandbox
}

#[test]
fn a_raced_folder_of_format_2_opens_verifies_and_resumes_with_nothing_to_do() {
    let sandbox = format_2();
    assert_has(&sandbox.exits(0, "verify out"), &["194 identical"]);
    assert_has(&sandbox.exits(0, "show then"), &["x dropped"]);
    for command in ["report out", "run sweep.toml --out out"] {
        let output = sandbox.exits(0, command);
        assert!(command.starts_with("report") || output.contains("computed 0 tasks"), "{output}");
        assert_has(&output, &["An earlier version of snr chose these runs"]);
        assert_tables_kept(&sandbox, &TABLES[..7], was_judged_otherwise);
    }
}

#[test]
fn each_methods_checkpoint_of_format_2_goes_on_to_the_same_bits() {
    let sandbox = format_2();
    assert_has(&sandbox.prints("status stopped"), &["9 at 6% to 83%"]);
    let output = sandbox.exits(0, "run long.toml --out stopped");
    assert!(output.contains("computed 9 tasks") && !output.contains("dropped a checkpoint"), "{output}");
    assert_has(&sandbox.exits(0, "verify stopped"), &["9 identical"]);
}

/// The formats kept their numbers, but gained plain programs, users' optimisers and other rules for races.
#[test]
fn folders_of_version_0_3_open_verify_and_resume_with_nothing_to_do() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/version-0.3");
    for (name, code, identical, tables) in [
        ("sweep", 0, "114 identical", &["runs", "summary", "best", "overall", "comparisons"][..]),
        ("program", 1, "11 identical", &["runs", "summary", "best", "overall"]),
    ] {
        let sandbox = Sandbox::new("");
        sandbox.copy_in(&fixture, "");
        for folder in ["then", "out"] {
            sandbox.copy_in(&fixture.join(name), folder);
        }
        assert_has(&sandbox.exits(0, "verify out"), &[identical]);
        sandbox.exits(0, "report out");
        assert_tables_kept(&sandbox, tables, was_spread_of_copies);
        assert_has(&sandbox.exits(code, &format!("run {name}.toml --out out")), &["computed 0 tasks"]);
        assert_tables_kept(&sandbox, tables, was_spread_of_copies);
    }
}

/// Copies the specs of version 0.4, and one of its folders as both `then` and `out`.
fn version_0_4(name: &str) -> Sandbox {
    let sandbox = Sandbox::new("");
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/version-0.4");
    sandbox.copy_in(&fixture, "");
    for entry in walkdir::WalkDir::new(fixture.join(name)).into_iter().map(Result::unwrap) {
        if entry.file_type().is_dir() {
            let subfolder = entry.path().strip_prefix(fixture.join(name)).unwrap().display();
            for folder in ["then", "out"] {
                sandbox.copy_in(entry.path(), &format!("{folder}/{subfolder}"));
            }
        }
    }
    sandbox
}

/// The formats kept their numbers, but gained drawn settings, rules for outputs, kept files and named answers.
#[test]
fn folders_of_version_0_4_open_verify_and_resume_with_nothing_to_do() {
    for (name, identical, tables) in [
        ("program", "12 identical", &["runs", "summary", "best", "overall"][..]),
        ("optimiser", "1 identical", &["runs", "summary"]),
    ] {
        let sandbox = version_0_4(name);
        assert_has(&sandbox.exits(0, "verify out"), &[identical]);
        assert_has(&sandbox.exits(0, &format!("run {name}.toml --out out")), &["computed 0 tasks"]);
        assert_tables_kept(&sandbox, tables, |_, _, _, _| false);
    }
}

#[test]
fn kept_files_of_version_0_4_come_along_in_a_merge() {
    let sandbox = version_0_4("program");
    sandbox.exits(0, "merge out --out merged");
    let runs = sandbox.table("merged", "runs");
    assert_eq!(runs.len(), 12);
    for run in runs {
        let log = sandbox.read(&format!("merged/tasks/{}/stdout", run["task_id"].as_str().unwrap()));
        assert_eq!(log, format!("final cost: {}\n", run["out_cost"].as_f64().unwrap()));
    }
}

#[test]
fn a_programs_checkpoint_of_version_0_4_goes_on_with_its_count_of_skipped_points() {
    let sandbox = version_0_4("stopped");
    assert_has(&sandbox.prints("status out"), &["1 at 54%"]);
    let output = sandbox.exits(0, "run stopped.toml --out out");
    assert!(output.contains("computed 1 task") && !output.contains("dropped a checkpoint"), "{output}");
    sandbox.exits(0, "run stopped.toml --out fresh");
    assert!(sandbox.table("fresh", "runs")[0]["failed_evaluations"].as_u64() > Some(0));
    sandbox.assert_same_tables("out", "fresh");
}
