//! Builds the report as one HTML page that needs no network and runs no script. The page shows the answer and
//! the main figures, and folds everything else away.

mod figures;
mod tables;

use figures::Figures;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use snr_coordinator::sweep::Sweep;
use snr_core::instance::Instance;

use super::layout;
use crate::answer::labels::plural;
use crate::answer::{Answer, shortfall_banner};
use crate::infer::{BestTour, Conclusions, Convergence};

pub(super) const FIGURES: &str = "figures";
const RELOAD_SECONDS: u32 = 10;

/// Everything that a report shows.
pub(crate) struct Contents<'c> {
    pub(crate) sweep: &'c Sweep,
    pub(crate) conclusions: &'c Conclusions,
    pub(crate) convergence: &'c [Convergence],
    /// The best tours, each with the name of its instance set and with its instance.
    pub(crate) tours: Vec<(&'c str, &'c BestTour<'c>, Instance)>,
    pub(crate) warnings: Vec<String>,
    /// The kinds of error, each as an example, a count and the folders of its first tasks' kept files.
    pub(crate) errors: Vec<(&'c str, u64, Vec<String>)>,
    /// Whether the page reloads itself, because a running sweep will write it again.
    pub(crate) reloads: bool,
}

pub(crate) struct Page {
    pub(super) html: String,
    /// Each figure's name and SVG.
    pub(super) figures: Vec<(String, String)>,
}

/// Wraps `body` in a whole page. Its security policy forbids scripts and the network, whatever text it holds.
fn document(title: &str, reloads: bool, body: Markup) -> String {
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

/// Returns the page that lists several sweeps. Each entry is a sweep's link, title and answer.
pub(crate) fn index(entries: &[(String, String, Vec<String>)]) -> String {
    let body = html! {
        @for (link, title, answer) in entries {
            h2 { a href=(link) { (title) } }
            p { (answer.join(" ")) }
        }
    };
    document("Sweeps", false, body)
}

/// Returns `content` folded away under the heading `summary`, or nothing if `content` is empty.
fn folded(summary: &str, note: &str, content: Markup) -> Markup {
    html! {
        @if !content.0.is_empty() {
            details { summary { (summary) } @if !note.is_empty() { p.note { (note) } } (content) }
        }
    }
}

pub(crate) fn build(contents: &Contents) -> Page {
    let Contents { sweep, conclusions, .. } = contents;
    let answer = Answer::new(conclusions);
    let sections = layout::sections(&answer);
    let figures = Figures::draw(&answer, &sections, contents);
    let revisions: Vec<_> =
        sweep.revisions.iter().map(|(name, revision)| format!("{name} {revision}")).collect();
    let spec = html! {
        pre { (sweep.spec_text) }
        p.note { "Run with snr " (sweep.snr_version) " and reported with snr " (snr_proto::VERSION) ". Revisions: " (revisions.join(", ")) "." }
    };
    let body = html! {
        p.answer { (answer.sentences(|problem| problem.marked_sentence()).join("\n")) }
        @for (footnote, number) in answer.footnotes.iter().zip(1..) { p.footnote { "[" (number) "] " (footnote) } }
        @if let Some(shortfall) = shortfall_banner(&conclusions.context) { p.warning { (shortfall) } }
        (figures.main)
        (warnings(contents))
        (tables::problems(&answer))
        (notes(&answer))
        (tables::references(&answer))
        (folded("More figures of the main metric", "", figures.more_of_main))
        (folded("Other metrics", "", figures.other_measures))
        (folded("Best settings", tables::BESTS_NOTE, tables::bests(&answer)))
        (folded("Pairs of methods", tables::PAIRS_NOTE, tables::comparisons(&answer)))
        (folded("Reaching the target", "Of many settings, each method's leading ones are drawn.", figures.targets))
        (folded("Convergence", figures::CONVERGENCE_NOTE, figures.convergence))
        (folded("Best tours", "", figures.tours))
        (folded("The numbers", "", html! { @for section in &sections { (tables::numbers(section)) } }))
        (folded("Spec and versions", "", spec))
    };
    Page { html: document(&sweep.title, contents.reloads, body), figures: figures.files }
}

fn warnings(contents: &Contents) -> Markup {
    let errors = contents.conclusions.context.counts.errors;
    html! {
        @for notice in contents.sweep.outdated_notices() { p.warning { "Note that " (notice) "." } }
        @for warning in &contents.warnings { p.warning { strong { "Warning: " } (warning) "." } }
        @if errors > 0 {
            p.warning { (plural(errors, "task")) " ended in error. Errors count as failed runs; --retry-errors runs them again." }
            (folded("The errors", "", html! {
                @for (example, count, folders) in &contents.errors {
                    pre { (count) " × " (example) }
                    @if !folders.is_empty() { p.note { "Files:" @for folder in folders { " " a href=(folder) { (folder) } } } }
                }
            }))
        }
    }
}

fn notes(answer: &Answer) -> Markup {
    html! {
        p.note {
            (plural(answer.conclusions.context.counts.done, "run"))
            ". The band around a mean is its 95% interval, and that around a median has its quartiles."
            @for note in &answer.notes { " " (note) }
        }
    }
}
