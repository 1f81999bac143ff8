//! An instance as bytes, for the store and the wire: the metric's name and a line feed, then the
//! numbers of cities and of points, each point's three coordinates, and the weights, all as
//! little-endian doubles.

use super::{DistanceMetric, Instance};

impl Instance {
    /// The exact content, in a format that every later release reads.
    pub fn to_bytes(&self) -> Vec<u8> {
        let counts = [self.cities() as f64, self.coordinates.len() as f64];
        let numbers = counts.iter().chain(self.coordinates.as_flattened()).chain(&self.weights);
        let name = self.metric.name().bytes().chain([b'\n']);
        name.chain(numbers.flat_map(|number| number.to_le_bytes())).collect()
    }

    /// Reads back [`to_bytes`](Self::to_bytes). `None` if the bytes are not a valid instance.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let name_end = bytes.iter().position(|&byte| byte == b'\n')?;
        let metric = DistanceMetric::named(str::from_utf8(&bytes[..name_end]).ok()?)?;
        let (numbers, []) = bytes[name_end + 1..].as_chunks() else { return None };
        let ([cities, points], numbers) = numbers.split_first_chunk()?;
        let count = |bytes: &[u8; 8]| f64::from_le_bytes(*bytes) as usize;
        let (coordinates, weights) = numbers.split_at_checked(count(points).checked_mul(3)?)?;
        let coordinates = coordinates.as_chunks().0.iter().map(|point| point.map(f64::from_le_bytes));
        let weights = weights.iter().copied().map(f64::from_le_bytes);
        Self::new(metric, count(cities), coordinates.collect(), weights.collect()).ok()
    }
}
