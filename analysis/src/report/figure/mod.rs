//! SVG drawing. All text goes through `maud`, which escapes it.

mod plot;
mod scale;
mod tour;

use maud::{Markup, html};
pub(super) use plot::{Axis, Curve, Plot, Point, Style};
pub(super) use tour::tours;

const INK: &str = "#222";

/// Marks a file as the figure that snr wrote under `name`; a renamed copy is the user's.
pub(super) fn signature(name: &str) -> String {
    format!("data-snr-figure=\"{name}\"")
}

fn document(name: &str, title: &str, [width, height]: [f64; 2], body: Markup) -> Markup {
    html! {
        svg xmlns="http://www.w3.org/2000/svg" data-snr-figure=(name) role="img" width=(width) height=(height)
            viewBox=(format!("0 0 {width} {height}")) font-family="Helvetica, Arial, sans-serif" font-size="13" fill=(INK) {
            title { (title) }
            rect width="100%" height="100%" fill="#fff" {}
            (body)
        }
    }
}

/// The least and the greatest.
pub(super) fn ends(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
}

/// A tenth of a unit is finer than any screen or print shows.
fn tenth(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

fn points(corners: impl Iterator<Item = (f64, f64)>) -> String {
    corners.map(|(x, y)| format!("{},{}", tenth(x), tenth(y))).collect::<Vec<_>>().join(" ")
}

/// A generous guess at the width of text in the figures' font.
fn text_width(text: &str) -> f64 {
    text.chars()
        .map(|c| {
            if c.is_ascii_uppercase() || matches!(c, 'm' | 'w' | '%') {
                10.5
            } else if c.is_ascii() {
                6.9
            } else {
                13.0
            }
        })
        .sum()
}

/// Shortens text until it fits.
fn fit(text: &str, width: f64) -> String {
    let mut attempts = (2..=120).rev().map(|most| super::words::shorten(text, most));
    attempts.find(|text| text_width(text) <= width).unwrap_or_default()
}
