//! One run's tour as a TSPLIB file.

use snr_coordinator::Error;
use snr_core::instance::format_tour;

use crate::source::parquet::Values;

pub(crate) const TOUR_COLUMNS: [&str; 3] = ["instance", "tour", "tour_length"];

/// Of the first of `rows`, whose `columns` are [`TOUR_COLUMNS`].
pub(super) fn file(columns: &[Values], rows: usize) -> Result<String, Error> {
    match columns {
        _ if rows == 0 => Err(Error::Usage("no run matches, so there is no tour to write".to_owned())),
        [instance, Values::Tours(tours), length] if let Some(tour) = &tours[0] => {
            Ok(format_tour(instance.text(0).unwrap_or("tour"), tour, length.number(0).unwrap_or_default()))
        }
        _ => Err(Error::Usage(
            "the first run selected has no tour; `--sort tour_length` puts the shortest first".to_owned(),
        )),
    }
}
