//! Seeded property tests of the readers. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` make a longer run.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use snr_core::instance::Instance;

use crate::support::read;

const SAMPLES: [&str; 4] = [
    "NAME: t\nTYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 0 0\n2 30.5 0\n3 0 40\nEOF\n",
    "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n0 1 2\n1 0 3\n2 3 0\n",
    "Title\n\"name\";lat;lon\n\"a;b\";1,5;2\nc;3;1.004,5\n",
    "# y x\n1 0.5 2\n2 3 4\n",
];

fn seeded() -> Config {
    let config = Config { failure_persistence: None, ..Config::default() };
    Config {
        rng_seed: if config.rng_seed == RngSeed::Random { RngSeed::Fixed(1) } else { config.rng_seed },
        ..config
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn points_come_back_from_every_format(
        points in prop::collection::vec([-1e12..1e12, -1e-3..1e-3], 1..20),
        separator in prop::sample::select(&[",", ";", "\t", " "][..]),
    ) {
        let instance = Instance::euclidean(&points).unwrap();
        let rows: String = points.iter().map(|[x, y]| format!("{x}{separator}{y:e}\n")).collect();
        prop_assert_eq!(&read(format!("x{separator}y\n{rows}")).unwrap().instance, &instance);
        prop_assert_eq!(&Instance::from_bytes(&instance.to_bytes()).unwrap(), &instance);
        let nodes: String = points.iter().zip(1..).map(|([x, y], city)| format!("{city} {x} {y}\n")).collect();
        let tsplib = read(format!("EDGE_WEIGHT_TYPE: ATT\nNODE_COORD_SECTION\n{nodes}")).unwrap().instance;
        prop_assert_eq!(tsplib.points().collect::<Vec<_>>(), points);
    }

    #[test]
    fn mangled_files_are_refused_or_give_an_instance_that_works(
        sample in prop::sample::select(&SAMPLES[..]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..6_usize, "[-0-9eE.,;\"#:\n\t xyé]{0,4}"), 1..4),
    ) {
        let mut bytes = Vec::from(sample);
        for (place, removed, inserted) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + removed), inserted.bytes());
        }
        match read(&bytes) {
            Ok(loaded) => prop_assert!(snr_core::References::of(&loaded.instance).lk_length.is_finite()),
            Err(message) => prop_assert!(message.starts_with("in.txt")),
        }
    }

    #[test]
    fn mangled_bytes_are_refused_or_change_the_id(place in any::<prop::sample::Index>(), flip in 1..128_u8) {
        let instance = read(SAMPLES[1]).unwrap().instance;
        let mut bytes = instance.to_bytes();
        *place.get_mut(&mut bytes) ^= flip;
        prop_assert!(Instance::from_bytes(&bytes).is_none_or(|other| other == instance || other.id() != instance.id()));
    }
}
