//! Draws lines with their intervals. The legend goes below the axes, so that it never covers data.

use maud::{Markup, html};

use super::{Figure, INK, LINE_HEIGHT, Mark, Scale, WIDTH, fit, heading, points, tenth, text_width, wrap};
use crate::source::group_by;

const HEIGHT: f64 = 230.0;
const RIGHT: f64 = WIDTH - 18.0;
const MOST_MARKERS: usize = 30;
const DASHES: [&str; Style::DASHES] = ["none", "7 4", "2 3", "9 3 2 3"];
/// The SVG paths of a circle, a square and three triangles, each around the current point. These five markers
/// and the four dash patterns give twenty lines that can be told apart without colour.
const MARKERS: [&str; 5] =
    ["m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0", "m-3-3h6v6h-6z", "m0-4l4 7h-8z", "m0 4l4-7h-8z", "m4 0l-7 4v-8z"];
const STAR: &str = "m0-9l2.4 5.8l6.2.4l-4.8 4l1.5 6.1l-5.3-3.3l-5.3 3.3l1.5-6.1l-4.8-4l6.2-.4z";
const CROSS: &str = "m-4-4l8 8m0-8l-8 8";
const DIAMOND: &str = "m0-6l6 6l-6 6l-6-6z";

#[derive(Clone, Copy)]
pub(crate) struct Style {
    pub(crate) colour: &'static str,
    /// The number that selects the dash pattern and the shape of the markers.
    pub(crate) variant: usize,
}

/// The way a point is drawn. A variant's text is its legend entry, which says why the point stands out.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) enum Marker {
    #[default]
    Filled,
    Hollow(&'static str),
    Cross(&'static str),
    Star(&'static str),
    /// A dot with a number in it, which a caption explains.
    Numbered(usize),
}

#[derive(Clone, Default)]
pub(crate) struct Point {
    /// The x coordinate, or `None` for a constant level that holds along the whole axis.
    pub(crate) x: Option<f64>,
    /// The y coordinate, or `None` to leave a gap in the line.
    pub(crate) y: Option<f64>,
    pub(crate) interval: Option<(f64, f64)>,
    pub(crate) marker: Marker,
    /// The lines of text that appear when the point is pointed at.
    pub(crate) tooltip: Vec<String>,
}

pub(crate) struct Series {
    pub(crate) label: String,
    pub(crate) style: Style,
    pub(crate) points: Vec<Point>,
    /// Whether the points are drawn without a line through them.
    pub(crate) is_scatter: bool,
    /// Further points, which the line does not go through.
    pub(crate) loose_points: Vec<Point>,
    /// The published values, which are drawn as diamonds.
    pub(crate) references: Vec<Point>,
}

pub(crate) struct Plot {
    pub(crate) title: String,
    pub(crate) x: Scale,
    pub(crate) y: Scale,
    pub(crate) series: Vec<Series>,
}

/// The rectangle that the data are drawn in.
struct Frame<'p> {
    plot: &'p Plot,
    left: f64,
    top: f64,
    has_x: bool,
}

impl Frame<'_> {
    fn bottom(&self) -> f64 {
        self.top + HEIGHT
    }

    fn x(&self, value: f64) -> f64 {
        tenth(self.left + self.plot.x.share(value) * (RIGHT - self.left))
    }

    fn y(&self, value: f64) -> f64 {
        tenth(self.bottom() - self.plot.y.share(value) * HEIGHT)
    }

    /// Returns a point's horizontal position. A point with no x is put at its series' `slot`, from 0 to 1.
    fn x_of(&self, point: &Point, slot: f64) -> f64 {
        point.x.map_or(self.left + slot * (RIGHT - self.left), |x| self.x(x))
    }

    fn to_pixels(&self, point: &Point, slot: f64) -> Option<(f64, f64)> {
        Some((self.x_of(point, slot), self.y(point.y?)))
    }
}

impl Plot {
    pub(crate) fn draw(&self) -> Figure {
        let (title, top) = heading(&self.title);
        let y_ticks = self.y.ticks();
        let left = 32.0 + y_ticks.iter().map(|(_, label)| text_width(label)).fold(0.0, f64::max).ceil();
        let has_x = self.series.iter().flat_map(|series| &series.points).any(|point| point.x.is_some());
        let frame = Frame { plot: self, left, top, has_x };
        let bottom = frame.bottom();
        let mut x_ticks = if has_x { self.x.ticks() } else { Vec::new() };
        // A tick is left out if its label would run into the previous label.
        let mut taken = f64::MIN;
        x_ticks.retain(|(value, label)| {
            let (centre, half) = (frame.x(*value), text_width(label) / 2.0 + 2.0);
            let has_room = centre - half >= taken;
            taken = if has_room { centre + half } else { taken };
            has_room
        });
        let (legend, height) = self.legend(bottom + if has_x { 60.0 } else { 26.0 });
        let body = html! {
            (title)
            @for (value, label) in &y_ticks {
                path d=(format!("M{left} {}H{RIGHT}", frame.y(*value))) stroke="#e6e6e6" {}
                text x=(left - 6.0) y=(tenth(frame.y(*value) + 4.5)) text-anchor="end" { (label) }
            }
            @for (value, label) in &x_ticks {
                path d=(format!("M{} {top}V{bottom}", frame.x(*value))) stroke="#e6e6e6" {}
                text x=(tenth(frame.x(*value).min(WIDTH - 2.0 - text_width(label) / 2.0))) y=(bottom + 18.0) text-anchor="middle" { (label) }
            }
            path d=(format!("M{left} {top}V{bottom}H{RIGHT}")) fill="none" stroke=(INK) {}
            @if has_x {
                text x=((left + RIGHT) / 2.0) y=(bottom + 37.0) text-anchor="middle" { (fit(&self.x.title, RIGHT - left)) }
            }
            text transform=(format!("translate(15 {}) rotate(-90)", top + HEIGHT / 2.0)) text-anchor="middle" { (fit(&self.y.title, HEIGHT + 40.0)) }
            @for (series, slot) in self.slots() { (series.draw_intervals(&frame, slot)) }
            @for (series, slot) in self.slots() { (series.draw(&frame, slot)) }
            (legend)
        };
        Figure {
            title: format!("{}: {}", self.title, self.y.title),
            size: [WIDTH, height],
            body,
            marks: self.marks(&frame),
        }
    }

    /// Returns each series with its slot, which is its position from 0 to 1 across a plot that has no x.
    fn slots(&self) -> impl Iterator<Item = (&Series, f64)> {
        self.series
            .iter()
            .zip(0..)
            .map(|(series, index)| (series, (f64::from(index) + 0.5) / self.series.len() as f64))
    }

    fn marks(&self, frame: &Frame) -> Vec<Mark> {
        let mut marks = Vec::new();
        for (series, slot) in self.slots() {
            for point in series.points.iter().chain(&series.loose_points).chain(&series.references) {
                if !point.tooltip.is_empty()
                    && let Some(centre) = frame.to_pixels(point, slot)
                {
                    marks.push(Mark { centre, size: [12.0; 2], lines: point.tooltip.clone() });
                }
            }
        }
        marks
    }

    /// Draws the legend from `top` downward. Also returns the height of the whole figure.
    fn legend(&self, top: f64) -> (Markup, f64) {
        enum Symbol<'s> {
            Of(&'s Series),
            Marker(Marker),
            Reference,
        }
        let points = self.series.iter().flat_map(|series| series.points.iter().chain(&series.loose_points));
        let special =
            group_by(points.map(|point| point.marker), |&marker| marker).into_iter().filter_map(|same| {
                match same[0] {
                    Marker::Filled | Marker::Numbered(_) => None,
                    Marker::Hollow(label) | Marker::Cross(label) | Marker::Star(label) => {
                        Some((Symbol::Marker(same[0]), label))
                    }
                }
            });
        let has_references = self.series.iter().any(|series| !series.references.is_empty());
        let entries = (self.series.iter().map(|series| (Symbol::Of(series), series.label.as_str())))
            .filter(|(_, label)| !label.is_empty())
            .chain(special)
            .chain(has_references.then_some((Symbol::Reference, "reference")));
        let (mut x, mut y) = (12.0, top);
        let mut next_y = top;
        let mut placed = Vec::new();
        for (symbol, label) in entries {
            let lines = wrap(label, WIDTH - 60.0);
            let width = (50.0 + lines.iter().map(|line| text_width(line)).fold(0.0, f64::max)).ceil();
            if x + width > WIDTH && !placed.is_empty() {
                (x, y) = (12.0, next_y);
            }
            next_y = next_y.max(y + lines.len() as f64 * LINE_HEIGHT + 2.0);
            placed.push((x, y, symbol, lines));
            x += width;
        }
        let markup = html! {
            @for (x, y, symbol, lines) in placed {
                @match symbol {
                    Symbol::Of(series) => {
                        @if !series.is_scatter { (series.style.line(&[(x, y - 4.0), (x + 30.0, y - 4.0)])) }
                        @if series.has_markers() { (series.style.marker((x + 15.0, y - 4.0), Marker::Filled)) }
                    }
                    Symbol::Marker(marker) => (Style { colour: INK, variant: 0 }.marker((x + 15.0, y - 4.0), marker)),
                    Symbol::Reference => (diamond((x + 15.0, y - 4.0), INK)),
                }
                @for (line, index) in lines.iter().zip(0..) { text x=(x + 36.0) y=(y + f64::from(index) * LINE_HEIGHT) { (line) } }
            }
        };
        (markup, next_y - 6.0)
    }
}

impl Series {
    pub(crate) fn new(label: String, style: Style, points: Vec<Point>) -> Self {
        Self { label, style, points, is_scatter: false, loose_points: Vec::new(), references: Vec::new() }
    }

    fn has_markers(&self) -> bool {
        // A step function gets no markers, because its corners are not measurements. A corner is recognised
        // by having no tooltip and the same x as the next point.
        self.is_scatter
            || self.points.len() <= MOST_MARKERS
                && !self.points.windows(2).any(|pair| pair[0].x == pair[1].x && pair[0].tooltip.is_empty())
    }

    /// Returns the series' point if it has no x although the plot has an x axis. Such a level is drawn as a
    /// line across the plot, because a marker would suggest an x that it does not have.
    fn level(&self, frame: &Frame) -> Option<&Point> {
        self.points.first().filter(|point| point.x.is_none() && frame.has_x)
    }

    fn draw_intervals(&self, frame: &Frame, slot: f64) -> Markup {
        let colour = self.style.colour;
        let ends_of = |stretch: &[Point]| -> Vec<_> {
            match self.level(frame) {
                Some(level) => {
                    [frame.left, RIGHT].into_iter().filter_map(|x| Some((x, level.interval?))).collect()
                }
                None => stretch
                    .iter()
                    .filter_map(|point| Some((frame.x_of(point, slot), point.interval?)))
                    .collect(),
            }
        };
        html! {
            @for ends in self.points.chunk_by(|a, b| a.interval.is_some() == b.interval.is_some()).map(ends_of) {
                @if let [(x, (low, high))] = ends[..] {
                    path d=(format!("M{0} {1}h8M{0} {2}h8m-4 0V{1}", tenth(x - 4.0), frame.y(low), frame.y(high))) stroke=(colour) fill="none" {}
                } @else if !ends.is_empty() {
                    @let outline = ends.iter().map(|&(x, (low, _))| (x, frame.y(low))).chain(ends.iter().rev().map(|&(x, (_, high))| (x, frame.y(high))));
                    polygon points=(points(outline)) fill=(colour) fill-opacity="0.16" {}
                }
            }
        }
    }

    fn draw(&self, frame: &Frame, slot: f64) -> Markup {
        let placed = |points: &[Point]| -> Vec<_> {
            points.iter().filter_map(|point| Some((frame.to_pixels(point, slot)?, point.marker))).collect()
        };
        html! {
            @if let Some(y) = self.level(frame).and_then(|level| level.y) {
                (self.style.line(&[(frame.left, frame.y(y)), (RIGHT, frame.y(y))]))
            } @else {
                @for stretch in self.points.split(|point| point.y.is_none()).map(placed) {
                    @if stretch.len() > 1 && !self.is_scatter { (self.style.line(&stretch.iter().map(|(centre, _)| *centre).collect::<Vec<_>>())) }
                    @for &(centre, marker) in stretch.iter().filter(|(_, marker)| self.has_markers() || *marker != Marker::Filled || stretch.len() == 1) {
                        (self.style.marker(centre, marker))
                    }
                }
            }
            @for (centre, marker) in placed(&self.loose_points) { (self.style.marker(centre, marker)) }
            @for (centre, _) in placed(&self.references) { (diamond(centre, self.style.colour)) }
        }
    }
}

impl Style {
    pub(crate) const DASHES: usize = 4;

    pub(crate) fn has_same_line(self, other: Self) -> bool {
        self.colour == other.colour && self.variant % Self::DASHES == other.variant % Self::DASHES
    }

    fn line(self, corners: &[(f64, f64)]) -> Markup {
        let width = if corners.len() > 200 { "1.2" } else { "1.7" };
        html! {
            polyline points=(points(corners.iter().copied())) fill="none" stroke=(self.colour) stroke-width=(width)
                stroke-linejoin="round" stroke-dasharray=(DASHES[self.variant % DASHES.len()]) {}
        }
    }

    fn marker(self, (x, y): (f64, f64), marker: Marker) -> Markup {
        if let Marker::Numbered(number) = marker {
            return html! {
                circle cx=(tenth(x)) cy=(y) r="7.5" fill=(self.colour) {}
                text x=(tenth(x)) y=(tenth(y + 3.5)) text-anchor="middle" font-size="10" fill="#fff" { (number) }
            };
        } else if let Marker::Star(_) = marker {
            return html! { path d=(format!("M{} {y}{STAR}", tenth(x))) fill="#f0e442" stroke=(INK) {} };
        }
        let shape =
            if matches!(marker, Marker::Cross(_)) { CROSS } else { MARKERS[self.variant % MARKERS.len()] };
        let is_filled = marker == Marker::Filled;
        html! { path d=(format!("M{} {y}{shape}", tenth(x))) fill=(if is_filled { self.colour } else { "#fff" }) stroke=[(!is_filled).then_some(self.colour)] {} }
    }
}

fn diamond((x, y): (f64, f64), colour: &str) -> Markup {
    html! { path d=(format!("M{} {y}{DIAMOND}", tenth(x))) fill="#fff" fill-opacity="0.6" stroke=(colour) stroke-width="1.8" {} }
}
