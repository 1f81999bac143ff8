//! Draws a value over two swept numbers. Lower values are lighter, so a map reads without colour vision too.

use maud::{Markup, html};

use super::{Figure, INK, Mark, Scale, WIDTH, fit, heading, tenth, text_width};
use crate::answer::numbers::exact;

const HEIGHT: f64 = 220.0;
const RIGHT: f64 = WIDTH - 18.0;
/// Five points of the viridis colour map, whose lightness falls evenly.
const COLOURS: [[f64; 3]; 5] =
    [[253.0, 231.0, 37.0], [94.0, 201.0, 98.0], [33.0, 145.0, 140.0], [59.0, 82.0, 139.0], [68.0, 1.0, 84.0]];
const BAR_STEPS: u32 = 40;

pub(crate) struct Tile {
    pub(crate) x: f64,
    pub(crate) y: f64,
    pub(crate) value: Option<f64>,
    pub(crate) is_best: bool,
    /// Whether the value is unreliable, for example because under half of the setting's runs have it.
    pub(crate) is_doubtful: bool,
    pub(crate) tooltip: Vec<String>,
}

pub(crate) struct HeatMap {
    pub(crate) title: String,
    pub(crate) x_title: String,
    pub(crate) y_title: String,
    pub(crate) colours: Scale,
    pub(crate) tiles: Vec<Tile>,
}

fn colour(share: f64) -> String {
    let position = share * (COLOURS.len() - 1) as f64;
    let below = (position as usize).min(COLOURS.len() - 2);
    let mix = position - below as f64;
    let channel =
        |channel: usize| (COLOURS[below][channel] * (1.0 - mix) + COLOURS[below + 1][channel] * mix) as u8;
    format!("#{:02x}{:02x}{:02x}", channel(0), channel(1), channel(2))
}

fn ring((x, y): (f64, f64)) -> Markup {
    html! { circle cx=(tenth(x)) cy=(tenth(y)) r="4.5" fill="#fff" stroke=(INK) stroke-width="2" {} }
}

fn cross((x, y): (f64, f64)) -> Markup {
    let outline = format!("M{} {}l6 6m0-6l-6 6", tenth(x - 3.0), tenth(y - 3.0));
    html! { path d=(outline) stroke="#fff" stroke-width="3" {} path d=(outline) stroke=(INK) {} }
}

impl HeatMap {
    fn distinct(&self, coordinate: fn(&Tile) -> f64) -> Vec<f64> {
        let mut values: Vec<f64> = self.tiles.iter().map(coordinate).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    }

    pub(crate) fn draw(&self) -> Figure {
        let (title, top) = heading(&self.title);
        let (xs, ys) = (self.distinct(|tile| tile.x), self.distinct(|tile| tile.y));
        let widest =
            |values: &[f64]| values.iter().map(|&value| text_width(&exact(value))).fold(0.0, f64::max).ceil();
        let left = 32.0 + widest(&ys);
        let bottom = top + HEIGHT;
        let size = [(RIGHT - left) / xs.len() as f64, HEIGHT / ys.len() as f64];
        let rank = |values: &[f64], value: f64| values.partition_point(|&other| other < value) as f64 + 0.5;
        let x_of = |x: f64| left + rank(&xs, x) * size[0];
        let y_of = |y: f64| bottom - rank(&ys, y) * size[1];
        let centre = |tile: &Tile| (x_of(tile.x), y_of(tile.y));
        let (legend, height) = self.legend(left, bottom + 50.0);
        let body = html! {
            (title)
            g shape-rendering="crispEdges" {
                @for tile in &self.tiles {
                    rect x=(tenth(x_of(tile.x) - size[0] / 2.0)) y=(tenth(y_of(tile.y) - size[1] / 2.0))
                        width=(tenth(size[0] + 0.1)) height=(tenth(size[1] + 0.1))
                        fill=(tile.value.map_or("#fff".to_owned(), |value| colour(self.colours.share(value)))) fill-opacity=[tile.is_doubtful.then_some("0.3")] {}
                }
            }
            @for tile in &self.tiles {
                @if tile.is_best { (ring(centre(tile))) } @else if tile.is_doubtful { (cross(centre(tile))) }
            }
            rect x=(left) y=(top) width=(RIGHT - left) height=(HEIGHT) fill="none" stroke=(INK) {}
            @for &x in xs.iter().step_by(((widest(&xs) + 6.0) / size[0]).ceil() as usize) {
                text x=(tenth(x_of(x))) y=(bottom + 17.0) text-anchor="middle" { (exact(x)) }
            }
            @for &y in ys.iter().step_by((16.0 / size[1]).ceil() as usize) {
                text x=(left - 6.0) y=(tenth(y_of(y) + 4.5)) text-anchor="end" { (exact(y)) }
            }
            text x=((left + RIGHT) / 2.0) y=(bottom + 36.0) text-anchor="middle" { (fit(&self.x_title, RIGHT - left)) }
            text transform=(format!("translate(15 {}) rotate(-90)", top + HEIGHT / 2.0)) text-anchor="middle" { (fit(&self.y_title, HEIGHT)) }
            (legend)
        };
        let marks =
            self.tiles.iter().map(|tile| Mark { centre: centre(tile), size, lines: tile.tooltip.clone() });
        Figure {
            title: format!("{}: {}", self.title, self.colours.title),
            size: [WIDTH, height],
            body,
            marks: marks.collect(),
        }
    }

    /// Draws the colour bar and the key to the symbols. Also returns the height of the whole figure.
    fn legend(&self, left: f64, top: f64) -> (Markup, f64) {
        let width = RIGHT - left;
        let step = width / f64::from(BAR_STEPS);
        let mut ticks = self.colours.ticks();
        while ticks.len() > 2 && ticks.iter().map(|(_, label)| text_width(label) + 12.0).sum::<f64>() > width
        {
            ticks = ticks.into_iter().step_by(2).collect();
        }
        let has = |property: fn(&Tile) -> bool| self.tiles.iter().any(property);
        let symbols = top + 68.0;
        let markup = html! {
            g shape-rendering="crispEdges" {
                @for band in (0..BAR_STEPS).map(f64::from) {
                    rect x=(tenth(left + band * step)) y=(top) width=(tenth(step + 0.2)) height="12" fill=(colour((band + 0.5) / f64::from(BAR_STEPS))) {}
                }
            }
            @for (value, label) in ticks {
                @let x = tenth(left + self.colours.share(value) * width);
                path d=(format!("M{x} {}v4", top + 12.0)) stroke=(INK) {}
                text x=(x.min(WIDTH - 2.0 - text_width(&label) / 2.0)) y=(top + 29.0) text-anchor="middle" { (label) }
            }
            text x=((left + RIGHT) / 2.0) y=(top + 47.0) text-anchor="middle" { (self.colours.title) }
            @if has(|tile| tile.is_best) { (ring((22.0, symbols - 4.0))) text x="33" y=(symbols) { "best" } }
            @if has(|tile| tile.is_doubtful) { (cross((92.0, symbols - 4.0))) text x="103" y=(symbols) { "dropped, or runs failed" } }
            @if has(|tile| tile.value.is_none()) {
                rect x="262" y=(symbols - 9.0) width="10" height="10" fill="#fff" stroke=(INK) {}
                text x="279" y=(symbols) { "no usable value" }
            }
        };
        (markup, symbols + 10.0)
    }
}
