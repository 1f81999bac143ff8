//! Bounds, scales and penalties, for every method.

use snr_core::Optimiser;
use snr_core::param::{Param, Value};

use crate::support::{params, solve_function};

const METHODS: [&str; 6] = ["snr", "random", "random-local", "cma-es", "sep-cma-es", "spsa"];

fn optimiser(method: &str, mu_max: f64, sigma: f64) -> Optimiser {
    Optimiser::new(mu_max).sigma(sigma).set(Param::Method, method).set(Param::MaxEvaluations, 10_101.0)
}

#[test]
fn no_method_evaluates_a_point_outside_the_box_even_in_many_dimensions() {
    let lower: Vec<f64> = (0..60).map(|variable| [0.1, 5.0, f64::NEG_INFINITY, 7.0][variable % 4]).collect();
    let upper: Vec<f64> = (0..60).map(|variable| [0.3, 5.0, -2.0, f64::INFINITY][variable % 4]).collect();
    for method in METHODS.into_iter().chain(["gradient"]) {
        let is_inside =
            |x: &[f64]| (0..60).all(|variable| (lower[variable]..=upper[variable]).contains(&x[variable]));
        let f = |x: &[f64]| {
            assert!(is_inside(x), "{method}: {x:?}");
            x.iter().map(|x| x * x).sum()
        };
        let minimum = optimiser(method, 1.0, 3.0)
            .set(Param::MaxEvaluations, 30_000.0)
            .set(Param::StartNoise, 9.0)
            .bounds(&lower, &upper)
            .minimise(&[0.0; 60], f)
            .unwrap();
        assert!(is_inside(&minimum.x) && is_inside(&minimum.x_final), "{method}");
        // The least is 15 × (0.1² + 5² + 2² + 7²).
        assert!(!method.contains("cma") || minimum.f < 1170.15 + 0.01, "{method}: {}", minimum.f);
    }
    assert_eq!(
        solve_function("formulation=sphere method=da mu_max=1 start=60 x_min=50 x_max=70", 0).x_best,
        [50.0]
    );
    let random = solve_function("formulation=sphere method=random sigma=5 start=69 x_min=50 x_max=70", 0);
    assert_eq!(random.f_best, Some(2500.0));
}

#[test]
fn clamping_the_iterate_alone_gives_the_ids_of_the_first_release() {
    let digest = |settings| params(&format!("formulation=sphere mu_max=1 {settings}")).digest(1);
    assert_eq!(digest("method=random x_min=1 clamp=iterate"), digest("method=random"));
    assert_ne!(digest("x_min=1 clamp=iterate"), digest("x_min=1"));
    assert!(solve_function("formulation=sphere mu_max=1 start=2 x_min=1 clamp=iterate", 0).x_best[0] < 1.0);
    assert!(params("formulation=ht mu_max=1").is(Param::Clamp, "iterate"));
}

#[test]
fn a_pinned_or_fixed_variable_does_not_stall_the_others() {
    let f = |x: &[f64]| 100.0 * x[0] + (x[1] - 2.0).powi(2) + (x[2] - 2.0).powi(2);
    for method in ["snr", "random-local", "cma-es", "sep-cma-es", "spsa"] {
        for (upper, seed) in [(9.0, 0), (9.0, 1), (9.0, 2), (0.0, 0)] {
            let run = optimiser(method, 0.2, 0.1).seed(seed).bounds(&[0.0, -9.0, -9.0], &[upper, 9.0, 9.0]);
            let minimum = run.minimise(&[0.0, -1.0, -1.0], f).unwrap();
            assert!(f(&minimum.x_final) < 0.01, "{method} up to {upper}: {minimum:?}");
        }
    }
}

#[test]
fn a_variable_leaves_its_bound_when_that_is_better() {
    // x₀ presses on its bound until x₁ has passed 1.
    let f = |x: &[f64]| (x[0] - (x[1] - 1.0)).powi(2) + (x[1] - 3.0).powi(2);
    for method in ["snr", "random-local", "cma-es", "spsa"] {
        let minimum =
            optimiser(method, 0.3, 0.1).bounds(&[0.0, -9.0], &[9.0, 9.0]).minimise(&[0.0, -4.0], f).unwrap();
        assert!(minimum.f < 0.01, "{method}: {minimum:?}");
    }
}

#[test]
fn variables_of_very_different_sizes_need_a_scale() {
    let f = |x: &[f64]| ((x[0] - 0.003) / 0.001).powi(2) + ((x[1] - 700.0) / 100.0).powi(2);
    let best = |optimiser: Optimiser| {
        optimiser.bounds(&[0.0001, 100.0], &[0.01, 1000.0]).minimise(&[0.008, 200.0], f).unwrap().f
    };
    assert!(best(optimiser("snr", 0.001, 0.001)) > 20.0);
    for method in ["snr", "random-local", "cma-es", "sep-cma-es", "spsa"] {
        for scale in [Value::from("box"), Value::Numbers([0.01, 1000.0].into())] {
            assert!(best(optimiser(method, 0.1, 0.05).set(Param::StepScale, scale)) < 0.01, "{method}");
        }
    }
    let unbounded = optimiser("snr", 1.0, 1.0).set(Param::StepScale, "box").minimise(&[0.0], |x| x[0]);
    assert_eq!(unbounded.unwrap_err().param, Param::StepScale);
}

#[test]
fn a_huge_penalty_acts_as_infinity_does() {
    for method in METHODS {
        let run = |penalty: f64| {
            let f =
                |x: &[f64]| if x[0] < -0.5 { penalty } else { (x[0] - 1.0).powi(2) + (x[1] - 1.0).powi(2) };
            optimiser(method, 0.3, 1.0).minimise(&[0.0, 0.0], f).unwrap()
        };
        assert!(run(f64::MAX) == run(f64::INFINITY) && run(f64::MAX).f < 0.05, "{method}");
    }
}

#[test]
fn a_finite_penalty_near_the_start_does_not_stall_spsa() {
    for penalty in [1e10, 1e100, 1e300] {
        let f = |x: &[f64]| if x[0] < -0.1 { penalty } else { x.iter().map(|x| (x - 2.0).powi(2)).sum() };
        assert!(optimiser("spsa", 1.0, 1.0).minimise(&[0.0; 3], f).unwrap().f < 1e-6, "{penalty}");
    }
}
