//! Instances of the symmetric TSP: generated, or read from TSPLIB files and point lists.

mod cities;
mod codec;
mod generate;
mod metric;
mod read;

pub use cities::Instance;
pub use generate::{Recipe, Scatter};
pub use metric::Metric;
pub(crate) use metric::Place;
pub use read::{Loaded, format_tour, read_instance, read_tour};
