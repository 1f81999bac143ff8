//! Each kernel against its plain version, on a batch of 100 samples at the paper's sizes; and the
//! references of an instance.

#![allow(clippy::print_stdout)]

use std::hint::black_box;
use std::time::{Duration, Instant};

use snr_core::bench::batch_evaluator;
use snr_core::instance::{Instance, Recipe, Scatter};
use snr_core::param::{Param, Params};
use snr_core::{References, lin_kernighan};

const ROUNDS: usize = 5;
const ROUND: Duration = Duration::from_millis(200);

fn instance(scatter: Scatter, cities: u32) -> Instance {
    Recipe { scatter, cities, seed: 0, index: 0 }.generate().unwrap()
}

/// The mean time of a call, over one round.
fn seconds<T>(mut work: impl FnMut() -> T) -> f64 {
    let start = Instant::now();
    let mut calls = 0;
    while start.elapsed() < ROUND {
        black_box(work());
        calls += 1;
    }
    start.elapsed().as_secs_f64() / f64::from(calls)
}

fn median(mut measure: impl FnMut() -> f64) -> f64 {
    let mut values = [(); ROUNDS].map(|()| measure());
    values.sort_by(f64::total_cmp);
    values[ROUNDS / 2]
}

fn main() {
    for (formulation, cities) in [("ht", 10), ("hk", 100), ("add", 1000)] {
        let params =
            Params::new(&[(Param::Formulation, formulation.into()), (Param::MuMax, 1.0.into())]).unwrap();
        let instance = instance(Scatter::Uniform, cities);
        let [mut fast, mut plain] = [false, true].map(|plain| batch_evaluator(&instance, &params, plain));
        let ratio = median(|| seconds(&mut plain) / seconds(&mut fast));
        println!("{formulation}, {cities} cities: {ratio:.0} times as fast as the plain version");
    }
    for scatter in [Scatter::Uniform, Scatter::Clustered] {
        for cities in [1000, 10_000] {
            let instance = instance(scatter, cities);
            let tour = median(|| seconds(|| lin_kernighan(&instance)));
            let both = median(|| seconds(|| References::of(&instance)));
            println!("{}, {cities} cities: LK {tour:.3} s, with the lower bound {both:.3} s", scatter.name());
        }
    }
}
