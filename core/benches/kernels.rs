//! Each kernel against its plain version, on a batch of 100 samples at the paper's sizes; and the
//! references of an instance.

// criterion's macros make public functions.
#![allow(missing_docs)]

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use snr_core::bench::batch_evaluator;
use snr_core::instance::{Instance, Recipe, Scatter};
use snr_core::param::{Param, Params};
use snr_core::{References, lin_kernighan};

fn instance(scatter: Scatter, cities: u32) -> Instance {
    Recipe { scatter, cities, seed: 0, index: 0 }.generate().unwrap()
}

fn kernels(criterion: &mut Criterion) {
    for (formulation, cities) in [("ht", 10), ("hk", 100), ("add", 1000)] {
        let params =
            Params::new(&[(Param::Formulation, formulation.into()), (Param::MuMax, 1.0.into())]).unwrap();
        let instance = instance(Scatter::Uniform, cities);
        let mut group = criterion.benchmark_group(formulation);
        group.throughput(Throughput::Elements(100));
        for (name, plain) in [("fast", false), ("plain", true)] {
            let mut evaluate = batch_evaluator(&instance, &params, plain);
            group.bench_function(name, |bencher| bencher.iter(&mut evaluate));
        }
    }
}

fn references(criterion: &mut Criterion) {
    for scatter in [Scatter::Uniform, Scatter::Clustered] {
        for cities in [1000, 10_000] {
            let instance = instance(scatter, cities);
            let mut group = criterion.benchmark_group(scatter.name());
            group.bench_function(BenchmarkId::new("lk", cities), |bencher| {
                bencher.iter(|| lin_kernighan(&instance))
            });
            group.bench_function(BenchmarkId::new("lk-and-bound", cities), |bencher| {
                bencher.iter(|| References::of(&instance))
            });
        }
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1));
    targets = kernels, references
}
criterion_main!(benches);
