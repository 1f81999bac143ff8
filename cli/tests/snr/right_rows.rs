//! Ordinary events that must not leave a wrong row.

use std::process::Command;

use rustix::process::Signal;
use serde_json::json;

use crate::checkpoints::stored_checkpoints;
use crate::commands::with_script;
use crate::support::{SNR, Sandbox, assert_has, wait_until};

#[test]
fn a_stray_number_enters_no_checkpoint_though_the_system_shows_nothing() {
    // `select` is a wait that `/proc` does not explain. Through `cat` the program also reads ahead.
    let program = "$| = 1; while (<STDIN>) { print qq(0\\n) if $. == 1; open(L, q(>>), qq($ARGV[0]started)); print L qq(\\n); close L; select(undef, undef, undef, 0.02); print abs($_), qq(\\n) }";
    for (wrapper, signal) in
        [("", Signal::INT), ("cat |", Signal::INT), ("", Signal::KILL), ("cat |", Signal::KILL)]
    {
        let sandbox = with_script(&format!("{wrapper} perl -e '{program}' HERE"), "start = 5\nsamples = 50");
        let mut run = sandbox.start("run s.toml --out out --threads 1 --checkpoint-every 0.1");
        wait_until("it is under way", || sandbox.started() >= 40 || run.has_ended());
        if !run.has_ended() {
            run.signal(signal);
        }
        run.exit_code();
        assert_eq!(stored_checkpoints(&sandbox), 0, "{wrapper} {signal:?}");
        sandbox.exits(1, "run s.toml --out out --threads 1");
        assert_has(sandbox.table("out", "runs")[0]["error"].as_str().unwrap(), &["more lines"]);
    }
}

#[test]
fn a_script_that_is_edited_during_a_run_never_runs_under_its_old_id() {
    let sandbox = Sandbox::new("");
    let command = json!(["sh", sandbox.path("model.sh"), sandbox.path("started")]);
    sandbox.write("s.toml", format!("formulation = 'command'\ncommand = {command}\nlifetime = 'point'\nmethod = 'cma-es'\nmax_evaluations = 30\nseeds = 2"));
    sandbox.write("model.sh", "echo >>\"$1\"; sleep 0.02; echo 100");
    let mut run = sandbox.start("run s.toml --out out --threads 1");
    wait_until("it is under way", || sandbox.started() >= 5);
    sandbox.write("model.sh", "echo 1");
    run.exits(0);
    assert!(sandbox.table("out", "runs").iter().all(|run| run["f_best"] == 100.0));
}

#[test]
fn the_neighbours_of_a_script_that_runs_in_place_get_a_warning_until_they_are_listed() {
    let sandbox = Sandbox::new("");
    sandbox.write(
        "s.toml",
        format!("formulation = 'command'\ncommand = {}\nmu_max = 1", json!(["sh", sandbox.path("model.sh")])),
    );
    sandbox.write("model.sh", "cat");
    assert!(!sandbox.exits(0, "plan s.toml").contains("warning"));
    sandbox.write("helper.sh", "");
    assert_has(&sandbox.exits(0, "plan s.toml"), &["warning", "helper.sh", "`files`"]);
    assert!(!sandbox.exits(0, "plan s.toml --set files='*.sh'").contains("warning"));
}

#[test]
fn each_point_finds_the_files_as_they_travelled() {
    let script = "[ -e model/result ] || [ -e model/deep ] && exit 1; cat model/a model/b | tr -d '\\n'; echo\n\
        echo 9 >model/a; rm model/b; mkdir model/deep; touch model/result model/deep/x; chmod 500 model/deep";
    let sandbox = with_script(script, "samples = 4\nlifetime = 'point'\nfiles = ['model']");
    std::fs::create_dir(sandbox.path("model")).unwrap();
    sandbox.write("model/a", "1\n");
    sandbox.write("model/b", "2\n");
    sandbox.exits(0, "run s.toml --out out");
    let run = &sandbox.table("out", "runs")[0];
    assert_eq!(json!([run["f_best"], run["f_final"]]), json!([12.0, 12.0]));
}

#[test]
fn an_ignored_sigchld_hides_no_exit_status() {
    let sandbox = with_script("echo 1; exit 3", "lifetime = 'point'");
    let mut command = Command::new("perl");
    command.args(["-e", "$SIG{CHLD} = 'IGNORE'; exec @ARGV", SNR, "run", "s.toml", "--out", "out"]);
    assert_has(&sandbox.spawn(&mut command).exits(1), &["exit status: 3"]);
}

#[test]
fn a_crash_names_its_point_in_the_same_words_on_any_threads() {
    let script = "while read -r x; do sleep 0.02; echo \"at $x\" >&2; case $x in 1.*|-1.*) exit 3;; esac; echo \"$x\"; done";
    let sandbox = with_script(script, "samples = 40\nsigma = 0.7");
    let errors = [1, 3, 8].map(|threads| {
        sandbox.exits(1, &format!("run s.toml --out {threads} --threads {threads}"));
        sandbox.table(&threads.to_string(), "runs")[0]["error"].as_str().unwrap().to_owned()
    });
    assert!(errors[0] == errors[1] && errors[1] == errors[2], "{errors:#?}");
    let point = errors[0].rsplit("at ").next().unwrap();
    assert_has(&errors[0], &["exit status: 3", &format!("at the point {point}\n")]);
}

#[test]
fn skipped_points_are_infinite_and_counted_on_any_threads() {
    for lifetime in ["worker", "point"] {
        let script = "while read -r x; do sleep 0.003; case $x in -*) echo \"$x\" >>HERE/crashed; exit 3;; esac; echo \"$x\"; done";
        let sandbox = with_script(
            script,
            &format!("samples = 20\nstart = 0.5\non_error = 'skip'\nlifetime = '{lifetime}'"),
        );
        sandbox.exits(0, "run s.toml --out out --threads 1");
        let run = &sandbox.table("out", "runs")[0];
        let crashed = sandbox.read("crashed").lines().count();
        assert!(
            crashed > 5 && run["failed_evaluations"] == crashed && run["f_best"].as_f64() >= Some(0.0),
            "{run:?}"
        );
        sandbox.exits(0, "run s.toml --out many --threads 4");
        sandbox.assert_same_tables("out", "many");
        for always in ["exit 3", "read -r _; exit 3"] {
            sandbox.write("f.sh", always);
            assert_has(&sandbox.exits(1, "run s.toml --out out"), &["exit status: 3"]);
        }
    }
}

#[test]
fn uniform_samples_a_box_evenly_and_random_points_to_it() {
    let spec = "formulation = 'command'\nmethod = 'uniform'\nx_min = 0\nx_max = 4\nsamples = 100\nmax_iterations = 20\n";
    let sandbox = Sandbox::new("");
    sandbox.write("s.toml", format!("{spec}command = {}", json!(["tee", sandbox.path("points")])));
    assert!(!sandbox.exits(0, "run s.toml --out out --threads 1").contains("warning"));
    let mut counts = [0; 4];
    sandbox.read("points").lines().for_each(|x| counts[x.parse::<f64>().unwrap() as usize] += 1);
    assert!(counts.iter().all(|count| (440..560).contains(count)), "{counts:?}");
    assert_has(&sandbox.exits(0, "plan s.toml --set method='random'"), &["warning", "\"uniform\""]);
    assert_has(&sandbox.exits(2, "plan s.toml --set x_max=inf"), &["closed box"]);
}

#[test]
fn a_point_can_be_the_last_arguments_and_a_constant_f_points_to_that() {
    let sandbox = with_script("echo \"${2:-7}\"", "samples = 6\ndimension = 2\nlifetime = 'point'");
    assert_has(
        &sandbox.exits(0, "run s.toml --out out"),
        &["the same at every point", "point = \"arguments\""],
    );
    assert!(!sandbox.exits(0, "run s.toml --out out --set point='arguments'").contains("warning"));
    let run = &sandbox.table("out", "runs")[0];
    assert_eq!(run["f_best"], run["x_best"][1]);
    assert_has(
        &sandbox.exits(2, "plan s.toml --set point='arguments' --set lifetime='task'"),
        &["`lifetime`"],
    );
}

#[test]
fn no_two_running_programs_share_a_slot() {
    // Each holds a folder named after its slot. With five tasks, the last ones spread over idle threads.
    let script = "mkdir HERE/slot-$SNR_SLOT || touch HERE/clash; echo $SNR_SLOT >>HERE/started\n\
        while read -r x; do sleep 0.02; echo \"$x\"; done; rmdir HERE/slot-$SNR_SLOT";
    let sandbox = with_script(script, "samples = 16\nseeds = 5");
    sandbox.exits(0, "run s.toml --out out --threads 4");
    let slots: std::collections::BTreeSet<_> = sandbox.read("started").lines().map(str::to_owned).collect();
    assert!(slots.iter().eq(["0", "1", "2", "3"]) && !sandbox.path("clash").exists(), "{slots:?}");
}

#[test]
fn a_worker_raises_its_limit_of_open_files() {
    let sandbox = with_script("sleep 1; exec cat", "samples = 2\nseeds = 40");
    let mut run = sandbox.coordinator();
    let line = "ulimit -Sn 64; exec \"$0\" worker --join out/join.toml --allow-commands --threads 40";
    sandbox.spawn(Command::new("sh").args(["-c", line, SNR])).exits(0);
    run.exits(0);
}
