//! Instances of the symmetric TSP: generated, or read from TSPLIB files, point lists and matrices.

mod cities;
mod earth;
mod generate;
mod metric;
mod read;

pub use cities::Instance;
pub(crate) use earth::MEAN_RADIUS;
pub use generate::{Recipe, Scatter};
pub use metric::DistanceMetric;
/// The former name of [`DistanceMetric`].
#[deprecated = "renamed to `DistanceMetric`"]
pub use metric::DistanceMetric as Metric;
pub(crate) use metric::{Place, great_circle};
pub use read::{Loaded, beats_optimum, format_tour, read_instance, read_tour};
