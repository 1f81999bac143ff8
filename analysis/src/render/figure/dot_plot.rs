//! Draws one value for each of a few names, as a dot on a row of its own.

use maud::html;

use super::{Figure, INK, Mark, Scale, WIDTH, fit, heading, tenth, text_width};

const ROW_HEIGHT: f64 = 30.0;
const RIGHT: f64 = WIDTH - 24.0;
const WIDEST_LABEL: f64 = 140.0;

pub(crate) struct Dot {
    pub(crate) label: String,
    pub(crate) value: f64,
    pub(crate) colour: &'static str,
    pub(crate) is_hollow: bool,
    pub(crate) tooltip: Vec<String>,
}

pub(crate) struct DotPlot {
    pub(crate) title: String,
    pub(crate) x: Scale,
    /// The dots, from the top row down.
    pub(crate) dots: Vec<Dot>,
    /// The legend's explanation of a hollow dot.
    pub(crate) hollow_label: &'static str,
}

impl DotPlot {
    pub(crate) fn draw(&self) -> Figure {
        let (title, top) = heading(&self.title);
        let left = 24.0
            + self.dots.iter().map(|dot| text_width(&dot.label)).fold(0.0, f64::max).min(WIDEST_LABEL).ceil();
        let bottom = top + ROW_HEIGHT * self.dots.len() as f64;
        let x = |value: f64| tenth(left + self.x.share(value) * (RIGHT - left));
        let rows =
            || self.dots.iter().zip(0..).map(|(dot, row)| (dot, top + (f64::from(row) + 0.5) * ROW_HEIGHT));
        let has_hollow = self.dots.iter().any(|dot| dot.is_hollow);
        let body = html! {
            (title)
            @for (value, label) in self.x.ticks() {
                path d=(format!("M{} {top}V{bottom}", x(value))) stroke="#e6e6e6" {}
                text x=(x(value)) y=(bottom + 18.0) text-anchor="middle" { (label) }
            }
            path d=(format!("M{left} {bottom}H{RIGHT}")) stroke=(INK) {}
            text x=((left + RIGHT) / 2.0) y=(bottom + 37.0) text-anchor="middle" { (self.x.title) }
            @for (dot, y) in rows() {
                text x=(left - 12.0) y=(y + 4.5) text-anchor="end" { (fit(&dot.label, WIDEST_LABEL)) }
                path d=(format!("M{left} {y}H{}", x(dot.value))) stroke=(dot.colour) stroke-width="1.7" {}
                circle cx=(x(dot.value)) cy=(y) r="5.5" fill=(if dot.is_hollow { "#fff" } else { dot.colour }) stroke=(dot.colour) stroke-width="2" {}
            }
            @if has_hollow {
                circle cx="27" cy=(bottom + 56.0) r="5.5" fill="#fff" stroke=(INK) stroke-width="2" {}
                text x="42" y=(bottom + 60.0) { (self.hollow_label) }
            }
        };
        let marks = rows().map(|(dot, y)| Mark {
            centre: (x(dot.value), y),
            size: [16.0; 2],
            lines: dot.tooltip.clone(),
        });
        let height = bottom + if has_hollow { 70.0 } else { 48.0 };
        Figure { title: self.title.clone(), size: [WIDTH, height], body, marks: marks.collect() }
    }
}
