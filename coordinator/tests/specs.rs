//! The spec language.

use std::collections::HashSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use snr_coordinator::spec::{Spec, load};
use snr_core::Id;

const HT: &str = "formulation = 'ht'\nmu_max = 1\ninstances = { cities = 5, count = 2 }\n";

/// Beside the spec lie `a.csv`, its re-saved twin `my data/a.csv`, `my data/b.csv` and `run.sh`.
fn read(text: impl AsRef<[u8]>) -> Result<Spec, String> {
    let folder = tempfile::Builder::new().prefix("specs [1]").tempdir().unwrap();
    let write = |name: &str, content: &[u8]| std::fs::write(folder.path().join(name), content).unwrap();
    std::fs::create_dir(folder.path().join("my data")).unwrap();
    write("a.csv", b"x,y\n0,0\n1,2.5\n");
    write("my data/a.csv", b"Y;X\r\n0;0\r\n2,5;1\r\n");
    write("my data/b.csv", b"x,y\n0,0\n1,1\n");
    write("run.sh", b"cat");
    write("s.toml", text.as_ref());
    load(&folder.path().join("s.toml"))
        .map_err(|error| error.to_string().replace(&format!("{}/", folder.path().display()), ""))
}

/// Also checks that no task comes twice.
fn ids(text: impl AsRef<[u8]>) -> HashSet<Id> {
    let spec = read(text).unwrap();
    let ids: HashSet<_> =
        spec.grid().cells().flat_map(|cell| cell.tasks().map(move |task| cell.task(task).id())).collect();
    assert_eq!(ids.len(), spec.grid().tasks() as usize);
    ids
}

#[test]
fn spellings_and_encodings_of_one_spec_give_the_same_tasks() {
    let marked = format!("\u{feff}{}", HT.replace('\n', "\r\n"));
    for twin in [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.into_bytes(),
        HT.replace("'ht'", "'TSP/HT'\nmethod = ['SNR', 'snr']").into(),
        HT.replace("= 1\n", "= [1.0, 1e0, 1000e-3]\nsamples = 1e2\nseeds = [0, 0]\n").into(),
        HT.replace("cities = 5, count = 2 }", "count = 2 }\ncities = 5").into(),
        format!("{HT}timeout = 5\ntitle = 'other'\ntrace = false\n[[sweep]]\n[[sweep]]\nschedule = 'linear'")
            .into(),
    ] {
        assert_eq!(ids(&twin), ids(HT), "{}", String::from_utf8_lossy(&twin));
    }
    assert!(ids(format!("{HT}trace = true")).is_disjoint(&ids(HT)));
    assert!(ids(HT.replace("count = 2", "count = 9") + "seeds = 3").is_superset(&ids(HT)));
}

#[test]
fn tasks_that_ignore_a_parameter_run_once() {
    assert_eq!(ids("formulation = 'sphere'\nmethod = ['snr', 'random']\nmu_max = [1, 2, 3]\nschedule = ['fixed', 'linear']\nmu_min_ratio = [0, 0.5]").len(), 10);
}

#[test]
fn overlapping_blocks_are_counted_without_listing_their_points() {
    let block =
        |from: u32| format!("[[sweep]]\nmu_max = {{ from = {from}, to = {}, step = 1 }}\n", from + 6999);
    let spec = read(format!(
        "formulation = 'sphere'\nsigma = {{ from = 1, to = 7000, step = 1 }}\n{}{}",
        block(1),
        block(3001)
    ))
    .unwrap();
    assert_eq!(spec.grid().tasks(), 70_000_000);
    let last = spec.grid().cell_of(69_999_999).unwrap();
    assert_eq!(last.params().number(snr_core::param::Param::MuMax), Some(10_000.0));
}

#[test]
fn each_block_keeps_its_timeout() {
    let spec = read("formulation = 'add'\nmu_max = 1\n[[sweep]]\ncities = 5\ntimeout = 1\n[[sweep]]\ncities = 50\ntimeout = 9").unwrap();
    let tasks: Vec<_> = spec.grid().cells().map(|cell| cell.task(cell.tasks().start)).collect();
    let received = snr_proto::decode_tasks(snr_proto::encode_tasks(&tasks)).unwrap();
    assert_eq!(received.iter().map(|task| task.timeout.unwrap().as_secs()).collect::<Vec<_>>(), [1, 9]);
}

#[test]
fn a_file_is_known_by_its_content() {
    let on = |instances: &str| format!("formulation = 'add'\nmu_max = 1\ninstances = {instances}");
    assert_eq!(ids(on("'a.csv'")), ids(on("'my data/a.csv'")));
    assert_eq!(ids(on("['a.csv', 'my data/*.csv']")).len(), 2);
    assert!(read(on("'**/*.csv'")).unwrap().warnings()[0].contains("same cities"));
}

#[test]
fn errors_name_their_line_and_cause() {
    let command = "formulation = 'command'\nmu_max = 1\ncommand = ['sh', 'run.sh']\n";
    let reference = "[[reference]]\nlabel = 'x'\nmetric = 'f_best'\nvalue = 1\n";
    for (text, line, cause) in [
        (HT.replace("mu_max", "mumax"), 2, "did you mean `mu_max`?"),
        (HT.replace("count", "cuont"), 3, "did you mean `count`?"),
        (format!("{HT}schedule = 'fxed'"), 4, "did you mean `fixed`?"),
        (HT.replace("= 1\n", "= '1'\n"), 2, "without quotes"),
        (HT.replace("= 1\n", "= []\n"), 2, "empty list"),
        (HT.replace("= 1\n", "= [\n1,\n0]\n"), 4, "greater than 0"),
        (HT.replace("= 1\n", "= inf\n"), 2, "finite"),
        (HT.replace("= 1\n", "= nan\n"), 2, "finite"),
        (HT.replace("= 1\n", "= { from = 1, to = 2, step = 0 }\n"), 2, "cannot be zero"),
        (HT.replace("= 1\n", "= { from = 1, to = 2, step = -1 }\n"), 2, "wrong sign"),
        (HT.replace("= 1\n", "= { from = 1, to = 2 }\n"), 2, "no `step` or `per_decade`"),
        (HT.replace("= 1\n", "= 1,5\n"), 2, ""),
        (HT.replace("mu_max = 1\n", ""), 1, "`mu_max` is missing"),
        (format!("{HT}samples = [100, 1]"), 4, "at least 2"),
        (format!("{HT}samples = 2.5"), 4, "whole number"),
        (format!("{HT}x_min = [0, 11]"), 4, "above the upper bound"),
        (format!("{HT}dimension = 3"), 4, "used by no task"),
        (format!("{HT}cities = 7"), 4, "given twice"),
        (format!("{HT}[[sweep]]\ntitle = 'a'"), 5, "above the first block"),
        (format!("{HT}title = \"C:\\Users\""), 4, "single quotes"),
        (format!("{HT}[[sweep]]\n[[sweep]]\nmethod = 'da'\nsigma = 2"), 7, "used by no task"),
        (HT.replace("'ht'", "['ht', 'add']") + "method = 'da'", 4, "no gradient"),
        (HT.replace("{ cities = 5, count = 2 }", "'*.tsp'"), 3, "no file matches"),
        (HT.replace("cities = 5", "cities = 201"), 1, "limit of 200 cities"),
        (HT.replace("cities = 5", "cities = 200") + "samples = 2501", 4, "100 million noise values"),
        (format!("{HT}seeds = 50000001"), 1, "limit of 100 million"),
        (
            format!(
                "{HT}sigma = {{ from = 1, to = 1e14, step = 1 }}\nstart = {{ from = 1, to = 1e14, step = 1 }}"
            ),
            1,
            "limit of 100 million",
        ),
        (format!("{HT}{reference}where = {{ mu_max = 2 }}"), 8, "matches no point"),
        (format!("{HT}x_axis = 'method'"), 4, "must be a number"),
        (format!("{command}files = ['../secret']"), 4, "in or below"),
        (format!("{command}[vars]\nn = [1, 2]"), 5, "no `command` has {n}"),
        (format!("{command}dimension = 3\nlower = [0, 0]"), 5, "has 2 numbers"),
    ] {
        let message = read(&text).err().unwrap_or_else(|| panic!("accepted: {text}"));
        assert!(
            message.starts_with(&format!("s.toml:{line}: ")) && message.contains(cause),
            "{text}\ngave: {message}"
        );
    }
    assert!(read("#".repeat((1 << 20) + 1)).unwrap_err().contains("limit of 1 MiB"));
}

fn seeded() -> Config {
    let config = Config { failure_persistence: None, ..Config::default() };
    Config {
        rng_seed: if config.rng_seed == RngSeed::Random { RngSeed::Fixed(1) } else { config.rng_seed },
        ..config
    }
}

fn block() -> impl Strategy<Value = String> {
    let some = |count| prop::collection::vec(1..5, 1..=count);
    let instances = prop::sample::select(
        &[
            "{ cities = 4 }",
            "{ cities = [4, 5], count = 3 }",
            "{ cities = 5, count = 2 }",
            "'a.csv'",
            "'my data/*'",
        ][..],
    );
    (some(3), some(2), some(3), instances).prop_map(|(mu_max, sigma, seeds, instances)| {
        format!("[[sweep]]\nformulation = 'add'\nmu_max = {mu_max:?}\nsigma = {sigma:?}\nseeds = {seeds:?}\ninstances = {instances}\n")
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_sweep_is_the_union_of_its_blocks(blocks in prop::collection::vec(block(), 1..5)) {
        prop_assert_eq!(ids(blocks.concat()), blocks.iter().flat_map(ids).collect::<HashSet<_>>());
    }

    #[test]
    fn ranges_that_overlap_give_each_task_once(ranges in prop::collection::vec((1..400_u32, 0..700_u32, 1..5_u32, 1..4_u32, any::<bool>()), 2..4)) {
        let block = |&(from, length, step, other, is_listed): &(u32, u32, u32, u32, bool)| {
            let [from, to, step] = [from, from + length, step].map(|tenths| f64::from(tenths) / 10.0);
            let mu_max = if is_listed { format!("[{from}, {to}]") } else { format!("{{ from = {from}, to = {to}, step = {step} }}") };
            format!("[[sweep]]\nformulation = 'command'\ncommand = ['f', '{{n}}']\nmu_max = {mu_max}\nseeds = {other}\nvars = {{ n = [1, {other}] }}\n")
        };
        let blocks: Vec<_> = ranges.iter().map(block).collect();
        prop_assert_eq!(ids(blocks.concat()), blocks.iter().flat_map(ids).collect::<HashSet<_>>());
    }

    #[test]
    fn mangled_specs_are_refused_or_give_a_grid_that_works(
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..4_usize, "[-0-9e.,'{}\\[\\]=\né]{0,3}"), 1..3),
    ) {
        let mut bytes = Vec::from(
            "mu_max = { from = 0.1, to = 10, per_decade = 2 }\nseeds = { from = 1, to = 5, step = 2 }\n\
             [[sweep]]\nformulation = 'hk'\nstart = { from = -1.5, to = 2, step = 0.5 }\ninstances = ['*.csv', { cities = [5, 9], count = 2 }]\n\
             [[sweep]]\nformulation = 'command'\ncommand = ['sh', 'run.sh', '{n}']\nlower = [0, 1]\nvars = { n = [1, 2] }\n\
             [[reference]]\nlabel = 'x'\nmetric = 'f_best'\nvalue = 1\nwhere = { start = 0.5, cities = 5 }\n",
        );
        for (place, removed, inserted) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + removed), inserted.bytes());
        }
        match read(&bytes) {
            Ok(spec) => prop_assert!([0, spec.grid().tasks() - 1].iter().all(|&task| spec.grid().cell_of(task).is_some_and(|cell| cell.task(task).index == task))),
            Err(message) => prop_assert!(message.starts_with("s.toml:"), "{}", message),
        }
    }
}
