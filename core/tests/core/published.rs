//! Checks against public instances with known optima. `SNR_TEST_DATA` names their folder.

use std::path::PathBuf;

use snr_core::References;
use snr_core::instance::{Instance, read_instance};

use crate::support::solve_tsp;

fn data(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("SNR_TEST_DATA").expect("SNR_TEST_DATA is set")).join(name)
}

fn rows(name: &str) -> Vec<Vec<String>> {
    std::fs::read_to_string(data(name))
        .unwrap()
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(str::to_owned).collect())
        .collect()
}

/// The mean over the uniform instances of one size, each with its references and optimum.
fn mean(cities: u32, measure: impl Fn(&Instance, &References, f64) -> f64) -> f64 {
    let rows: Vec<_> = rows("uniform/best-known.txt")
        .into_iter()
        .filter(|row| row[0].starts_with(&format!("u{cities}-")))
        .collect();
    let of = |row: &Vec<String>| {
        let instance = read_instance(&data(&format!("uniform/{}.csv", row[0])), None).unwrap().instance;
        measure(&instance, &References::of(&instance), row[1].parse().unwrap())
    };
    rows.iter().map(of).sum::<f64>() / rows.len() as f64
}

#[test]
#[ignore = "needs SNR_TEST_DATA"]
fn tsplib_lengths_are_the_published_ones() {
    let mut optimal_tours = 0;
    for row in rows("tsplib/expected.csv") {
        let name = &row[0];
        let optimum = row[3].parse::<f64>().unwrap();
        let loaded = read_instance(&data(&format!("tsplib/{name}.tsp")), None);
        if name == "linhp318" {
            assert!(loaded.unwrap_err().cause.contains("fixed edges"));
            continue;
        }
        let loaded = loaded.unwrap();
        let instance = &loaded.instance;
        let references = References::of(&loaded.instance);
        assert_eq!(
            instance.tour_length(&Vec::from_iter(0..instance.cities() as u32)).to_string(),
            row[4],
            "{name}"
        );
        assert!(
            loaded.warnings.is_empty() && loaded.optimum.is_none_or(|measured| measured == optimum),
            "{name}"
        );
        assert!(references.lower_bound <= optimum && optimum <= references.lk_length, "{name}");
        optimal_tours += usize::from(loaded.optimum.is_some());
        for (formulation, _) in [("ht", 60), ("hk", 1100), ("add", 20_000)]
            .into_iter()
            .filter(|(_, most)| instance.cities() <= *most)
        {
            let outcome = solve_tsp(
                &format!("formulation={formulation} mu_max=10 max_iterations=2 samples=9"),
                instance,
                &references,
                0,
            );
            assert!(outcome.tour_length.is_none_or(|length| length >= optimum), "{name}");
        }
    }
    assert!(optimal_tours > 10);
}

#[test]
#[ignore = "needs SNR_TEST_DATA"]
fn lk_and_the_bound_are_as_near_the_optimum_as_promised() {
    for cities in [100, 1000] {
        assert!(mean(cities, |_, references, optimum| references.lk_length / optimum) <= 1.025);
        assert!(mean(cities, |_, references, optimum| references.lower_bound / optimum) >= 0.985);
    }
}

#[test]
#[ignore = "needs SNR_TEST_DATA"]
fn tours_are_as_short_as_an_independent_program_found() {
    let ratio = |cities, settings| {
        mean(cities, |instance, references, optimum| {
            solve_tsp(settings, instance, references, 0).tour_length.unwrap() / optimum
        })
    };
    assert!((ratio(100, "formulation=hk method=da mu_max=178") - 1.018).abs() < 0.01);
    assert!((ratio(1000, "formulation=add mu_max=10") - 1.019).abs() < 0.005);
    assert!(ratio(1000, "formulation=add method=snr-local") <= 1.01);
}
