//! Tests the real races on made-up results.

use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use snr_core::Outcome;

use super::*;

type Shape = fn(f64) -> f64;
const SHAPES: [(&str, Shape); 4] = [
    ("normal", |z| z),
    ("skewed", libm::exp),
    ("0/1", |z| f64::from(z > 0.5)),
    ("rare", |z| f64::from(z > 1.7)),
];
const SEEDS: usize = 256;

fn normal(rng: &mut ChaCha8Rng) -> f64 {
    (-2.0 * libm::log(1.0 - rng.random::<f64>())).sqrt()
        * libm::cos(std::f64::consts::TAU * rng.random::<f64>())
}

/// Returns an adaptive grid with the TOML keys in `settings`. Each cell has `SEEDS` tasks.
fn grid(settings: &str, statistic: &str) -> Grid {
    let spec = format!(
        "formulation = 'sphere'\nseeds = {SEEDS}\nstatistic = '{statistic}'\n{settings}\n[adapt]\nmetric = 'f_best'"
    );
    crate::spec::parse(Path::new("s.toml"), &spec).unwrap().grid
}

/// Runs the races to their end. Each setting is worse than a common level by its entry in `shifts`.
fn race(grid: &Grid, rng: &mut ChaCha8Rng, shifts: &[f64], shape: Shape) -> Races {
    let difficulty: Vec<_> = (0..SEEDS).map(|_| 0.6 * normal(rng)).collect();
    let mut races = Races::new(grid).unwrap();
    while let Some(step) = races.steps.pop() {
        let Step::Run(tasks) = step else { continue };
        let cell = grid.cell_of(tasks.start).unwrap();
        for task in tasks {
            let mut outcome = Outcome::default();
            let level = difficulty[task as usize % SEEDS] + shifts[task as usize / SEEDS];
            outcome.f_best = Some(shape(level + 0.8 * normal(rng)));
            races.record(grid, &cell, task, &Record::new(Ok(outcome), None, ""));
        }
    }
    races
}

fn runs(races: &Races) -> Vec<usize> {
    races.released().map(|tasks| tasks.len()).collect()
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn the_true_best_survives_95_races_in_100_however_small_its_lead() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for statistic in ["mean", "rank"] {
        for (name, shape) in SHAPES {
            for (settings, trials) in [(2, 1000), (8, 200)] {
                let grid = grid(&format!("mu_max = {{ from = 1, to = {settings}, step = 1 }}"), statistic);
                let mut shifts = vec![1e-9; settings];
                shifts[0] = 0.0;
                let survived = (0..trials)
                    .filter(|_| race(&grid, &mut rng, &shifts, shape).dropped(0).is_none())
                    .count();
                assert!(
                    survived * 100 >= trials * 95,
                    "{statistic}, {name}, {settings} settings: {survived} of {trials}"
                );
            }
        }
    }
}

#[test]
fn plainly_bad_settings_are_dropped_early() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for statistic in ["mean", "rank"] {
        for (name, shape) in SHAPES {
            let grid = grid("mu_max = [1, 2, 3, 4, 5, 6]", statistic);
            let races = race(&grid, &mut rng, &[0.0, 2.0, 2.5, 3.0, 3.5, 4.0], shape);
            let survivors: Vec<_> =
                (0..6).filter(|&cell| races.dropped(cell * SEEDS as u32).is_none()).collect();
            let spent: usize = runs(&races).iter().sum();
            assert!(
                survivors == [0] && 5 * spent < 6 * SEEDS,
                "{statistic}, {name}: {survivors:?} with {spent} runs"
            );
        }
    }
}

#[test]
fn winners_run_on_for_as_long_as_a_comparison_of_theirs_is_open() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let grid = grid("method = ['snr', 'spsa', 'cma-es']\nmu_max = 1\nsigma = [1, 2]", "mean");
    let races = race(&grid, &mut rng, &[0.0, 9.0, 9.0, 0.0, 20.0, 29.0], |z| z);
    assert_eq!(runs(&races), [SEEDS, 16, 16, SEEDS, 16, 16]);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow; runs with --release")]
fn equal_methods_rarely_end_their_comparison_early() {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    for statistic in ["mean", "rank"] {
        let grid = grid("method = ['cma-es', 'sep-cma-es']", statistic);
        let early =
            (0..1000).filter(|_| runs(&race(&grid, &mut rng, &[0.0; 2], |z| z)) != [SEEDS; 2]).count();
        assert!(early <= 10, "{statistic}: {early} of 1000");
    }
}

#[test]
fn a_lone_setting_runs_in_full_with_a_warning() {
    let grid = grid("mu_max = 1", "mean");
    let races = race(&grid, &mut ChaCha8Rng::seed_from_u64(5), &[0.0], |z| z);
    assert!(runs(&races) == [SEEDS] && races.warning().unwrap().contains("nothing to race"));
}
