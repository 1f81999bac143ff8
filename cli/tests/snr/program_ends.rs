//! The rules that all kinds of program share: for the end, for silence and for an edited script.

use rustix::process::Signal;
use serde_json::json;

use crate::commands::with_script;
use crate::support::{Sandbox, assert_has, signal, wait_until};
use crate::unmodified_programs::{column, plain};

#[test]
fn output_is_read_until_its_pipe_closes_but_not_for_ever() {
    let sandbox = plain("echo y: 9; (sleep 0.2; echo y: 3) & sleep 1000 &", &[], "outputs.y = 'min'");
    sandbox.exits(0, "run s.toml --out out");
    assert_eq!(column(&sandbox, "out_y"), json!([3.0]));
    let sandbox = with_script("(sleep 0.1; echo 3) &", "samples = 2\nlifetime = 'point'");
    sandbox.exits(0, "run s.toml --out out");
    assert_eq!(column(&sandbox, "f_best"), json!([3.0]));
}

#[test]
fn detached_children_end_with_their_task() {
    let script = "for clear in '' '-i'; do setsid env $clear sleep 1000 >/dev/null 2>&1 </dev/null & echo $! >>HERE/ids; done\n\
        sleep 0.05; n=0; for id in $(cat HERE/ids); do [ -e /proc/$id ] && n=$((n + 1)); done; echo alive: $n";
    let sandbox = plain(script, &[], "outputs.alive = 'min'\nseeds = 5");
    sandbox.exits(0, "run s.toml --out out --threads 1");
    assert_eq!(column(&sandbox, "out_alive"), json!(vec![2.0; 5]));
}

#[test]
fn what_a_program_prints_when_it_is_stopped_with_its_worker_never_counts() {
    let wait = "[ -e HERE/ids ] || { echo $$ $PPID >HERE/new; mv HERE/new HERE/ids; sleep 1000 & wait; }";
    for (spec, script, name) in [
        (
            "formulation = 'program'\ncommand = ['sh', 'p.sh']\noutputs.y = 'min'",
            "trap 'echo y: -9; exit' TERM; WAIT; echo y: 1",
            "out_y",
        ),
        (
            "formulation = 'sphere'\nmethod = 'mine'\nmax_evaluations = 2\nmethods.mine.command = ['sh', 'p.sh']",
            "trap exit TERM; read -r _; echo 9; read -r _; trap 'exit 0' TERM; WAIT; echo 1; read -r _",
            "f_best",
        ),
        (
            "formulation = 'command'\ncommand = ['sh', 'p.sh']\nlifetime = 'point'\nmethod = 'random'\nsamples = 200\nmax_iterations = 1",
            "trap 'echo -9; exit' TERM; WAIT; echo 1",
            "f_best",
        ),
    ] {
        let sandbox = Sandbox::new(spec);
        sandbox.write(
            "p.sh",
            script.replace("WAIT", wait).replace("HERE", &format!("'{}'", sandbox.path("").display())),
        );
        let mut run = sandbox.start("run s.toml --out out --threads 1");
        wait_until("it has started", || sandbox.path("ids").exists());
        // A scheduler may reach the program first.
        for id in sandbox.read("ids").split_whitespace() {
            signal(id.parse().unwrap(), Signal::TERM);
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        run.exits(0);
        assert_eq!(column(&sandbox, name), json!([1.0]), "{spec}");
    }
}

#[test]
fn ctrl_c_keeps_the_results_that_were_just_finished() {
    let script = "echo $1 >>HERE/started; while [ $1 = 3 -a -e HERE/hold ]; do sleep 0.02; done";
    let sandbox = plain(script, &["{seed}"], "seeds = 4");
    sandbox.write("hold", "");
    let mut run = sandbox.start("run s.toml --out out --threads 1");
    wait_until("the last has started", || sandbox.started() == 4);
    run.signal(Signal::INT);
    run.exits(130);
    assert_eq!(column(&sandbox, "seed"), json!([0, 1, 2]));
}

#[test]
fn a_touched_script_goes_on_and_an_edited_one_runs_again_as_it_was() {
    let script = "echo >>\"$1/started\"; while [ -e \"$1/hold\" ]; do sleep 0.02; done; echo y: 1\n";
    for (edit, starts) in [(script.to_owned(), 1), (script.replace("y: 1", "y: 2"), 2)] {
        let sandbox = Sandbox::new("");
        let command = json!(["sh", sandbox.path("model.sh"), sandbox.path("")]);
        sandbox.write("s.toml", format!("formulation = 'program'\ncommand = {command}\noutputs.y = 'min'"));
        sandbox.write("model.sh", script);
        sandbox.write("hold", "");
        let mut run = sandbox.start("run s.toml --out out");
        wait_until("it has started", || sandbox.started() == 1);
        sandbox.write("new", edit);
        std::fs::rename(sandbox.path("new"), sandbox.path("model.sh")).unwrap();
        sandbox.remove("hold");
        let was_announced = run.exits(0).contains("model.sh was edited");
        assert_eq!(
            (sandbox.started(), was_announced, column(&sandbox, "out_y")),
            (starts, starts == 2, json!([1.0]))
        );
    }
}

/// Perl's `select` is a wait for input that the system does not show as one.
const READ_BY_SELECT: &str = "sub point { vec(my $r, 0, 1) = 1; select($r, undef, undef, undef); \
    my $byte; while (sysread(STDIN, $byte, 1)) { return 1 if $byte eq qq(\\n) } 0 }";

#[test]
fn a_silent_optimiser_gets_the_warning_that_an_objective_gets() {
    let command = json!(["perl", "-e", format!("{READ_BY_SELECT} point(); print qq(1\\n); point()")]);
    let sandbox = Sandbox::new(&format!(
        "formulation = 'sphere'\nmethod = 'mine'\nmax_evaluations = 2\nmethods.mine.command = {command}"
    ));
    let run = sandbox.start("run s.toml --out out");
    run.says("is silent");
    assert_has(&run.output(), &["flush"]);
}

#[test]
fn a_process_whose_waits_cannot_be_seen_serves_many_tasks_and_no_stray_number_leaves_a_good_row() {
    for (stray, code) in [("", 0), ("print qq(0\\n) if $n == 2;", 1)] {
        let program = format!(
            "{READ_BY_SELECT} $| = 1; while (point()) {{ $n++; {stray} select(undef, undef, undef, $n == 15 ? 0.6 : 0.02); print qq(100\\n) }}"
        );
        let sandbox = with_script(
            &format!("echo >>HERE/started; exec perl -e '{program}'"),
            "samples = 2\nseeds = 3\nmethod = 'random'",
        );
        sandbox.write("s.toml", sandbox.read("s.toml").replace("mu_max = 1\n", ""));
        sandbox.exits(code, "run s.toml --out out --threads 1");
        let expected = if code == 0 { json!(100.0) } else { json!(null) };
        assert_eq!(column(&sandbox, "f_best"), json!([expected, expected, expected]));
        assert!(code == 1 || sandbox.started() == 1);
    }
}

#[test]
fn a_printed_dimension_over_the_limit_is_an_error_for_any_method() {
    let sandbox = Sandbox::new(
        "formulation = 'command'\ncommand = ['sh', '-c', 'echo 1000000000; cat']\ndimension = 'program'\n\
         method = 'mine'\nmax_evaluations = 5\nmethods.mine.command = ['true']",
    );
    assert_has(&sandbox.exits(1, "run s.toml --out out"), &["100 million variables"]);
}
