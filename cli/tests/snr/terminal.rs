//! The answer on the terminal, whole. After a change of wording, `INSTA_UPDATE=always` renews the snapshots.

use std::process::Command;

use insta::assert_snapshot;

use crate::support::{SNR, Sandbox, assert_has};

const QUICK: &str = include_str!("../../sweeps/quick.toml");
const METHODS: &str = include_str!("../../sweeps/examples/methods.toml");
const FUNCTIONS: &str = "formulation = ['sphere', 'rosenbrock']\nstart_noise = 2\nmax_evaluations = 300\nseeds = 12\n\
    method = ['snr', 'spsa', 'cma-es']\nmu_max = [0.1, 1, 10]\nsamples = 10\nsigma = 0.3\n";

/// Standard output, which must fit on a screen with standard error.
fn answer(sandbox: &Sandbox) -> String {
    let mut run = sandbox.start("run s.toml --out out");
    let all = run.exits(0);
    assert!(all.lines().count() <= 60, "{all}");
    let text = run.standard_output();
    assert!(text.lines().all(|line| line.chars().count() <= 100), "{text}");
    let page = sandbox.read("out/report.html");
    let headline = page.split_once("<p class=\"answer\">").unwrap().1.split('<').next().unwrap();
    format!("{text}\nThe report's answer: {headline}")
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn the_quick_sweep() {
    assert_snapshot!(answer(&Sandbox::new(QUICK)));
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn many_settings_and_a_target() {
    assert_snapshot!(answer(&Sandbox::new(METHODS)));
}

#[test]
fn many_problems() {
    assert_snapshot!(answer(&Sandbox::new(&format!("{FUNCTIONS}dimension = [2, 3, 4, 6]"))));
}

#[test]
fn more_problems_than_lines() {
    let spec = "formulation = 'tanh2'\nmu_max = [0.1, 0.5]\nmax_iterations = 9\nsamples = 4\nseeds = 6\nstart = { from = 0.5, to = 80, step = 0.5 }";
    assert_snapshot!(answer(&Sandbox::new(spec)));
}

#[test]
fn a_race_of_many_settings() {
    let spec = "formulation = 'sphere'\ndimension = 3\nstart_noise = 2\nmax_iterations = 5\nsamples = 6\nseeds = 40\n\
        mu_max = { from = 0.01, to = 100, per_decade = 10 }\n[adapt]\nmetric = 'f_final'";
    assert_snapshot!(answer(&Sandbox::new(spec)));
}

#[test]
fn details_and_comparisons() {
    let sandbox = Sandbox::new(&FUNCTIONS.replace("['sphere', 'rosenbrock']", "'rosenbrock'"));
    sandbox.exits(0, "run s.toml --out out");
    let details = sandbox.prints("show out --details");
    let (timeless, timed) = details.split_once("rosenbrock: mean seconds").unwrap();
    assert_has(timed, &["the mean seconds runs from"]);
    assert_snapshot!(
        timeless.to_owned() + &sandbox.prints("compare out --by method --metric f_best --statistic mean")
    );
}

#[test]
fn lines_fit_the_terminal_and_colour_carries_nothing_alone() {
    let sandbox = Sandbox::new(&format!("{FUNCTIONS}dimension = 2"));
    sandbox.exits(0, "run s.toml --out out");
    let show = |variables: &[(&str, &str)]| {
        sandbox
            .spawn(
                Command::new(SNR)
                    .args(["show", "out"])
                    .env_remove("NO_COLOR")
                    .envs(variables.iter().copied()),
            )
            .exits(0)
    };
    let narrow = show(&[("COLUMNS", "44")]);
    assert!(
        narrow.lines().all(|line| line.chars().count() <= 44) && narrow.lines().count() <= 60,
        "{narrow}"
    );
    let plain = show(&[]);
    let coloured = show(&[("CLICOLOR_FORCE", "1")]);
    assert!(coloured.contains('\x1b') && anstream::adapter::strip_str(&coloured).to_string() == plain);
    assert_eq!(show(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]), plain);
}

/// A plain program that prints an awk expression.
fn with_cost(expression: &str, keys: &str) -> Sandbox {
    let sandbox = Sandbox::new(&format!("formulation = 'program'\noutputs.cost = 'min'\n{keys}"));
    sandbox.write("model.awk", format!("BEGIN {{ print \"cost: \" ({expression}) }}"));
    sandbox
}

const MODEL: &str =
    "command = ['awk', '-v', 'seed={seed}', '-v', 'knob={knob}', '-v', 'size={size}', '-f', 'model.awk']";

#[test]
fn settings_that_make_no_difference() {
    let keys = format!(
        "{MODEL}\nseeds = 8\nproblem_vars = 'size'\nvars = {{ knob = [1, 2, 3], size = [1, 2, 3, 4, 5, 6] }}"
    );
    assert_snapshot!(answer(&with_cost("(seed + knob * size) % 4", &keys)));
}

#[test]
fn many_keys_with_long_names() {
    let keys = "command = ['awk', '-v', 'seed={seed}', '-v', 'knob={learning_rate}', '-f', 'model.awk', '{optimiser}', '{regularisation}']\nseeds = 8\n\
                vars = { learning_rate = [0, 0.001, 0.01], optimiser = ['stochastic-gradient-descent', 'adam'], regularisation = [1e-6, 1e-3] }";
    assert_snapshot!(answer(&with_cost("seed % 3 + 1000 * knob", keys)));
}

#[test]
fn a_raced_curve_has_its_least_value_at_the_best() {
    // The first seeds are the easy ones, and those alone are run by the settings that are dropped.
    let keys =
        format!("{MODEL}\nseeds = 64\nvars = {{ knob = [1, 2, 3, 4, 5], size = 1 }}\nadapt.metric = 'cost'");
    let sandbox =
        with_cost("seed + (knob == 3 || knob == 4 ? (seed + knob) % 2 + (knob == 4) / 64 : 2 * knob)", &keys);
    assert_snapshot!(answer(&sandbox));
    assert_eq!(sandbox.row("summary", serde_json::json!({ "var_knob": 1.0 }))["out_cost_mean"], 9.5);
}
