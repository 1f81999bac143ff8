//! Draws figures as SVG. All text goes through `maud`, which escapes it.

mod dot_plot;
mod heat_map;
mod plot;
mod scale;
mod tour;

pub(super) use dot_plot::{Dot, DotPlot};
pub(super) use heat_map::{HeatMap, Tile};
use maud::{Markup, html};
pub(super) use plot::{Marker, Plot, Point, Series, Style};
pub(super) use scale::Scale;
pub(super) use tour::tours;

use crate::answer::labels::shorten;

const INK: &str = "#222";
const WIDTH: f64 = 480.0;
/// The number of pixels per SVG unit, wherever nothing else sets a figure's size.
const ZOOM: f64 = 1.5;
const LINE_HEIGHT: f64 = 16.0;

/// Returns the attribute that marks a file as the figure that snr wrote under `name`. It includes the name so
/// that a renamed copy counts as the user's file.
pub(super) fn signature(name: &str) -> String {
    format!("data-snr-figure=\"{name}\"")
}

/// A rectangle that shows some lines of text when it is pointed at.
struct Mark {
    centre: (f64, f64),
    size: [f64; 2],
    lines: Vec<String>,
}

pub(super) struct Figure {
    title: String,
    size: [f64; 2],
    body: Markup,
    marks: Vec<Mark>,
}

impl Figure {
    /// Returns the figure as a standalone SVG file, whose tooltips are left to the viewer to draw.
    pub(super) fn to_file(&self, name: &str) -> String {
        let marks =
            html! { @for mark in &self.marks { (mark.area(html! { title { (mark.lines.join("\n")) } })) } };
        // XML cannot represent most of these characters, even when they are escaped.
        self.svg(name, marks).0.replace(
            |c: char| c.is_control() && c != '\n' || matches!(c, '\u{fffe}' | '\u{ffff}'),
            "\u{fffd}",
        )
    }

    /// Returns the figure for the page, whose style sheet shows tooltips at once, even on a touch screen.
    pub(super) fn to_page(&self, name: &str) -> Markup {
        self.svg(
            name,
            html! { @for mark in &self.marks { g.mark { (mark.area(html! {})) (mark.tooltip(self.size)) } } },
        )
    }

    fn svg(&self, name: &str, marks: Markup) -> Markup {
        let [width, height] = self.size;
        html! {
            svg xmlns="http://www.w3.org/2000/svg" data-snr-figure=(name) role="img" aria-label=(self.title) width=(ZOOM * width) height=(ZOOM * height)
                viewBox=(format!("0 0 {width} {height}")) font-family="Helvetica, Arial, sans-serif" font-size="13" fill=(INK) {
                rect width="100%" height="100%" fill="#fff" {}
                (self.body)
                (marks)
            }
        }
    }
}

impl Mark {
    fn area(&self, content: Markup) -> Markup {
        let (x, y) = self.centre;
        let [width, height] = self.size;
        html! {
            rect x=(tenth(x - width / 2.0)) y=(tenth(y - height / 2.0)) width=(tenth(width)) height=(tenth(height))
                fill="none" pointer-events="all" { (content) }
        }
    }

    /// Draws the tooltip above the mark if there is room, and always inside the figure.
    fn tooltip(&self, [figure_width, figure_height]: [f64; 2]) -> Markup {
        let lines: Vec<_> = self.lines.iter().flat_map(|line| wrap(line, figure_width - 20.0)).collect();
        let width = lines.iter().map(|line| text_width(line)).fold(0.0, f64::max).ceil() + 12.0;
        let height = lines.len() as f64 * LINE_HEIGHT + 8.0;
        let (x, y) = self.centre;
        let gap = self.size[1] / 2.0 + 4.0;
        let top =
            if y - gap >= height { y - gap - height } else { (y + gap).min(figure_height - height).max(0.0) };
        let left = (x - width / 2.0).min(figure_width - width - 1.0).max(1.0);
        html! {
            g.tip transform=(format!("translate({} {})", left.round(), top.round())) {
                rect width=(width) height=(height) rx="3" {}
                @for (line, index) in lines.iter().zip(1..) { text x="6" y=(f64::from(index) * LINE_HEIGHT) { (line) } }
            }
        }
    }
}

/// Draws a title on as many lines as it needs. Also returns the y at which the space below it begins.
fn heading(title: &str) -> (Markup, f64) {
    let lines = wrap(title, WIDTH - 40.0);
    let markup = html! {
        @for (line, index) in lines.iter().zip(0..) {
            text x=(WIDTH / 2.0) y=(19.0 + f64::from(index) * LINE_HEIGHT) text-anchor="middle" font-weight="bold" { (line) }
        }
    };
    (markup, 16.0 + lines.len() as f64 * LINE_HEIGHT)
}

fn wrap(text: &str, width: f64) -> Vec<String> {
    super::text::wrap::wrap(text, |line| text_width(line) <= width)
}

/// Returns the least and the greatest of `values`, or `(f64::MAX, f64::MIN)` if there are none.
pub(super) fn ends(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
}

/// Rounds a coordinate to a tenth of a unit, which is finer than any screen or print shows.
fn tenth(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

fn points(corners: impl Iterator<Item = (f64, f64)>) -> String {
    corners.map(|(x, y)| format!("{},{}", tenth(x), tenth(y))).collect::<Vec<_>>().join(" ")
}

/// Returns a generous estimate of the width of `text` in the figures' font.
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
    let mut attempts = (2..=120).rev().map(|most| shorten(text, most));
    attempts.find(|text| text_width(text) <= width).unwrap_or_default()
}
