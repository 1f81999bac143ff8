use crate::store::falsify_an_outcome;
use crate::support::{MIXED, Sandbox, assert_has};

#[test]
fn merged_shards_equal_one_run_and_missing_ones_are_named() {
    let sandbox = Sandbox::new(MIXED);
    (0..3).for_each(|shard| drop(sandbox.exits(0, &format!("run s.toml --shard {shard}/3"))));
    assert_has(
        &sandbox.exits(1, "merge results/s-shard-2 results/s-shard-0 --out out"),
        &["shard 1/3 is missing"],
    );
    sandbox.exits(0, "merge results/s-shard-1 results/s-shard-0 out --out out");
    sandbox.assert_undisturbed();
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["computed 0 tasks"]);

    falsify_an_outcome(&sandbox, "results/s-shard-1");
    assert_has(&sandbox.exits(1, "merge results/s-shard-1 calm --out other"), &["conflicting rows"]);
    sandbox.write("t.toml", "formulation = 'sphere'\nmu_max = 1");
    sandbox.exits(0, "run t.toml --shard 1/3");
    assert_has(
        &sandbox.exits(2, "merge results/s-shard-0 results/t-shard-1 --out other"),
        &["different sweeps"],
    );
    sandbox.exits(2, "run s.toml --shard 3/3");
}

#[test]
fn shards_are_even_in_cost_where_cheap_and_dear_tasks_alternate() {
    let sandbox = Sandbox::new(
        "formulation = 'sphere'\nmethod = 'random'\nmax_iterations = [1, 2, 3, 4]\nsamples = [2, 2000]",
    );
    let evaluations = |shard| {
        sandbox.exits(0, &format!("run s.toml --shard {shard}/2 --out {shard}"));
        sandbox.table(shard, "runs").iter().map(|run| run["evaluations"].as_f64().unwrap()).sum::<f64>()
    };
    assert!((evaluations("0") / evaluations("1") - 1.0).abs() < 0.01);
}
