//! Sweeps that are drawn at random and disturbed at random give the tables of an undisturbed run.
//!
//! `SNR_TEST_SEEDS=100..400` draws other cases, or more.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustix::process::Signal;

use crate::support::{Sandbox, wait_until};

const MOST_SIGNALS: u32 = 3;

fn pick<'a>(rng: &mut ChaCha8Rng, choices: &[&'a str]) -> &'a str {
    choices.choose(rng).unwrap()
}

/// A spec, and the metric that it can be raced by. Any six seeds in a row have each kind of problem.
fn draw_spec(seed: u64, rng: &mut ChaCha8Rng) -> (String, &'static str) {
    let (problem, metric) = match seed % 6 {
        0 => {
            let program = "formulation = 'program'\ncommand = ['sh', 'plain.sh', '{seed}', '{v}']\noutputs = { y = 'max' }";
            return (
                format!("{program}\nkeep = ['stdout', 'attempt-*']\nseeds = 20\nvars.v = [1, 2, 5]\n"),
                "y",
            );
        }
        1 | 2 => {
            let kind = pick(
                rng,
                &[
                    "lifetime = 'worker'",
                    "lifetime = 'task'",
                    "lifetime = 'point'",
                    "point = 'arguments'",
                    "on_error = 'skip'",
                ],
            );
            let limit = if kind.contains("skip") { "-2" } else { "none" };
            (
                format!(
                    "formulation = 'command'\ncommand = ['sh', 'f.sh', '{limit}']\n{kind}\nmax_evaluations = 14"
                ),
                "f_best",
            )
        }
        3 => {
            let formulation = pick(rng, &["sphere", "rosenbrock", "rastrigin", "tanh2"]);
            (format!("formulation = '{formulation}'\ndimension = 9\nmax_evaluations = 9000"), "f_best")
        }
        _ => {
            let formulation = pick(rng, &["ht", "hk", "add"]);
            (
                format!(
                    "formulation = '{formulation}'\ninstances = {{ cities = 9 }}\nmax_evaluations = 3000"
                ),
                "f_ratio",
            )
        }
    };
    let method = pick(
        rng,
        &[
            "mu_max = [0.3, 3]\nsamples = 4",
            "method = 'spsa'\nmu_max = [0.3, 3]",
            "method = ['cma-es', 'sep-cma-es']",
            "method = ['random', 'random-local']\nsamples = 4",
            "method = 'uniform'\nsamples = [3, 4]",
            "method = 'mine'\nvars.v = [1, 2]\nmethods.mine.command = ['sh', 'mine.sh', '{v}']",
        ],
    );
    (
        format!("{problem}\n{method}\nx_min = -3\nx_max = 4\nclamp = 'all'\nstart_noise = 1\nseeds = 20\n"),
        metric,
    )
}

fn sandbox_for(spec: &str) -> Sandbox {
    let sandbox = Sandbox::new(spec);
    sandbox.write(
        "plain.sh",
        "sleep 0.02; seq 30000 >attempt-$$; echo attempt-$$; echo y: $(( ($1 * 7 + $2 * 3) % 11 + $2 ))",
    );
    sandbox.write("f.sh", "[ -n \"$2\" ] && { echo \"$2\"; exit; }\nwhile read -r x; do case $x in \"$1\".*) exit 3;; esac; sleep 0.002; echo \"$x\"; done");
    sandbox.write(
        "mine.sh",
        "read -r p; n=${p#*:}; for i in 1 2 3; do sleep 0.01; seq -s ' ' $((i - $1)) $((i - $1 + ${n%%,*} - 1)); read -r _; done",
    );
    sandbox
}

/// Each attempt of the plain program writes a file of its own name, and prints that name.
fn assert_rows_have_their_files(sandbox: &Sandbox, folder: &str) {
    if !sandbox.read("s.toml").contains("keep")
        || sandbox.start(&format!("report {folder}")).exit_code() != Some(0)
    {
        return;
    }
    let whole: String = (1..=30000).map(|number| format!("{number}\n")).collect();
    for run in sandbox.table(folder, "runs") {
        let task = format!("{folder}/tasks/{}", run["task_id"].as_str().unwrap());
        let printed = sandbox.read(&format!("{task}/stdout"));
        let (attempt, value) = printed.split_once("\ny: ").unwrap();
        assert_eq!(value.trim().parse().ok(), run["out_y"].as_f64());
        assert!(sandbox.read(&format!("{task}/{attempt}")) == whole);
        assert_eq!(std::fs::read_dir(sandbox.path(&task)).unwrap().count(), 2);
    }
}

/// Returns how many signals ended a run.
fn run_disturbed(sandbox: &Sandbox, rng: &mut ChaCha8Rng, folder: &str, more: &str) -> u32 {
    let mut landed = 0;
    loop {
        let threads = rng.random_range(1..5);
        let mut run = sandbox
            .start(&format!("run s.toml --out {folder} --threads {threads} --checkpoint-every 0.01{more}"));
        if landed == MOST_SIGNALS {
            run.exits(0);
            return landed;
        }
        wait_until("it has begun", || run.output().contains(" into ") || run.has_ended());
        // The moment is what is drawn, and nothing depends on what has happened by then.
        std::thread::sleep(std::time::Duration::from_millis(rng.random_range(0..300)));
        if !run.has_ended() {
            run.signal(*[Signal::INT, Signal::TERM, Signal::KILL].choose(rng).unwrap());
        }
        match run.exit_code() {
            Some(0) => return landed,
            Some(130) | None => landed += 1,
            other => panic!("it ended with {other:?}"),
        }
        assert_rows_have_their_files(sandbox, folder);
    }
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn any_sweep_under_any_signals_gives_the_tables_of_an_undisturbed_run() {
    let seeds = std::env::var("SNR_TEST_SEEDS").unwrap_or("0..6".to_owned());
    let (first, end) = seeds.split_once("..").expect("SNR_TEST_SEEDS is FIRST..END");
    let mut landed = 0;
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (mut spec, metric) = draw_spec(seed, &mut rng);
        let mode = pick(&mut rng, &["whole", "raced", "sharded"]);
        if mode == "raced" {
            spec += &format!("[adapt]\nmetric = '{metric}'");
        }
        // The name of the thread is in any failure's message.
        let case =
            std::thread::Builder::new().name(format!("seed {seed}, {mode}: {spec:?}")).spawn(move || {
                let sandbox = sandbox_for(&spec);
                let landed = if mode == "sharded" {
                    let shards = (0..2).map(|shard| {
                        run_disturbed(&sandbox, &mut rng, &shard.to_string(), &format!(" --shard {shard}/2"))
                    });
                    let landed = shards.sum();
                    sandbox.exits(0, "merge 0 1 --out out");
                    landed
                } else {
                    run_disturbed(&sandbox, &mut rng, "out", "")
                };
                sandbox.assert_undisturbed();
                assert_rows_have_their_files(&sandbox, "out");
                landed
            });
        landed += case.unwrap().join().expect("the case failed");
    }
    assert!(landed > 0, "every run ended before its signal");
}
