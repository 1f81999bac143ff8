//! The report as one HTML page that needs no network and runs no script.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use snr_coordinator::sweep::Metric;
use snr_coordinator::{Error, Results};
use snr_core::param::{Param, Value};

use super::layout::{self, Figure, Section};
use super::{answers, charts, words};
use crate::findings::Findings;
use crate::summary::Summary;

const MOST_FIGURES: usize = 60;
const FEW_ANSWERS: usize = 18;
const MOST_ANSWERS: usize = 200;

pub(super) struct Page {
    pub(super) html: String,
    /// Each figure's name and SVG.
    pub(super) figures: Vec<(String, String)>,
}

#[derive(Default)]
struct Gallery(Vec<(String, String)>);

impl Gallery {
    fn add(
        &mut self,
        name: String,
        draw: impl FnOnce(&str) -> Option<Markup>,
        caption: Option<String>,
    ) -> Markup {
        let Some(svg) = draw(&name) else { return html! {} };
        self.0.push((name, svg.0.clone()));
        html! { figure { (svg) @if let Some(caption) = caption { figcaption { (caption) } } } }
    }
}

pub(super) fn build(findings: &Findings, results: &Results) -> Result<Page, Error> {
    let (sections, sweep, mut gallery) = (layout::sections(findings), findings.sweep, Gallery::default());
    let revisions: Vec<_> =
        sweep.revisions.iter().map(|(name, revision)| format!("{name} {revision}")).collect();
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (sweep.title) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                h1 { (sweep.title) }
                (state(findings))
                (best_table(findings, &sections))
                (reference_table(findings, &sections))
                @for section in &sections { (curves(findings, section, &mut gallery)) }
                (traces(findings, &sections, &mut gallery))
                (tours(findings, &sections, results, &mut gallery)?)
                h2 { "Spec and versions" }
                pre { (sweep.spec_text) }
                p.note { "Run with snr " (sweep.snr_version) " and reported with snr " (snr_proto::VERSION) ". Revisions: " (revisions.join(", ")) "." }
            }
        }
    };
    Ok(Page { html: page.into_string(), figures: gallery.0 })
}

fn state(findings: &Findings) -> Markup {
    let counts = findings.counts;
    html! {
        @if counts.done < counts.tasks {
            p.warning { strong { "This sweep is unfinished: " } (counts.done) " of " (words::count(counts.tasks, "task")) " are done, and what follows may change." }
        }
        @if let Some(shards) = &findings.sweep.shards {
            @let present: Vec<_> = shards.present().map(|shard| shard.to_string()).collect();
            p.warning { "This is only shard " (present.join(", ")) " of " (shards.count()) ". Join the shards with " code { "snr merge" } "." }
        }
        @for (_, notice) in findings.sweep.outdated() { p.warning { "Note that " (notice) "." } }
        @if counts.errors > 0 {
            p.warning { (words::count(counts.errors, "task")) " ended in error. Errors count in no ratio or mean." }
            details { summary { "The errors" } @for (example, count) in findings.errors() { pre { (count) " × " (example) } } }
        }
        p.note {
            (words::count(counts.done, "run")) ". Intervals and bands are 95%; with several instances, the instance is the sampling unit."
            @if findings.rows_left_out > 0 { " This page leaves out the last " (findings.rows_left_out) " rows of summary.parquet." }
        }
    }
}

fn best_table(findings: &Findings, sections: &[Section]) -> Markup {
    let mut bests = answers::bests(findings, sections);
    if bests.len() > FEW_ANSWERS {
        // Each curve's first entry is its main metric.
        bests.dedup_by_key(|best| answers::describe(sections, &best.cell, "mu_max"));
    }
    html! {
        @if !bests.is_empty() {
            h2 { "Best mu_max" }
            table.cards {
                thead { tr { th { "Curve" } th { "Least" } th { "At mu_max" } th { "Not told apart from it" } } }
                @for best in bests.iter().take(MOST_ANSWERS) {
                    tr {
                        td.text { (answers::describe(sections, &best.cell, "mu_max")) }
                        td { (words::title(best.metric)) " " (words::amount(best.metric, best.value)) }
                        td data-heading="At mu_max" {
                            strong { @if let Some(mu_max) = best.cell.params().get(Param::MuMax) { (mu_max) } }
                            @if best.at_edge { " " span.differs { (answers::WIDEN) } }
                        }
                        td data-heading="Not told apart from it" { (answers::level_span(best)) }
                    }
                }
            }
            @if bests.len() > MOST_ANSWERS { p.note { "The other curves are in best.parquet." } }
        }
    }
}

fn with_interval(row: &Summary, metric: Metric) -> Markup {
    html! {
        @if let Some(estimate) = row.estimate(metric) {
            (words::amount(metric, estimate.value))
            @if let Some(interval) = words::interval(metric, estimate) { " " small { "(" (interval) ")" } }
        } @else { "–" }
    }
}

fn reference_table(findings: &Findings, sections: &[Section]) -> Markup {
    html! {
        @if !findings.sweep.references.is_empty() {
            h2 { "Against the references" }
            table.cards {
                thead { tr { th { "Reference" } th { "Point" } th { "Theirs" } th { "Ours" } th { "Verdict" } } }
                @for (reference, rows) in findings.sweep.references.iter().zip(&findings.matches) {
                    @let theirs = html! { td data-heading="Theirs" { (words::title(reference.metric)) " " (words::amount(reference.metric, reference.value)) } };
                    @if rows.is_empty() { tr { td.text { (reference.label) } td {} (theirs) td {} td { "not run yet" } } }
                    @for row in rows {
                        @let verdict = answers::verdict(reference, row);
                        tr {
                            td.text { (reference.label) }
                            td.text { (answers::describe(sections, &row.cell, "")) }
                            (theirs)
                            td data-heading="Ours" {
                                (with_interval(row, reference.metric))
                                @if let Some(remark) = answers::lk_remark(reference, row) { small { (remark) } }
                            }
                            td.differs[verdict.differs] { (verdict.text) }
                        }
                    }
                }
            }
        }
    }
}

fn curves(findings: &Findings, section: &Section, gallery: &mut Gallery) -> Markup {
    let formulation = section.formulation.name();
    html! {
        h2 { "Curves of " (formulation) }
        @for (figure, number) in section.figures.iter().take(MOST_FIGURES).zip(1..) {
            @let prefix = if section.figures.len() > 1 { format!("{formulation}-{number}") } else { formulation.to_owned() };
            // Of a single traced point, the trace is the picture.
            @let is_drawn = figure.lines.iter().map(|line| line.rows.len()).sum::<usize>() > 1 || findings.traces.is_empty();
            .panels {
                @for &metric in section.metrics.iter().filter(|_| is_drawn) {
                    (gallery.add(format!("{prefix}-{}", metric.name()), |name| Some(charts::panel(findings, section, figure, metric)?.draw(name)), None))
                }
            }
            (numbers(section, figure, !is_drawn))
        }
        @if section.figures.len() > MOST_FIGURES {
            p.note { (section.figures.len() - MOST_FIGURES) " more figures are left out; their numbers are in summary.parquet." }
        }
    }
}

fn numbers(section: &Section, figure: &Figure, is_open: bool) -> Markup {
    html! {
        details open[is_open] {
            summary { "The numbers" }
            .scroll { table {
                thead { tr { th { "Curve" } th { (section.x_axis) } th { "runs" } @for &metric in &section.metrics { th { (words::title(metric)) } } } }
                @for line in &figure.lines {
                    @for (x, row) in &line.rows {
                        tr {
                            td { (line.label) }
                            td { @if let Some(x) = x { (Value::from(*x)) } @else { "–" } }
                            td { (row.runs) @if row.errors > 0 { " (" (words::count(row.errors, "error")) ")" } }
                            @for &metric in &section.metrics { td { (with_interval(row, metric)) } }
                        }
                    }
                }
            } }
        }
    }
}

fn traces(findings: &Findings, sections: &[Section], gallery: &mut Gallery) -> Markup {
    html! {
        @if !findings.traces.is_empty() {
            h2 { "Convergence" }
            p.note { "The first run of each of the first traced points. All are in traces.parquet." }
            .panels {
                @for (trace, number) in findings.traces.iter().zip(1..) {
                    @let plot = charts::trace(trace, answers::describe(sections, &trace.cell, ""));
                    (gallery.add(format!("trace-{number}"), |name| Some(plot.draw(name)), None))
                }
            }
        }
    }
}

fn tours(
    findings: &Findings,
    sections: &[Section],
    results: &Results,
    gallery: &mut Gallery,
) -> Result<Markup, Error> {
    let mut figures = Vec::new();
    for ((set, best), number) in findings.tours.iter().zip(1..) {
        let instance = results.instance(best.member.reference())?;
        let caption =
            format!("The best of {set}, by {}.", answers::describe(sections, &best.cell, "instance_set"));
        figures.push(gallery.add(
            format!("tour-{number}"),
            |name| charts::tours(name, best, &instance),
            Some(caption),
        ));
    }
    figures.retain(|figure| !figure.0.is_empty());
    Ok(
        html! { @if !figures.is_empty() { h2 { "Best tours" } .panels { @for figure in figures { (figure) } } } },
    )
}
