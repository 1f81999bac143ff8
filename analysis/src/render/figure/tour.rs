//! Draws two tours of one instance side by side.

use maud::html;

use super::{Figure, INK, ends, fit, points, tenth};

const SIDE: f64 = 196.0;
const MARGIN: f64 = 9.0;
const TOP: f64 = 32.0;

/// Draws each tour with its caption and in its colour. The y axis of `cities` points upward.
pub(crate) fn tours(title: &str, cities: &[[f64; 2]], tours: [(&[u32], String, &str); 2]) -> Figure {
    let range = |axis: usize| ends(cities.iter().map(|city| city[axis]));
    let (west, east) = range(0);
    let (south, north) = range(1);
    let zoom = SIDE / (east - west).max(north - south).max(1e-200);
    let height = ((north - south) * zoom).ceil();
    let width = 2.0 * SIDE + 3.0 * MARGIN;
    let stroke = tenth((26.0 / (cities.len() as f64).sqrt()).clamp(0.1, 1.5));
    let body = html! {
        text x=(width / 2.0) y="19" text-anchor="middle" font-weight="bold" { (fit(title, width - 30.0)) }
        @for ((tour, caption, colour), middle) in tours.iter().zip([MARGIN + SIDE / 2.0, width - MARGIN - SIDE / 2.0]) {
            @let to_pixels = |&[x, y]: &[f64; 2]| (middle + (x - west.midpoint(east)) * zoom, TOP + (north - y) * zoom);
            polygon points=(points(tour.iter().filter_map(|&city| cities.get(city as usize)).map(to_pixels))) fill="none"
                stroke=(colour) stroke-width=(stroke) stroke-linejoin="round" {}
            @if cities.len() <= 200 {
                @for (x, y) in cities.iter().map(to_pixels) {
                    circle cx=(tenth(x)) cy=(tenth(y)) r="1.7" fill=(INK) {}
                }
            }
            text x=(middle) y=(TOP + height + 22.0) text-anchor="middle" { (fit(caption, SIDE)) }
        }
    };
    Figure { title: title.to_owned(), size: [width, TOP + height + 34.0], body, marks: Vec::new() }
}
