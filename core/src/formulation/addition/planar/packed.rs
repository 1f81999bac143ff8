//! An instance in the compact form that the planar kernel reads.

use std::array::from_fn;

use super::super::distances::DistanceData;
use super::super::lists::LIST_LENGTH;
use super::super::prepared::PreparedInstance;
use super::super::rounding::Rounding;
use super::by_label::{ByLabel, LABELS};
use super::scaled::{HALF_EXTENT, PADDING_POSITION, Point, margin, point};

/// Coarse coordinates lie within ± this, so that a squared distance fits in an `i32`.
const COARSE_HALF_EXTENT: f64 = 16_000.0;

/// The padding label, and then a city's nearest neighbours, nearest first.
#[repr(align(64))]
pub(super) struct List(pub(super) [u16; LIST_LENGTH]);

pub(super) struct PackedInstance {
    pub(super) cities: usize,
    pub(super) lists: Vec<List>,
    /// If entry q of a list is the nearest city of the subtour, the number of entries up to 2r.
    /// Zero if the list may not reach that far.
    pub(super) within_twice: Vec<[u8; LIST_LENGTH]>,
    pub(super) exact_points: ByLabel<[f64; 2]>,
    pub(super) rounding: Rounding,
    /// Scaled to lie within ±[`HALF_EXTENT`], and the same as floats.
    pub(super) points: ByLabel<Point>,
    pub(super) float_points: ByLabel<[f32; 2]>,
    /// A place that seems dearer than another by this much, in the units of `points`, truly is.
    pub(super) margin: f32,
    /// From the instance's units to those of `points`.
    scale: f64,
    pub(super) coarse_points: ByLabel<[i16; 2]>,
    /// The most by which a distance between `coarse_points` differs from the true one, in their units.
    pub(super) coarse_error: f32,
}

impl PackedInstance {
    pub(super) fn new(prepared: &PreparedInstance) -> Option<Self> {
        let DistanceData::Plane(ref exact_points, rounding) = prepared.distance_data else { return None };
        let cities = exact_points.len();
        let [(left, right), (bottom, top)] = [0, 1].map(|axis| {
            let along = exact_points.iter().map(|point| point[axis]);
            (along.clone().fold(f64::MAX, f64::min), along.fold(f64::MIN, f64::max))
        });
        let half_extent = f64::max(right - left, top - bottom) / 2.0;
        // The error bounds assume that squares neither overflow nor underflow. Rounded distances
        // must be fine enough for the padding to stay dearer than any place.
        let least_extent = if rounding == Rounding::None { 1e-100 } else { 16.0 * rounding.unit() };
        if !(LIST_LENGTH..LABELS).contains(&cities) || !(least_extent..1e100).contains(&half_extent) {
            return None;
        }
        // Measured from a corner, since far-off coordinates may have no exact centre.
        let positions = exact_points
            .iter()
            .map(|[x, y]| [(x - left) / half_extent - 1.0, (y - bottom) / half_extent - 1.0]);
        let points =
            positions.clone().chain([PADDING_POSITION]).zip(0..=u16::MAX).map(|(at, label)| point(at, label));
        let coarse = |point: [f64; 2]| point.map(|value| (value * COARSE_HALF_EXTENT).round() as i16);
        let [least_error, most_error] = rounding.error_range().map(|error| error / half_extent);
        let (lists, within_twice) = neighbour_lists(prepared);
        Some(Self {
            cities,
            lists,
            within_twice,
            rounding,
            points: points.clone().collect(),
            float_points: points.map(|point| point.map(|value| value as f32)).collect(),
            margin: margin((most_error - least_error) * HALF_EXTENT),
            scale: HALF_EXTENT / half_extent,
            coarse_points: positions.map(coarse).collect(),
            // Each end moves by at most √½. The rest covers the arithmetic in `f32`.
            coarse_error: (1.5 + most_error * COARSE_HALF_EXTENT) as f32,
            exact_points: exact_points.iter().copied().collect(),
        })
    }

    /// Whether most cities are far enough from their neighbours for `f32` to decide. They are not
    /// where most are duplicates, or where one lies very far from the rest.
    pub(super) fn resolves_neighbours(&self, prepared: &PreparedInstance) -> bool {
        let least = 8.0 * f64::from(self.margin) / self.scale / self.rounding.unit();
        prepared.lists.distances.iter().filter(|distances| distances[1] > least).count() > self.cities / 2
    }

    /// The label that fills up a group of anchors. Its place is dearer than any real one.
    #[inline(always)]
    pub(super) fn padding(&self) -> u16 {
        self.cities as u16
    }

    pub(super) fn distance(&self, a: u16, b: u16) -> f64 {
        let points = self.exact_points.all();
        let ([x, y], [to_x, to_y]) = (points[usize::from(a)], points[usize::from(b)]);
        self.rounding.distance((x - to_x) * (x - to_x) + (y - to_y) * (y - to_y))
    }
}

/// The general kernel's lists, moved up by one entry to make room for the padding.
fn neighbour_lists(prepared: &PreparedInstance) -> (Vec<List>, Vec<[u8; LIST_LENGTH]>) {
    let padding = prepared.cities.len() as u16;
    let moved = |within: u8| if within == 0 { 0 } else { (within + 1) % LIST_LENGTH as u8 };
    let lists = prepared.lists.labels.iter().zip(&prepared.lists.reaches).map(|(list, reach)| {
        (
            List(from_fn(|entry| entry.checked_sub(1).map_or(padding, |entry| list.0[entry] as u16))),
            from_fn(|entry| entry.checked_sub(1).map_or(0, |entry| moved(reach.within_twice[entry]))),
        )
    });
    lists.unzip()
}
