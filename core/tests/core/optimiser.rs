use std::time::Instant;

use snr_core::instance::{Recipe, Scatter};
use snr_core::param::Param;
use snr_core::{Control, Cores, Failure, Optimiser, References, Subject, solve};

use crate::support::{params, solve_function, solve_tsp};

#[test]
fn steps_have_the_scheduled_width_and_stay_in_the_box() {
    let run = |more: &str| {
        solve_function(&format!("formulation=sphere method=da mu_max=1 start=100 trace=true {more}"), 0)
    };
    let widths = |more| run(more).trace.iter().map(|point| point.mu.unwrap()).collect::<Vec<_>>();
    assert_eq!(widths("max_iterations=3 mu_min_ratio=0.5"), [1.0, 0.75, 0.5]);
    assert_eq!(widths("max_iterations=1"), [1.0]);
    assert!((widths("").iter().sum::<f64>() - 55.0).abs() < 1e-9);
    assert_eq!(run("max_iterations=3 schedule=fixed").x_best, [97.0]);
    assert_eq!(run("max_iterations=2 schedule=fixed dimension=4").x_best, [99.0; 4]);
    assert_eq!(run("x_min=98.5").x_best, [98.5]);
}

#[test]
fn each_method_counts_its_evaluations_and_all_share_a_start() {
    let run = |method: &str| {
        solve_function(
            &format!("formulation=sphere method={method} mu_max=1 max_iterations=7 samples=10 start_noise=3"),
            5,
        )
    };
    for (method, evaluations) in
        [("snr", 78), ("da", 8), ("random", 71), ("random-local", 71), ("gradient", 11)]
    {
        assert_eq!(
            (run(method).evaluations, run(method).f_initial),
            (evaluations, run("snr").f_initial),
            "{method}"
        );
    }
}

#[test]
fn a_flat_function_gives_no_direction() {
    let mut last = Vec::new();
    Optimiser::new(1.0).minimise(&[3.0, 4.0], |x| (x.clone_into(&mut last), 0.1).1).unwrap();
    assert_eq!(last, [3.0, 4.0]);
}

#[test]
fn values_that_are_not_finite_are_never_best_and_do_not_poison_the_step() {
    for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        let minimum = Optimiser::new(1.0)
            .minimise(&[20.0], |x| if x[0].fract().abs() > 0.8 { bad } else { x[0].abs() })
            .unwrap();
        assert!((0.0..0.01).contains(&minimum.f), "{bad}: {minimum:?}");
    }
}

#[test]
fn the_slope_needs_centred_noise_far_from_the_origin() {
    let worst_error = |centred| {
        let slope = |seed| {
            solve_function(
                &format!("formulation=sphere method=gradient start=100 sigma=2 center_noise={centred}"),
                seed,
            )
            .slope
        };
        (0..50).map(|seed| (slope(seed).unwrap() - 200.0).abs()).fold(0.0, f64::max)
    };
    assert!(worst_error(true) < 100.0 && worst_error(false) > 500.0);
}

#[test]
fn bad_settings_and_deadlines_are_errors() {
    let error = |optimiser: Optimiser| optimiser.minimise(&[0.0], |x| x[0]).unwrap_err().param;
    assert_eq!(error(Optimiser::new(0.0)), Param::MuMax);
    assert_eq!(error(Optimiser::new(1.0).samples(1)), Param::Samples);
    assert_eq!(error(Optimiser::new(1.0).bounds(&[1.0], &[0.0])), Param::Lower);
    let late = Control::default().deadline(Some(Instant::now()));
    assert_eq!(
        solve(&params("formulation=sphere mu_max=1"), Subject::Function, 0, late),
        Err(Failure::TimedOut)
    );
}

#[test]
fn helping_threads_change_no_bit() {
    let cores = Cores::new(4);
    for (settings, cities) in [
        ("formulation=ht", 30),
        ("formulation=hk scale=1", 100),
        ("formulation=add", 300),
        ("formulation=add method=snr-local", 300),
    ] {
        let instance = Recipe { scatter: Scatter::Uniform, cities, seed: 0, index: 0 }.generate().unwrap();
        let references = References::of(&instance);
        let settings = format!("{settings} mu_max=3 max_iterations=4 trace=true");
        let helped = solve(
            &params(&settings),
            Subject::Tsp(&instance, &references),
            1,
            Control::default().cores(&cores),
        );
        assert_eq!(helped.unwrap(), solve_tsp(&settings, &instance, &references, 1));
    }
}
