//! Curves with their intervals. The legend has its own place below the axes, never over data.

use maud::{Markup, html};

use super::scale::Scale;
use super::{INK, document, ends, fit, points, tenth, text_width};

const WIDTH: f64 = 420.0;
const TOP: f64 = 32.0;
const BOTTOM: f64 = 252.0;
const RIGHT: f64 = WIDTH - 18.0;
const LEGEND_TOP: f64 = BOTTOM + 60.0;
const LEGEND_ROW: f64 = 18.0;
const DASHES: [&str; 4] = ["none", "7 4", "2 3", "9 3 2 3"];
/// A circle, a square, a triangle and an inverted one, around the current point.
const MARKERS: [&str; 4] =
    ["m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0", "m-3-3h6v6h-6z", "m0-4l4 7h-8z", "m0 4l4-7h-8z"];
const DIAMOND: &str = "m0-6l6 6l-6 6l-6-6z";

#[derive(Clone, Copy)]
pub(crate) struct Style {
    pub(crate) colour: &'static str,
    pub(crate) variant: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct Point {
    /// `None` for a level that holds along the whole axis.
    pub(crate) x: Option<f64>,
    /// `None` breaks the line.
    pub(crate) y: Option<f64>,
    pub(crate) interval: Option<(f64, f64)>,
}

pub(crate) struct Curve {
    pub(crate) label: String,
    pub(crate) style: Style,
    pub(crate) points: Vec<Point>,
    /// Published values.
    pub(crate) references: Vec<(Option<f64>, f64)>,
}

pub(crate) struct Axis {
    pub(crate) title: String,
    pub(crate) is_log: bool,
    pub(crate) is_percent: bool,
}

pub(crate) struct Plot {
    pub(crate) title: String,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) curves: Vec<Curve>,
}

struct Frame {
    left: f64,
    x: Scale,
    y: Scale,
}

impl Frame {
    fn x(&self, value: f64) -> f64 {
        tenth(self.left + self.x.share(value) * (RIGHT - self.left))
    }

    fn y(&self, value: f64) -> f64 {
        tenth(BOTTOM - self.y.share(value) * (BOTTOM - TOP))
    }
}

impl Plot {
    fn all_points(&self) -> impl Iterator<Item = &Point> {
        self.curves.iter().flat_map(|curve| &curve.points)
    }

    /// The wide intervals of a few runs are cut off, so that they do not flatten the curves.
    fn y_scale(&self) -> Scale {
        let references = self.curves.iter().flat_map(|curve| &curve.references).map(|(_, y)| *y);
        let values: Vec<f64> = self.all_points().filter_map(|point| point.y).chain(references).collect();
        let (low, high) = ends(values.iter().copied());
        let slack = if self.curves.iter().all(|curve| curve.points.len() == 1) || high == low {
            f64::INFINITY
        } else {
            (high - low) / 2.0
        };
        let least = if self.y.is_log {
            low / 2.0
        } else if low >= 0.0 {
            (low - slack).max(0.0)
        } else {
            low - slack
        };
        let ends = self
            .all_points()
            .filter_map(|point| point.interval)
            .flat_map(|(from, to)| [from.max(least), to.min(high + slack)]);
        Scale::new(values.iter().copied().chain(ends), self.y.is_log)
    }

    pub(crate) fn draw(&self, name: &str) -> Markup {
        let y = self.y_scale();
        let y_ticks = y.ticks(self.y.is_percent);
        let left = 32.0 + y_ticks.iter().map(|(_, label)| text_width(label)).fold(0.0, f64::max).ceil();
        let frame =
            Frame { left, x: Scale::new(self.all_points().filter_map(|point| point.x), self.x.is_log), y };
        let has_x = self.all_points().any(|point| point.x.is_some());
        let mut x_ticks = if has_x { frame.x.ticks(false) } else { Vec::new() };
        if x_ticks.iter().map(|(_, label)| text_width(label) + 10.0).sum::<f64>() > RIGHT - left {
            x_ticks = x_ticks.into_iter().step_by(2).collect();
        }
        let (legend, height) = self.legend();
        let body = html! {
            text x=(WIDTH / 2.0) y="19" text-anchor="middle" font-weight="bold" { (fit(&self.title, WIDTH - 30.0)) }
            @for (value, label) in &y_ticks {
                path d=(format!("M{left} {}H{RIGHT}", frame.y(*value))) stroke="#e6e6e6" {}
                text x=(left - 6.0) y=(tenth(frame.y(*value) + 4.5)) text-anchor="end" { (label) }
            }
            @for (value, label) in &x_ticks {
                path d=(format!("M{} {TOP}V{BOTTOM}", frame.x(*value))) stroke="#e6e6e6" {}
                text x=(tenth(frame.x(*value).min(WIDTH - 2.0 - text_width(label) / 2.0))) y=(BOTTOM + 18.0) text-anchor="middle" { (label) }
            }
            path d=(format!("M{left} {TOP}V{BOTTOM}H{RIGHT}")) fill="none" stroke=(INK) {}
            @if has_x {
                text x=((left + RIGHT) / 2.0) y=(BOTTOM + 37.0) text-anchor="middle" { (fit(&self.x.title, RIGHT - left)) }
            }
            text transform=(format!("translate(15 {}) rotate(-90)", (TOP + BOTTOM) / 2.0)) text-anchor="middle" { (self.y.title) }
            @for (place, curve) in self.curves.iter().enumerate() {
                // Lone points and levels are set side by side, so that none hides another.
                (curve.draw(&frame, (place as f64 + 0.5) / self.curves.len() as f64, self.curves.iter().all(|curve| curve.points.len() == 1)))
            }
            (legend)
        };
        document(name, &format!("{}: {}", self.title, self.y.title), [WIDTH, height], body)
    }

    fn legend(&self) -> (Markup, f64) {
        let has_references = self.curves.iter().any(|curve| !curve.references.is_empty());
        let entries = self
            .curves
            .iter()
            .map(|curve| (Some(curve), curve.label.as_str()))
            .chain(has_references.then_some((None, "reference")));
        let (mut x, mut y, mut placed) = (12.0, LEGEND_TOP, Vec::new());
        for (curve, label) in entries {
            let label = fit(label, WIDTH - 60.0);
            let width = (50.0 + text_width(&label)).ceil();
            if x + width > WIDTH && !placed.is_empty() {
                (x, y) = (12.0, y + LEGEND_ROW);
            }
            placed.push((x, y, curve, label));
            x += width;
        }
        let markup = html! {
            @for (x, y, curve, label) in placed {
                @if let Some(curve) = curve {
                    (curve.style.line(&[(x, y - 4.0), (x + 30.0, y - 4.0)]))
                    @if curve.has_markers() { (curve.style.marker(x + 15.0, y - 4.0)) }
                } @else {
                    (diamond(x + 15.0, y - 4.0, INK))
                }
                text x=(x + 36.0) y=(y) { (label) }
            }
        };
        (markup, y + 12.0)
    }
}

impl Curve {
    fn has_markers(&self) -> bool {
        self.points.len() <= 30
    }

    /// `slot`, from 0 to 1, is this curve's own place along the axis.
    fn draw(&self, frame: &Frame, slot: f64, are_all_lone: bool) -> Markup {
        let dodge = if are_all_lone { 60.0 * (slot - 0.5) } else { 0.0 };
        let x_of = |x: Option<f64>| {
            x.map_or(frame.left + slot * (RIGHT - frame.left), |x| {
                (frame.x(x) + dodge).clamp(frame.left, RIGHT)
            })
        };
        let corner = |point: &Point| Some((x_of(point.x), frame.y(point.y?)));
        let colour = self.style.colour;
        html! {
            @for stretch in self.points.chunk_by(|a, b| a.interval.is_some() == b.interval.is_some()) {
                @let ends: Vec<_> = stretch.iter().filter_map(|point| Some((x_of(point.x), point.interval?))).collect();
                @if let [(x, (low, high))] = ends[..] {
                    path d=(format!("M{0} {1}h8M{0} {2}h8m-4 0V{1}", tenth(x - 4.0), frame.y(low), frame.y(high))) stroke=(colour) fill="none" {}
                } @else if !ends.is_empty() {
                    @let outline = ends.iter().map(|&(x, (low, _))| (x, frame.y(low))).chain(ends.iter().rev().map(|&(x, (_, high))| (x, frame.y(high))));
                    polygon points=(points(outline)) fill=(colour) fill-opacity="0.16" {}
                }
            }
            @for stretch in self.points.split(|point| point.y.is_none()) {
                @match stretch {
                    [] => {}
                    [Point { x: None, y: Some(y), .. }] if !are_all_lone => (self.style.line(&[(frame.left, frame.y(*y)), (RIGHT, frame.y(*y))])),
                    _ => (self.style.line(&stretch.iter().filter_map(corner).collect::<Vec<_>>())),
                }
            }
            @for (x, y) in self.points.iter().filter_map(corner).filter(|_| self.has_markers()) { (self.style.marker(x, y)) }
            @for &(x, y) in &self.references { (diamond(x_of(x), frame.y(y), colour)) }
        }
    }
}

impl Style {
    fn line(self, corners: &[(f64, f64)]) -> Markup {
        let width = if corners.len() > 200 { "1" } else { "1.7" };
        html! {
            polyline points=(points(corners.iter().copied())) fill="none" stroke=(self.colour) stroke-width=(width)
                stroke-linejoin="round" stroke-dasharray=(DASHES[self.variant % DASHES.len()]) {}
        }
    }

    fn marker(self, x: f64, y: f64) -> Markup {
        html! { path d=(format!("M{} {y}{}", tenth(x), MARKERS[self.variant % MARKERS.len()])) fill=(self.colour) {} }
    }
}

fn diamond(x: f64, y: f64, colour: &str) -> Markup {
    html! { path d=(format!("M{} {y}{DIAMOND}", tenth(x))) fill="#fff" fill-opacity="0.6" stroke=(colour) stroke-width="1.8" {} }
}
