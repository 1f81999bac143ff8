//! Instance and tour files. Ambiguous input is refused.

mod city_rows;
mod columns;
mod decimal;
mod matrix;
mod point_list;
mod rows;
mod square;
mod syntax;
mod tour;
mod tsplib;
mod units;

use std::path::Path;

pub use tour::{format_tour, read_tour};

use self::syntax::{CityLimit, open};
use super::Instance;
use crate::input::InputError;
use crate::param::Formulation;

/// An instance file's content.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// The instance.
    pub instance: Instance,
    /// The file's name without its folder and endings.
    pub name: String,
    /// The length of `NAME.opt.tour`, if that lies beside a TSPLIB file.
    pub optimum: Option<f64>,
    /// Warnings about input that was accepted but may not mean what the user intended.
    pub warnings: Vec<String>,
}

/// Whether a tour of `length` shows that one of the `claimed` length is not optimal. The margin
/// covers the rounding of a sum over the most cities that an instance may have.
pub fn beats_optimum(length: f64, claimed: f64) -> bool {
    length < claimed * (1.0 - 1e-11)
}

/// Reads a TSPLIB file, a point list or a matrix, gzipped or not, telling them apart by content. A file with
/// too many cities for `formulation` is refused without reading the rest.
pub fn read_instance(path: &Path, formulation: Option<Formulation>) -> Result<Loaded, InputError> {
    let mut lines = open(path)?;
    let limit = CityLimit(formulation.unwrap_or(Formulation::Addition));
    let name = stem(path);
    let mut warnings = Vec::new();
    let (instance, optimum) = if tsplib::is_tsplib(&mut lines)? {
        let instance = tsplib::read(&mut lines, limit, &mut warnings)?;
        let beside =
            ["opt.tour", "opt.tour.gz"].map(|ending| path.with_file_name(format!("{name}.{ending}")));
        let tour = beside.iter().find(|path| path.is_file()).map(|path| read_tour(path, instance.cities()));
        let optimum = tour.transpose()?.map(|tour| instance.tour_length(&tour));
        (instance, optimum)
    } else {
        (point_list::read(&mut lines, limit, &mut warnings)?, None)
    };
    let warnings = warnings.iter().map(|warning| format!("{}: {warning}", path.display())).collect();
    Ok(Loaded { instance, name, optimum, warnings })
}

fn stem(path: &Path) -> String {
    let is_compressed = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("gz"));
    let decompressed = if is_compressed { path.with_extension("") } else { path.to_owned() };
    decompressed.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}
