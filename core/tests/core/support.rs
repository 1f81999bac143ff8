use snr_core::instance::{Instance, Loaded, read_instance};
use snr_core::param::{Param, Params, Value};
use snr_core::{Control, Outcome, References, Subject};

/// From text such as `formulation=ht mu_max=5`.
pub(crate) fn params(text: &str) -> Params {
    Params::new(&settings(text)).unwrap()
}

pub(crate) fn settings(text: &str) -> Vec<(Param, Value)> {
    let setting = |pair: &str| {
        let (key, text) = pair.split_once('=').unwrap();
        let value = text.parse::<f64>().map(Value::from).or(text.parse::<bool>().map(Value::from));
        (Param::named(key).unwrap(), value.unwrap_or(text.into()))
    };
    text.split_whitespace().map(setting).collect()
}

pub(crate) fn solve_function(settings: &str, seed: u64) -> Outcome {
    snr_core::solve(&params(settings), Subject::Function, seed, Control::default()).unwrap()
}

/// Also checks what must hold of every tour.
pub(crate) fn solve_tsp(settings: &str, instance: &Instance, references: &References, seed: u64) -> Outcome {
    let outcome =
        snr_core::solve(&params(settings), Subject::Tsp(instance, references), seed, Control::default())
            .unwrap();
    assert_eq!(outcome.failed, Some(outcome.tour_length.is_none()));
    if let Some(length) = outcome.tour_length {
        let tour = &outcome.tour;
        let mut sorted = outcome.tour.clone();
        sorted.sort_unstable();
        assert!(sorted.into_iter().eq(0..instance.cities() as u32), "{settings}: {tour:?}");
        let measured: f64 =
            (0..tour.len()).map(|stop| instance.distance(tour[stop], tour[(stop + 1) % tour.len()])).sum();
        assert!((measured - length).abs() <= 1e-12 * length, "{settings}");
        let optimum = references.optimum.unwrap_or(length);
        assert!(
            references.lower_bound <= optimum && optimum <= length * (1.0 + 1e-15),
            "{settings}: {references:?}, {length}"
        );
    }
    outcome
}

/// The error comes as its message, with the file called `in.txt`.
pub(crate) fn read(content: impl AsRef<[u8]>) -> Result<Loaded, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("in.txt");
    std::fs::write(&path, content).unwrap();
    read_instance(&path, None).map_err(|error| error.to_string().replace(&*path.to_string_lossy(), "in.txt"))
}

#[track_caller]
pub(crate) fn assert_refused(content: impl AsRef<[u8]>, place: &str, cause: &str) {
    let shown = String::from_utf8_lossy(&content.as_ref()[..content.as_ref().len().min(200)]).into_owned();
    let message = read(content).err().unwrap_or_else(|| panic!("accepted: {shown}"));
    assert!(
        message.starts_with(&format!("in.txt{place}: ")) && message.contains(cause),
        "{shown}\ngave: {message}"
    );
}

pub(crate) fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, content).unwrap();
    encoder.finish().unwrap()
}

pub(crate) fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}
