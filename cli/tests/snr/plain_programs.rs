//! Programs that run once for each task.

use serde_json::json;

use crate::support::{Sandbox, assert_has};

/// `wait` is least at 4 servers, and `served` greatest at 8.
fn queue(more: &str) -> Sandbox {
    let sandbox = Sandbox::new(&format!(
        "formulation = 'program'\ncommand = ['sh', 'q.sh', '{{servers}}', '{{seed}}', '{{size}}']\n\
         outputs = {{ wait = 'min', served = 'max' }}\nproblem_vars = ['size']\nseeds = 8\n\
         vars = {{ servers = [1, 2, 4, 8], size = 1 }}\n{more}"
    ));
    sandbox.write(
        "q.sh",
        "noise=$(( ($1 * 7 + $2 * 13) % 5 ))\necho 'wait: 999'; echo starting\n\
         echo \"wait=$(( 10 * ($1 - 4 * $3) * ($1 - 4 * $3) + noise ))\"; printf '{\"served\": %d}' $(( 10 * $1 + noise ))",
    );
    sandbox
}

#[test]
fn variables_are_ranked_and_max_is_honoured_everywhere() {
    let sandbox =
        queue("[[reference]]\nlabel = 'theory'\nwhere = { servers = 8 }\nmetric = 'served'\nvalue = 82");
    let output = sandbox.exits(0, "run s.toml --out out");
    assert_has(&output, &["mean wait", "the best setting is servers = 4"]);
    assert!(!output.contains("warning"), "{output}");
    let run = sandbox.row("runs", json!({ "var_servers": 2.0, "seed": 1 }));
    assert_eq!(json!([run["out_wait"], run["out_served"], run["method"]]), json!([42.0, 22.0, null]));
    assert_eq!(sandbox.row("summary", json!({ "var_servers": 4.0 }))["out_wait_mean"], 2.25);
    for table in ["best", "overall"] {
        for (metric, servers) in [("wait", 4.0), ("served", 8.0)] {
            let best = sandbox.row(table, json!({ "metric": metric }));
            assert_eq!(json!([best["var_servers"], best["statistic"]]), json!([servers, "mean"]));
        }
    }
    let pairs = sandbox.json("compare out --by servers --metric served");
    assert!(pairs.as_array().unwrap().iter().all(|pair| pair["better"] == pair["b"]), "{pairs}");
    assert_has(&sandbox.prints("show out --details"), &["the best setting is servers = 8", "theory"]);
    assert_has(&sandbox.exits(0, "verify out"), &["32 identical"]);

    // A direction changes the verdict, and no task.
    let flipped = sandbox.exits(0, "run s.toml --out out --set outputs.wait='max'");
    assert_has(&flipped, &["computed 0 tasks", "the best setting is servers = 8"]);
}

#[test]
fn a_race_is_among_the_settings_of_each_problem() {
    let sandbox = queue("[adapt]\nmetric = 'served'");
    sandbox.exits(0, "run s.toml --out out --set seeds=200 --set vars.size=[1,2]");
    assert!(sandbox.table("out", "runs").len() < 800);
    for size in [1.0, 2.0] {
        assert_eq!(
            sandbox.row("overall", json!({ "metric": "served", "var_size": size }))["var_servers"],
            8.0
        );
    }
    assert_eq!(sandbox.row("overall", json!({ "metric": "wait", "var_size": 2.0 }))["var_servers"], 8.0);
}

#[test]
fn an_error_row_says_what_was_missing_or_how_the_program_ended() {
    let sandbox = queue("timeout = 1");
    for (script, causes) in [
        ("echo 'wait: 1'", ["did not print `served`", "served: 1.5"]),
        ("echo 'wait: 1'; echo 'served: 2'; echo oops >&2; exit 4", ["exit status: 4", "oops"]),
        ("echo busy >&2; sleep 1000", ["timed out", "busy"]),
    ] {
        sandbox.write("q.sh", script);
        sandbox.exits(1, "run s.toml --out out --set seeds=1 --set vars.servers=1");
        assert_has(sandbox.table("out", "runs")[0]["error"].as_str().unwrap(), &causes);
    }
    for (change, cause) in [
        ("mu_max=1", "used by no task"),
        ("outputs=['wait']", "table such as"),
        ("outputs.wait='least'", "min"),
        ("problem_vars=['sise']", "did you mean `size`"),
    ] {
        assert_has(&sandbox.exits(2, &format!("plan s.toml --set {change}")), &[cause]);
    }
}

#[test]
fn it_gets_its_task_id_and_its_instance_and_no_empty_variable() {
    let sandbox = Sandbox::new("");
    let command = json!(["sh", "p.sh", sandbox.path("kept-{task_id}"), "{instance}", "{flag}", ""]);
    sandbox.write(
        "s.toml",
        format!("formulation = 'program'\ncommand = {command}\noutputs = {{ arguments = 'min', size = 'min' }}\ninstances = '*/in.txt'\nvars.flag = ['', '--fast']"),
    );
    sandbox.write("p.sh", "touch \"$1\"; echo arguments: $#; echo size: $(cat \"$2\")");
    for (folder, size) in [("a", "5"), ("b", "7")] {
        std::fs::create_dir(sandbox.path(folder)).unwrap();
        sandbox.write(&format!("{folder}/in.txt"), size);
    }
    sandbox.exits(0, "run s.toml --out out");
    for (flag, arguments) in [("", 3.0), ("--fast", 4.0)] {
        let run = sandbox.row("runs", json!({ "var_flag": flag, "instance": "b/in" }));
        assert_eq!(json!([run["out_arguments"], run["out_size"]]), json!([arguments, 7.0]));
        assert!(sandbox.path(&format!("kept-{}", run["task_id"].as_str().unwrap())).exists());
    }
}

#[test]
fn it_is_said_when_runs_without_a_value_decide() {
    let sandbox = Sandbox::new(
        "formulation = 'program'\ncommand = ['sh', 'q.sh', '{level}', '{seed}']\noutputs = { score = 'max' }\n\
         seeds = 20\nvars = { level = [10, 90] }",
    );
    sandbox.write("q.sh", "[ $1$(( $2 % 5 )) = 900 ] && echo score=nan || echo score=$(( $1 + $2 % 3 ))");
    let output = sandbox.prints("run s.toml --out out");
    assert_has(&output, &["level = 10", "a better mean loses", "4 of 20 runs at level = 90"]);
    assert!(!output.contains("held out"), "{output}");
}
