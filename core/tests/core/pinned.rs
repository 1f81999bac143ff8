//! Ids and results that users have stored. If a fix changes a result, raise that formulation's
//! revision, which changes its ids too.

use snr_core::instance::{Recipe, Scatter};
use snr_core::{Id, References, task_id};

use crate::support::{params, read, solve_function, solve_tsp};

fn line(settings: &str, instance: Option<Id>, numbers: [Option<f64>; 3]) -> String {
    let params = params(settings);
    format!(
        "{settings}: {} {numbers:?}\n",
        task_id(params.digest(params.formulation().revision()), instance, 3)
    )
}

#[test]
fn ids_and_results_are_those_of_the_first_release() {
    let mut lines = format!("x,y: {}\n", read("x,y\n0,0\n1,2\n").unwrap().instance.id());
    for function in ["tanh2", "tanh2-cos", "sphere", "rosenbrock", "rastrigin"] {
        let settings = format!("formulation={function} mu_max=0.5 dimension=3 start=2 start_noise=1");
        let outcome = solve_function(&settings, 3);
        lines += &line(&settings, None, [outcome.f_initial, outcome.f_final, outcome.f_best]);
    }
    for (settings, scatter, cities) in [
        ("formulation=ht mu_max=5.62 schedule=fixed", Scatter::Uniform, 10),
        ("formulation=ht mu_max=3.16 method=da", Scatter::Uniform, 11),
        ("formulation=hk mu_max=56.2", Scatter::Uniform, 100),
        ("formulation=hk mu_max=178 method=da", Scatter::Clustered, 100),
        ("formulation=add mu_max=10 max_iterations=20 noise=fresh", Scatter::Clustered, 300),
        ("formulation=add method=snr-local max_iterations=20", Scatter::Uniform, 300),
        ("formulation=add method=random max_iterations=2", Scatter::Uniform, 50),
    ] {
        let instance = Recipe { scatter, cities, seed: 0, index: 1 }.generate().unwrap();
        let outcome = solve_tsp(settings, &instance, &References::of(&instance), 3);
        lines +=
            &line(settings, Some(instance.id()), [outcome.f_final, outcome.tour_length, outcome.lower_bound]);
    }
    assert!(lines == include_str!("pinned.txt"), "they are now:\n{lines}");
}
