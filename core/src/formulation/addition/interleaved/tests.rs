use super::super::{Addition, plain};
use super::*;
use crate::instance::{DistanceMetric, Instance, Recipe, Scatter};
use crate::numeric::random::Stream;
use crate::numeric::simd::LANES;
use crate::optimiser::{Noise, Resources};
use crate::param::Param;
use crate::testing::{assert_close, params};

fn instance(
    metric: DistanceMetric,
    cities: usize,
    mut place: impl FnMut(usize, &mut Stream) -> [f64; 2],
) -> Instance {
    let mut stream = Stream::for_test(cities as u64);
    let places = (0..cities).map(|city| place(city, &mut stream)).map(|[x, y]| [x, y, 0.0]).collect();
    Instance::new(metric, cities, places, Vec::new()).unwrap()
}

/// Requires the bits of the general kernel, also where this one would not be chosen. Small instances
/// are compared with the plain version too.
#[track_caller]
fn check_at(instance: &Instance, x: &[f64], sigma: f64, samples: usize) {
    assert!(avx2().is_some(), "these tests need a CPU with AVX2; `--skip interleaved` leaves them out");
    let params = params("add", &[(Param::Samples, (samples as f64).into()), (Param::Sigma, sigma.into())]);
    let mut noise = Noise::new(&params, x.len(), Stream::for_test(0));
    let mut general = Addition::new(instance);
    let mut kernel = Interleaved::if_possible(&general.prepared).unwrap();
    for _ in 0..2 {
        noise.advance();
        let batch = Batch { centre: x, offsets: &noise.offsets, resources: Resources::default() };
        let [mut lengths, mut expected] = [(); 2].map(|()| vec![0.0; samples]);
        let [mut incident, mut expected_incident] =
            [(); 2].map(|()| vec![Lanes::ZERO; x.len() * samples.div_ceil(LANES)]);
        kernel.build_all(&general.prepared, &batch, &mut lengths, &mut incident).unwrap();
        general.build_in_blocks(&batch, &mut expected, &mut expected_incident).unwrap();
        assert_eq!(lengths, expected);
        for sample in 0..samples {
            let edges = |all: &[Lanes]| {
                Vec::from_iter(
                    all[sample / LANES * x.len()..][..x.len()].iter().map(|lanes| lanes.0[sample % LANES]),
                )
            };
            assert!(edges(&incident) == edges(&expected_incident), "sample {sample}");
        }
        if x.len() <= 400 {
            let mut point = x.to_vec();
            batch.point(samples - 1, &mut point);
            assert_close(lengths[samples - 1] / instance.tour_length(&plain::tour(instance, &point)), 1.0);
        }
    }
}

#[track_caller]
fn check(instance: &Instance) {
    check_at(instance, &Stream::for_test(1).normals(instance.cities(), 1.0), 1.0, 21);
}

fn uniform(cities: usize) -> Instance {
    instance(DistanceMetric::Euclidean, cities, |_, stream| [stream.uniform(), stream.uniform()])
}

#[test]
fn any_number_of_cities_and_samples_gives_the_general_kernels_bits() {
    for (cities, samples) in
        [(64, 2), (65, 4), (127, 5), (128, 8), (129, 13), (300, 16), (520, 17), (1100, 41)]
    {
        check_at(&uniform(cities), &vec![0.0; cities], 1.0, samples);
    }
    check(&Recipe { scatter: Scatter::Clustered, cities: 3000, seed: 0, index: 0 }.generate().unwrap());
}

#[test]
fn the_most_cities_use_every_label() {
    let cities = usize::from(u16::MAX);
    check_at(&uniform(cities), &vec![0.0; cities], 1.0, 2);
    assert!(Interleaved::if_possible(&PreparedInstance::new(&uniform(63))).is_none());
}

#[test]
fn both_kernels_agree_where_the_general_one_lines_up_its_anchors() {
    check(&uniform(6100));
    // Few places, so that insertions have up to a whole list of anchors, and more.
    for side in [40, 90] {
        check(&instance(DistanceMetric::Euc2d, 6100, |_, stream| {
            [(); 2].map(|()| stream.below(side) as f64)
        }));
    }
}

#[test]
fn fetching_further_ahead_changes_no_bit() {
    let cities = packed::MOST_CITIES_IN_CACHE + 1;
    check(&uniform(cities));
    check(&on_sphere(cities, |_, stream| [(); 2].map(|()| 30.0 * stream.uniform())));
}

#[test]
fn ties_and_near_ties_are_decided_exactly() {
    for jitter in [0.0, 1e-15, 1e-12, 1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3] {
        let shake = |stream: &mut Stream| jitter * stream.uniform();
        check(&instance(DistanceMetric::Euclidean, 225, |city, stream| {
            [(city / 15) as f64 + shake(stream), (city % 15) as f64 + shake(stream)]
        }));
        // Along a line, costs are near zero, so only the margin tells them apart.
        check(&instance(DistanceMetric::Euclidean, 200, |_, stream| {
            let along = stream.uniform();
            [along, 0.7 * along + shake(stream)]
        }));
    }
}

#[test]
fn rounded_distances_tie_at_any_scale() {
    for (metric, unit) in
        [(DistanceMetric::Euc2d, 1.0), (DistanceMetric::Ceil2d, 1.0), (DistanceMetric::Att, 3.2)]
    {
        for side in [40.0, 300.0, 1e4, 1e7].map(|side| side * unit) {
            check(&instance(metric, 300, |_, stream| [side * stream.uniform(), side * stream.uniform()]));
            check(&instance(metric, 1500, |_, stream| [(); 2].map(|()| (side * stream.uniform()).round())));
        }
    }
}

#[test]
fn duplicates_may_outnumber_a_list() {
    for metric in [DistanceMetric::Euclidean, DistanceMetric::Euc2d, DistanceMetric::Ceil2d] {
        for places in [2, 3, 12] {
            check(&instance(metric, 400, |_, stream| [(); 2].map(|()| 50.0 * stream.below(places) as f64)));
        }
    }
}

#[test]
fn coordinates_may_be_far_off_tiny_or_huge() {
    for (offset, size) in [(1e9, 1.0), (-1e15, 100.0), (0.0, 1e-90), (1e90, 1e90)] {
        check(&instance(DistanceMetric::Euclidean, 200, |_, stream| {
            [(); 2].map(|()| offset + size * stream.uniform())
        }));
    }
    for outlier in [1e2, 1e3, 1e4, 1e5, 1e6, 1e12] {
        let instance = instance(DistanceMetric::Euclidean, 300, |city, stream| match city {
            7 => [-outlier, -outlier],
            _ => [stream.uniform(), stream.uniform()],
        });
        check(&instance);
        let is_chosen = Interleaved::new(&PreparedInstance::new(&instance)).is_some();
        assert!(outlier < 1e6 || !is_chosen);
    }
}

#[test]
fn priorities_may_tie_or_follow_the_map() {
    let instance = uniform(700);
    let rounded: Vec<_> = Stream::for_test(0).normals(700, 2.0).iter().map(|x| x.round()).collect();
    check_at(&instance, &rounded, 1e-300, 9);
    let mut one_far = vec![0.0; 700];
    for far in [1e4, 1e9, -1e100] {
        one_far[3] = far;
        check_at(&instance, &one_far, 1.0, 9);
    }
    check_at(&instance, &Vec::from_iter(instance.points().map(|[x, _]| 1000.0 * x)), 1.0, 9);
}

/// Longitude and latitude.
fn on_sphere(cities: usize, place: impl FnMut(usize, &mut Stream) -> [f64; 2]) -> Instance {
    instance(DistanceMetric::GreatCircle, cities, place)
}

#[test]
fn a_sphere_may_be_covered_whole_or_in_any_part() {
    for span in [180.0, 90.0, 40.0, 1.0, 1e-4] {
        for cities in [64, 300, 2100] {
            let instance = on_sphere(cities, |_, stream| {
                [2.0, 1.0].map(|width| width * span * (stream.uniform() - 0.5))
            });
            check(&instance);
            assert!(cities < 2100 || Interleaved::new(&PreparedInstance::new(&instance)).is_some());
        }
    }
    // Around a pole, across the date line, and in two groups that lie opposite each other.
    check(&on_sphere(400, |_, stream| [360.0 * stream.uniform() - 180.0, 90.0 - 5.0 * stream.uniform()]));
    check(&on_sphere(400, |city, stream| [[179.0, -180.0][city % 2] + stream.uniform(), stream.uniform()]));
    check(&on_sphere(400, |city, stream| [[0.0, -180.0][city % 2] + stream.uniform(), stream.uniform()]));
}

#[test]
fn ties_and_near_ties_on_a_sphere_are_decided_exactly() {
    for step in [1e-3, 1.0, 3.9, 10.0] {
        for jitter in [0.0, 1e-12, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3] {
            let shake = |stream: &mut Stream| jitter * stream.uniform();
            check(&on_sphere(225, |city, stream| {
                [city / 15, city % 15].map(|place| step * (place as f64 - 7.0 + shake(stream)))
            }));
            // Along the equator, costs are near zero however long the arcs.
            check(&on_sphere(100, |_, stream| {
                [step * 36.0 * (stream.uniform() - 0.5), step * shake(stream)]
            }));
        }
    }
}
