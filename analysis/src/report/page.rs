//! The report as one HTML page that needs no network and runs no script.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use snr_coordinator::{Error, Results};
use snr_core::{Metric, MetricKind};

use super::figure::Figure;
use super::layout::{self, Section};
use super::{FIGURES, charts, page_tables, target_chart, words};
use crate::findings::Findings;
use crate::keys::{Key, group_by};
use crate::traces::Convergence;

const RELOAD_SECONDS: u32 = 10;
const MOST_CHARTS: usize = 60;
const MOST_TRACE_CHARTS: usize = 6;
const MOST_TRACES_IN_A_CHART: usize = 6;

pub(crate) struct Page {
    pub(super) html: String,
    /// Each figure's name and SVG.
    pub(super) figures: Vec<(String, String)>,
}

#[derive(Default)]
struct Figures {
    files: Vec<(String, String)>,
    trace_charts: usize,
}

impl Figures {
    fn add(&mut self, name: String, figure: &Figure, caption: &str) -> Markup {
        let markup = html! {
            figure { (figure.to_page(&name)) figcaption { (caption) " " a href=(format!("{FIGURES}/{name}.svg")) { "SVG" } } }
        };
        self.files.push((name.clone(), figure.to_file(&name)));
        markup
    }

    /// `draw` gives a figure for each chart. Those of one metric stand together, since
    /// they share their axes.
    fn add_for_metrics(
        &mut self,
        stem: &str,
        section: &Section,
        draw: impl Fn(Metric) -> Vec<Option<Figure>>,
    ) -> Markup {
        let by_metric: Vec<_> = section.metrics.iter().map(|&metric| (metric, draw(metric))).collect();
        let is_single = by_metric.iter().all(|(_, figures)| figures.len() == 1);
        html! {
            @for row in by_metric.chunks(if is_single { usize::MAX } else { 1 }).filter(|row| row.iter().any(|(_, figures)| !figures.is_empty())) {
                .panels {
                    @for (metric, figures) in row {
                        @for (figure, number) in figures.iter().zip(1..) {
                            @let number = if is_single { String::new() } else { format!("-{number}") };
                            @if let Some(figure) = figure { (self.add(format!("{stem}{number}-{}", metric.name()), figure, "")) }
                        }
                    }
                }
            }
        }
    }
}

/// A whole page. The policy forbids scripts and the network, whatever text ends up in it.
pub(super) fn document(title: &str, reloads: bool, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:";
                meta name="generator" content="snr";
                @if reloads { meta http-equiv="refresh" content=(RELOAD_SECONDS); }
                link rel="icon" href="data:,";
                title { (title) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body { h1 { (title) } (body) }
        }
    };
    page.into_string()
}

pub(super) fn build(findings: &Findings, results: &Results) -> Result<Page, Error> {
    let Findings { sweep, conclusions, .. } = findings;
    let sections = layout::sections(conclusions);
    let mut figures = Figures::default();
    let revisions: Vec<_> =
        sweep.revisions.iter().map(|(name, revision)| format!("{name} {revision}")).collect();
    let body = html! {
        @for sentences in conclusions.answer() { p.answer { (sentences) } }
        (state(findings))
        (page_tables::bests(&sections, "Best settings", "overall.parquet", Section::best_settings))
        (page_tables::bests(&sections, "Best mu_max", "best.parquet", Section::best_steps))
        (page_tables::comparisons(&sections))
        (page_tables::references(conclusions, &sections))
        @for section in sections.iter().filter(|section| !section.metrics.is_empty()) { (curves(findings, section, &mut figures)) }
        @if conclusions.rows.iter().any(|row| row.attainment.is_some()) {
            h2 { "Reaching the target" }
            p.note { "Of many settings, each method's with the least expected running time is drawn." }
            .panels {
                @for section in &sections {
                    @for (figure, number) in target_chart::figures(section).iter().zip(1..) { (figures.add(format!("{}-target-{number}", section.name), figure, "")) }
                }
            }
        }
        @if !findings.convergence.is_empty() {
            h2 { "Convergence" }
            p.note { "The median over a setting's runs, between its quartiles. A run that has ended keeps its last value. Of many settings, each curve's best is drawn; all are in traces.parquet." }
            @for section in &sections { (convergence(findings, section, &mut figures)) }
        }
        (tours(findings, &sections, results, &mut figures)?)
        h2 { "Spec and versions" }
        pre { (sweep.spec_text) }
        p.note { "Run with snr " (sweep.snr_version) " and reported with snr " (snr_proto::VERSION) ". Revisions: " (revisions.join(", ")) "." }
    };
    Ok(Page {
        html: document(
            &sweep.title,
            findings.is_running && findings.counts().done < findings.counts().tasks,
            body,
        ),
        figures: figures.files,
    })
}

fn state(findings: &Findings) -> Markup {
    let counts = findings.counts();
    let conclusions = &findings.conclusions;
    html! {
        @if counts.done < counts.tasks {
            p.warning { strong { "This sweep is unfinished: " } (counts.done) " of " (words::plural(counts.tasks, "task")) " are done, and what follows may change." }
        }
        @if let Some(shards) = &findings.sweep.shards {
            @let present: Vec<_> = shards.present().map(|shard| shard.to_string()).collect();
            p.warning { "This is only shard " (present.join(", ")) " of " (shards.count()) ". Join the shards with " code { "snr merge" } "." }
        }
        @for notice in findings.sweep.outdated_notices() { p.warning { "Note that " (notice) "." } }
        @for warning in findings.warnings() { p.warning { strong { "Warning: " } (warning) "." } }
        @if counts.errors > 0 {
            p.warning { (words::plural(counts.errors, "task")) " ended in error. Errors count in no ratio or mean." }
            details { summary { "The errors" } @for (example, count) in findings.errors() { pre { (count) " × " (example) } } }
        }
        p.note {
            (words::plural(counts.done, "run")) ". Intervals and bands are 95%; with several instances, the instance is the sampling unit."
            @for note in conclusions.notes() { " " (note) }
            @if conclusions.rows_left_out > 0 { " This page leaves out the last " (conclusions.rows_left_out) " rows of summary.parquet." }
        }
    }
}

fn curves(findings: &Findings, section: &Section, figures: &mut Figures) -> Markup {
    let name = section.name;
    let mut surfaces = section.surfaces();
    let mut charts = section.line_charts(&surfaces);
    let left_out = surfaces.len().saturating_sub(MOST_CHARTS) + charts.len().saturating_sub(MOST_CHARTS);
    surfaces.truncate(MOST_CHARTS);
    charts.truncate(MOST_CHARTS);
    // One traced setting is better shown by its trace.
    let is_drawn = section.rows.len() > 1 || findings.convergence.is_empty();
    let by_size = |metric: Metric| {
        vec![charts::best_by_size(section, metric).filter(|_| metric.kind() != MetricKind::Descriptive)]
    };
    html! {
        h2 { "Curves of " (name) }
        @if is_drawn {
            (figures.add_for_metrics(&format!("{name}-sizes"), section, by_size))
            (figures.add_for_metrics(&format!("{name}-map"), section, |metric| charts::heat_maps(section, &surfaces, metric)))
            (figures.add_for_metrics(name, section, |metric| charts::lines(section, &charts, metric)))
        }
        @if left_out > 0 { p.note { (left_out) " more charts are left out." } }
        (page_tables::numbers(section, !is_drawn))
    }
}

fn convergence(findings: &Findings, section: &Section, figures: &mut Figures) -> Markup {
    let columns = section.columns();
    let mut bests = section.answers(&section.conclusions.bests);
    bests.dedup_by_key(|best| columns.curve_id(&best.keys, Key::MU_MAX));
    let best_of_curve: std::collections::HashMap<_, _> =
        bests.iter().map(|best| (columns.curve_id(&best.keys, Key::MU_MAX), best.mu_max())).collect();
    let is_best = |traced: &&Convergence| {
        best_of_curve
            .get(&columns.curve_id(&traced.keys, Key::MU_MAX))
            .is_none_or(|&mu_max| mu_max == traced.keys.number(Key::MU_MAX))
    };
    let own = findings.convergence.iter().filter(|traced| section.has(&traced.keys));
    let mut groups = group_by(own, |traced| columns.problem_id(&traced.keys));
    groups.truncate(MOST_TRACE_CHARTS);
    for group in groups.iter_mut().filter(|group| group.len() > MOST_TRACES_IN_A_CHART) {
        group.retain(is_best);
        group.truncate(MOST_TRACES_IN_A_CHART);
    }
    groups.retain(|group| !group.is_empty());
    let [of_f, of_best] = [false, true].map(|of_best| charts::convergence(section, &groups, of_best));
    let mut panels = Vec::new();
    for (f, best) in of_f.iter().zip(&of_best) {
        figures.trace_charts += 1;
        panels.push(figures.add(format!("trace-{}", figures.trace_charts), f, ""));
        panels.push(figures.add(format!("trace-{}-f_best", figures.trace_charts), best, ""));
    }
    html! { @if !panels.is_empty() { .panels { @for panel in panels { (panel) } } } }
}

fn tours(
    findings: &Findings,
    sections: &[Section],
    results: &Results,
    figures: &mut Figures,
) -> Result<Markup, Error> {
    let columns = &findings.conclusions.columns;
    let mut panels = Vec::new();
    for ((set, best), number) in findings.examples.tours.iter().zip(1..) {
        let Some(figure) = charts::tours(best, &results.instance(best.member.reference())?) else { continue };
        let section = sections.iter().find(|section| section.has(&best.keys));
        let by = section.map(|section| {
            format!(", by {}", section.describe(&best.keys, &[columns.instance_set(), columns.cities()]))
        });
        panels.push(figures.add(
            format!("tour-{number}"),
            &figure,
            &format!("The best of {set}{}.", by.unwrap_or_default()),
        ));
    }
    Ok(html! { @if !panels.is_empty() { h2 { "Best tours" } .panels { @for panel in panels { (panel) } } } })
}
