//! Estimates, overrides, and what a sweep shows before it ends.

use rustix::process::Signal;
use serde_json::json;

use crate::commands::with_script;
use crate::support::{Sandbox, assert_has, wait_until};

#[test]
fn an_override_replaces_a_key_in_every_block_and_the_folder_records_it() {
    let spec = "# Mine.\nmu_max = 1\nmax_iterations = 2\n[[sweep]]\nformulation = 'hk'\nseeds = 9\ninstances = { cities = 5, count = 9 }\n[[sweep]]\nformulation = 'sphere'\n";
    let sandbox = Sandbox::new(spec);
    let overrides = "--set seeds=2 --set instances.count=3 --set mu_max=[1,2] --set method=da";
    assert_eq!(sandbox.json(&format!("plan s.toml {overrides}"))["tasks"], 2 * 2 * (3 + 1));
    sandbox.exits(0, &format!("run s.toml --out out {overrides}"));
    assert!(sandbox.read("s.toml") == spec && sandbox.read("out/spec.toml").starts_with("# Mine."));
    assert_has(&sandbox.exits(0, "run out/spec.toml --out out"), &["computed 0 tasks"]);
    assert_eq!(sandbox.table("out", "runs").len(), 16);
    sandbox.write("t.toml", "title = 'instances'\nformulation = 'hk'\ncities = 6\nmu_max = 1\n[[sweep]]");
    assert_eq!(sandbox.json("plan t.toml --set instances.count=5")["tasks"], 5);
    for (wrong, cause) in [
        ("mu_max=.5", "not a TOML value"),
        ("seeds", "KEY=VALUE"),
        ("seed=1", "did you mean `seeds`"),
        ("mu_max=[1,", "not a TOML value"),
        ("mu_max.to=3", "not a table"),
        ("mu_max=0", "greater than 0"),
    ] {
        assert_has(&sandbox.exits(2, &format!("plan s.toml --set {wrong}")), &[cause]);
    }
}

#[test]
fn an_estimate_runs_a_part_of_a_long_task_and_writes_nothing() {
    let sandbox = with_script(
        "while read -r x; do echo >>HERE/started; sleep 0.01; echo $x; done",
        "samples = 50000\nseeds = 4",
    );
    let began = std::time::Instant::now();
    let plan = sandbox.json("plan s.toml --estimate --cores 100");
    let [core_seconds, seconds] = ["core_seconds", "seconds"].map(|key| plan[key].as_f64().unwrap());
    // The program sleeps for 4,000 s in all, and no number of cores shortens one task.
    assert!(core_seconds > 3500.0 && seconds >= core_seconds / 4.0, "{plan}");
    // No point can have taken longer than its share of the whole call, however busy the machine is.
    let slowest_pace = began.elapsed().as_secs_f64() / sandbox.started() as f64;
    assert!(core_seconds < 2.0 * 400_000.0 * slowest_pace, "{plan}");
    assert!(sandbox.started() < 1000 && !sandbox.path("results").exists());
    sandbox.write("f.sh", "echo 'it broke' >&2; exit 1");
    assert_has(&sandbox.exits(1, "plan s.toml --estimate"), &["it broke"]);
}

/// Holds a sweep of three settings until its report has `text`, requires the first seeds of each, and stops it.
pub(crate) fn cut_short_with_every_setting(seeds: u32, more: &str, text: &str) -> Sandbox {
    let sandbox = Sandbox::with_held_tasks(seeds);
    sandbox.write("s.toml", sandbox.read("s.toml").replace("mu_max = 1", "mu_max = [1, 2, 3]") + more);
    // No probe of the early stop has this seed.
    sandbox.write("hold-3", "");
    let mut run = sandbox.start("run s.toml --out out --threads 1");
    wait_until("the report is there", || sandbox.read("out/report.html").contains(text));
    for mu_max in [1.0, 2.0, 3.0] {
        (0..3).for_each(|seed| drop(sandbox.row("runs", json!({ "mu_max": mu_max, "seed": seed }))));
    }
    run.signal(Signal::INT);
    run.exits(130);
    sandbox
}

#[test]
fn an_unfinished_sweep_has_every_setting_and_a_page_that_reloads_until_the_run_ends() {
    let reload = r#"http-equiv="refresh""#;
    assert!(!cut_short_with_every_setting(12, "", reload).read("out/report.html").contains(reload));
}
