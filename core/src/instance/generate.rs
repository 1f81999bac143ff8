//! Random instances on the unit square.

use serde::{Deserialize, Serialize};

use super::{DistanceMetric, Instance};
use crate::id::{Digest, Id};
use crate::limits;
use crate::numeric::random::Stream;

/// How generated cities are spread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Scatter {
    /// Evenly.
    Uniform,
    /// Normally, with deviation 1/√n, around n/100 uniform centres (at least three).
    Clustered,
}

impl Scatter {
    /// Every name that a spec may use.
    pub const NAMES: &[&str] = &["uniform", "clustered"];

    /// The name in specs and tables.
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    /// The reverse of [`name`](Self::name).
    pub fn named(name: &str) -> Option<Self> {
        [Self::Uniform, Self::Clustered].into_iter().find(|scatter| scatter.name() == name)
    }
}

/// All that determines a generated instance. The instance's id comes from its recipe, so that a
/// sweep over millions of instances is planned without generating any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Recipe {
    /// How the cities are spread.
    pub scatter: Scatter,
    /// How many there are.
    pub cities: u32,
    /// The seed of the set.
    pub seed: u64,
    /// Which instance of the set.
    pub index: u32,
}

impl Recipe {
    /// The id that the instance will have.
    pub fn id(&self) -> Id {
        let mut digest = Digest::new("generated");
        digest.text(self.scatter.name()).integer(self.cities.into());
        digest.integer(self.seed).integer(self.index.into()).id()
    }

    /// Makes the instance. `None` if there are no cities, or more than [`limits::CITIES`].
    pub fn generate(&self) -> Option<Instance> {
        let cities = Some(self.cities as usize).filter(|cities| (1..=limits::CITIES).contains(cities))?;
        let mut stream = Stream::new("cities", Some(self.id()), 0);
        let mut uniform = |count| (0..count).map(|_| [stream.uniform(), stream.uniform(), 0.0]).collect();
        let points: Vec<[f64; 3]> = match self.scatter {
            Scatter::Uniform => uniform(cities),
            Scatter::Clustered => {
                let centres = uniform((cities / 100).max(3));
                let offsets = stream.normals(2 * cities, 1.0 / (cities as f64).sqrt());
                let around_a_centre = |&[dx, dy]: &[f64; 2]| {
                    let [x, y, _] = centres[stream.below(centres.len())];
                    [x + dx, y + dy, 0.0]
                };
                offsets.as_chunks().0.iter().map(around_a_centre).collect()
            }
        };
        let mut instance = Instance::assemble(DistanceMetric::Euclidean, cities, points, Vec::new());
        instance.id = self.id();
        instance.on_unit_square = true;
        Some(instance)
    }
}
