//! The commands that need no sweep, and command-line conventions such as help and closed pipes.

use std::process::{Command, Stdio};

use crate::support::{SNR, Sandbox, assert_has};

const GRID: &str = "x,y\n0,0\n1,0\n2,0\n0,1\n1,1\n2,1\n0,2\n1,2\n2,2\n";

#[test]
fn solve_gives_the_row_of_the_same_task_in_a_sweep_and_writes_its_tour() {
    let sandbox = Sandbox::new("formulation = 'hk'\nmu_max = 30\nseeds = [4]\ninstances = 'grid.csv'");
    sandbox.write("grid.csv", GRID);
    assert_has(
        &sandbox.exits(0, "solve grid.csv --set max_iterations=20 --tour-out t.tour"),
        &["9.414214", "1.0000 × Lin-Kernighan", "lower bound"],
    );
    let measured = sandbox.json("instance grid.csv --tour t.tour");
    assert!(
        measured["cities"] == 9
            && (measured["tour_length"].as_f64().unwrap() - 8.0 - 2_f64.sqrt()).abs() < 1e-12
    );

    sandbox.exits(0, "run s.toml --out out");
    let mut solved = sandbox.json("solve grid.csv --set formulation=hk --set mu_max=30. --set seed=4");
    let row = sandbox.table("out", "runs").remove(0);
    solved["seconds"] = row["seconds"].clone();
    solved["worker"] = row["worker"].clone();
    assert_eq!(solved.as_object(), Some(&row));

    assert_has(&sandbox.exits(2, "solve grid.csv --set sigmar=1"), &["did you mean `sigma`?"]);
    assert_has(&sandbox.exits(2, "solve grid.csv --set mu_max"), &["such as mu_max=10"]);
    assert_has(&sandbox.exits(2, "solve grid.csv --set ht_a=1"), &["not used"]);
    assert_has(&sandbox.exits(2, "solve grid.csv --tour-out grid.csv"), &["it is the instance"]);
}

#[test]
fn init_writes_every_ready_spec_and_overwrites_nothing() {
    let sandbox = Sandbox::new("");
    for folder in ["paper", "paper-at-scale"] {
        sandbox.exits(0, &format!("init {folder}"));
        for entry in std::fs::read_dir(format!("{}/sweeps/{folder}", env!("CARGO_MANIFEST_DIR"))).unwrap() {
            sandbox.exits(0, &format!("plan sweeps/{folder}/{}", entry.unwrap().file_name().display()));
        }
    }
    sandbox.exits(0, "init");
    sandbox.exits(0, "plan sweep.toml");
    sandbox.write("sweep.toml", "mine");
    sandbox.exits(2, "init");
    assert_eq!(sandbox.read("sweep.toml"), "mine");
}

#[test]
fn a_home_folder_may_be_named_by_a_tilde() {
    let sandbox = Sandbox::new("formulation = 'add'\nmu_max = 1\ninstances = '~/g*.csv'");
    std::fs::create_dir(sandbox.path("home")).unwrap();
    sandbox.write("home/grid.csv", GRID);
    assert_has(
        &sandbox.spawn(Command::new(SNR).args(["plan", "s.toml"]).env("HOME", sandbox.path("home"))).exits(0),
        &["~/g*.csv (1)"],
    );
}

#[test]
fn each_help_has_an_example() {
    let sandbox = Sandbox::new("");
    let help = sandbox.exits(0, "--help");
    let listed =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<_> = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        .filter(|name| *name != "help")
        .collect();
    assert!(commands.len() > 10);
    commands.iter().for_each(|command| {
        assert_has(&sandbox.exits(0, &format!("{command} --help")), &["Example", &format!("snr {command}")])
    });
}

#[test]
fn closed_pipes_are_no_error() {
    let sandbox = Sandbox::new("formulation = 'sphere'\nmu_max = 1");
    for arguments in ["run s.toml", "plan s.toml", "completions bash", "schema"] {
        let closed = || Stdio::from(std::io::pipe().unwrap().1);
        let status = Command::new(SNR)
            .args(arguments.split(' '))
            .current_dir(sandbox.path(""))
            .stdout(closed())
            .stderr(closed())
            .status();
        assert!(status.unwrap().success(), "{arguments}");
    }
    assert!(sandbox.path("results/s/report.html").exists());
}
