use snr_core::References;
use snr_core::instance::Instance;

use crate::support::{read, solve_tsp};

const RUNS: [&str; 7] = [
    "formulation=ht mu_max=5 max_iterations=40",
    "formulation=ht mu_max=3 method=da",
    "formulation=hk mu_max=50 max_iterations=10",
    "formulation=hk mu_max=1e100 method=da max_iterations=5",
    "formulation=add mu_max=1 max_iterations=5",
    "formulation=add method=snr-local max_iterations=5",
    "formulation=add method=random-local max_iterations=2",
];

fn solve_all(instance: &Instance, runs: &[&str]) -> References {
    let references = References::of(instance);
    for settings in runs {
        let outcome = solve_tsp(settings, instance, &references, 0);
        assert!(
            outcome.f_best.is_some_and(|f| f >= 0.0)
                && (settings.contains("=ht") || outcome.failed == Some(false)),
            "{settings}"
        );
    }
    references
}

#[test]
fn tiny_flat_huge_and_offset_instances_get_their_true_optimum() {
    let grid = |step: f64, offset: f64| {
        (0..9)
            .map(|at| [offset + step * f64::from(at % 3), offset + step * f64::from(at / 3)])
            .collect::<Vec<_>>()
    };
    let around_the_grid = 8.0 + std::f64::consts::SQRT_2;
    for (points, optimum) in [
        (vec![[1.0, 1.0]], 0.0),
        (vec![[0.0, 0.0], [3.0, 4.0]], 10.0),
        (vec![[0.0, 0.0], [3.0, 0.0], [3.0, 4.0]], 12.0),
        (vec![[2.0, 2.0]; 12], 0.0),
        ((0..12).map(|at| [f64::from(at * 5 % 12), 0.0]).collect(), 22.0),
        (grid(1.0, 0.0), around_the_grid),
        (grid(1e12, 0.0), around_the_grid * 1e12),
        (grid(1e-9, 0.0), around_the_grid * 1e-9),
        (grid(0.25, 5_400_000.0), around_the_grid * 0.25),
    ] {
        let found = solve_all(&Instance::euclidean(&points).unwrap(), &RUNS).optimum.unwrap();
        assert!((found - optimum).abs() <= 1e-12 * optimum, "{found} is not {optimum}");
    }
}

#[test]
fn large_instances_full_of_ties_are_solved() {
    let shapes: [fn(u32) -> [u32; 2]; 4] =
        [|_| [7, 7], |at| [at, 0], |at| [at % 20, at / 20], |at| [at % 3, at % 2]];
    for shape in shapes {
        let points = |cities| (0..cities).map(|at| shape(at).map(f64::from)).collect::<Vec<_>>();
        solve_all(&Instance::euclidean(&points(400)).unwrap(), &RUNS[2..]);
        solve_all(
            &Instance::euclidean(&points(9000)).unwrap(),
            &["formulation=add mu_max=1 max_iterations=1 samples=2"],
        );
    }
}

#[test]
fn a_matrix_needs_no_triangle_inequality() {
    let weights: String = (0..66).map(|at| format!("{} ", [0, 1, 1000, 7, 1][at * at % 5])).collect();
    let text = format!(
        "DIMENSION: 12\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW\nEDGE_WEIGHT_SECTION\n{weights}"
    );
    assert!(solve_all(&read(text).unwrap().instance, &RUNS).optimum.is_some());
}
