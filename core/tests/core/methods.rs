//! The evolution strategies and SPSA, and the budget and the target of every method.

use snr_core::param::{Method, Param};
use snr_core::{Optimiser, Stop};

use crate::support::{params, solve_function};

fn within(method: &str, evaluations: f64) -> Optimiser {
    Optimiser::new(1.0).set(Param::Method, method).set(Param::MaxEvaluations, evaluations)
}

/// Its axes differ by a factor of 1000.
fn ellipsoid(x: &[f64]) -> f64 {
    x.iter().enumerate().map(|(axis, x)| 1e6_f64.powf(axis as f64 / 9.0) * x * x).sum()
}

fn reflected(x: &[f64]) -> Vec<f64> {
    let sum: f64 = x.iter().sum();
    x.iter().map(|each| each - 2.0 * sum / x.len() as f64).collect()
}

#[test]
fn only_the_full_covariance_learns_a_rotated_ellipsoid() {
    let best = |method, f: fn(&[f64]) -> f64| within(method, 7000.0).minimise(&[1.0; 10], f).unwrap().f;
    let rotated = |x: &[f64]| ellipsoid(&reflected(x));
    assert!(best("cma-es", ellipsoid) < 1e-10 && best("cma-es", rotated) < 1e-10);
    assert!(best("sep-cma-es", ellipsoid) < 1e-10 && best("sep-cma-es", rotated) > 1e-3);
}

#[test]
fn restarts_double_the_population_and_find_the_global_minimum() {
    let outcome = solve_function(
        "formulation=rastrigin method=cma-es dimension=5 start=3 sigma=2 max_evaluations=100000 f_target=1e-8 trace=true",
        0,
    );
    let counts =
        (1..=outcome.trace.len() as u64).map(|iteration| outcome.evaluations_after(iteration).unwrap());
    let mut populations: Vec<u64> =
        counts.clone().zip(counts.skip(1)).map(|(before, after)| after - before).collect();
    // The mean is evaluated too at a restart.
    populations.retain(|count| count.is_multiple_of(2));
    populations.dedup();
    assert!(outcome.failed == Some(false) && populations.starts_with(&[8, 16]), "{populations:?}");
}

#[test]
fn a_run_that_ends_just_after_a_restart_reports_the_point_that_it_had_converged_to() {
    for evaluations in (1500..3000).step_by(100) {
        let minimum = within("cma-es", evaluations.into())
            .minimise(&[3.0, 3.0], |x| 1.0 + x[0] * x[0] + x[1] * x[1])
            .unwrap();
        assert!(minimum.x_final[0].abs() < 1e-5, "{minimum:?}");
    }
}

#[test]
fn awkward_functions_give_true_bests() {
    type Function = fn(&[f64]) -> f64;
    let cases: [(&str, usize, Function, f64); 7] = [
        ("one dimension", 1, |x| (x[0] - 4.0).powi(2), 1e-3),
        ("flat", 3, |_| 4.0, 4.0),
        (
            "NaN in places",
            3,
            |x| if x[0] > 1.5 { f64::NAN } else { x.iter().map(|x| (x - 1.0).powi(2)).sum() },
            0.1,
        ),
        (
            "infinite at the start",
            2,
            |x| if x[0] < 0.3 { f64::INFINITY } else { (x[0] - 3.0).powi(2) + x[1] * x[1] },
            0.1,
        ),
        (
            "minus infinity in places",
            2,
            |x| if x[1] > 1.0 { f64::NEG_INFINITY } else { (x[0] - 1.0).powi(2) + x[1] * x[1] },
            0.1,
        ),
        ("unbounded", 2, |x| x[0], -100.0),
        ("one variable matters", 6, |x| (x[0] - 2.0).abs().sqrt(), 0.2),
    ];
    for method in ["cma-es", "sep-cma-es", "spsa"] {
        for (name, dimension, f, enough) in cases {
            let minimum = within(method, 20_000.0).minimise(&vec![0.0; dimension], f).unwrap();
            assert!(minimum.f <= enough && minimum.f == f(&minimum.x), "{method}, {name}: {minimum:?}");
            assert!(
                minimum.f.is_finite() && minimum.x_final.iter().all(|x| x.is_finite()),
                "{method}, {name}"
            );
        }
        assert_eq!(within(method, 5000.0).minimise(&[0.0; 2], |_| f64::NAN).unwrap().f, f64::INFINITY);
        assert_eq!(within(method, 99.0).bounds(&[2.0], &[2.0]).minimise(&[0.0], |x| x[0]).unwrap().f, 2.0);
    }
}

#[test]
fn scaling_f_changes_no_point() {
    for method in ["cma-es", "sep-cma-es"] {
        let point = |scale: f64| {
            within(method, 4000.0).minimise(&[3.0; 3], |x| scale * (1.0 + ellipsoid(x))).unwrap().x
        };
        assert!(point(1.0) == point(2_f64.powi(600)) && point(1.0) == point(2_f64.powi(-600)));
    }
}

#[test]
fn spsa_starts_with_mu_max_and_follows_spalls_gains() {
    let mut points = Vec::new();
    let optimiser = Optimiser::new(2.0).set(Param::Method, "spsa").sigma(0.5).max_iterations(10);
    optimiser.minimise(&[0.0], |x| (points.push(x[0]), 3.0 * x[0]).1).unwrap();
    for (k, iteration) in (0..).map(f64::from).zip(points.windows(4).step_by(3)) {
        assert!(((iteration[1] - iteration[2]).abs() / 2.0 - 0.5 / (k + 1.0).powf(0.101)).abs() < 1e-12);
        assert!((iteration[0] - iteration[3] - 2.0 * (2.0 / (k + 2.0)).powf(0.602)).abs() < 1e-12);
    }
    assert_eq!(points.len(), 31);
}

#[test]
fn the_cap_on_evaluations_is_never_overshot_and_is_used_up() {
    for (method, cost) in [
        ("snr", 11),
        ("da", 1),
        ("random", 10),
        ("random-local", 10),
        ("cma-es", 8),
        ("sep-cma-es", 8),
        ("spsa", 3),
    ] {
        for cap in [1, 10, 11, 12, 500, 1203] {
            let settings = format!(
                "formulation=rosenbrock dimension=5 method={method} mu_max=1 samples=10 max_evaluations={cap}"
            );
            let evaluations = solve_function(&settings, 0).evaluations;
            let last_mean = u64::from(method.contains("cma"));
            assert!(evaluations <= cap && evaluations + cost + last_mean > cap, "{settings}: {evaluations}");
            assert_eq!(params(&settings).iterations(5), (cap - 1).saturating_sub(last_mean) / cost);
        }
    }
    let widths = |more| -> Vec<_> {
        let outcome = solve_function(
            &format!("formulation=sphere mu_max=1 mu_min_ratio=0.5 samples=9 trace=true {more}"),
            0,
        );
        outcome.trace.iter().map(|point| point.mu.unwrap()).collect()
    };
    assert_eq!(widths("max_evaluations=35 max_iterations=50"), [1.0, 0.75, 0.5]);
    assert_eq!(widths("max_evaluations=999 max_iterations=2"), [1.0, 0.5]);
}

#[test]
fn a_run_ends_in_the_iteration_that_reaches_its_target() {
    for method in ["snr", "random", "random-local", "cma-es", "sep-cma-es", "spsa"] {
        let mut values = Vec::new();
        let f = |x: &[f64]| *values.push_mut(x[0] * x[0] + x[1] * x[1]);
        let minimum = within(method, 9999.0).set(Param::FTarget, 0.05).minimise(&[3.0, 3.0], f).unwrap();
        let first = values.iter().position(|&value| value <= 0.05).unwrap() as u64 + 1;
        assert!(minimum.stop == Stop::Target && minimum.evaluations - first <= 100, "{method}");
        let run = |target| {
            solve_function(
                &format!(
                    "formulation=sphere dimension=2 start=3 method={method} mu_max=1 max_evaluations=9999 f_target={target}"
                ),
                0,
            )
        };
        assert_eq!((run(0.05).failed, run(0.05).evaluations_to_target), (Some(false), Some(first)));
        assert_eq!((run(-1.0).failed, run(-1.0).evaluations_to_target), (Some(true), None));
        assert_eq!((run(18.0).evaluations, run(18.0).evaluations_to_target), (1, Some(1)));
    }
}

#[test]
fn cma_es_on_too_many_variables_points_to_the_separable_one() {
    let error = Optimiser::with_method(Method::CmaEs).minimise(&[0.0; 1001], |_| 0.0).unwrap_err();
    assert!(error.to_string().contains("use `sep-cma-es`"));
}
