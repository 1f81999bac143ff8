//! Chooses the figures of a report, the names of their files and their positions on the page.

use maud::{Markup, html};
use snr_core::stats::Measure;
use snr_core::{Id, Metric};

use super::{Contents, FIGURES};
use crate::answer::Answer;
use crate::render::figure::Figure;
use crate::render::layout::{Section, Surface};
use crate::render::{charts, pooled_charts, scatter_charts, target_chart, trace_charts};
use crate::source::Key;

pub(super) const CONVERGENCE_NOTE: &str = "The median over a setting's runs, between its quartiles. A run that has ended keeps its last value. Of many settings the best are drawn; all are in traces.parquet.";
/// The most charts of one kind that are drawn for each formulation and measure.
const MOST_CHARTS: usize = 60;
const MOST_TARGET_CHARTS: usize = 12;
const MOST_SCATTERED_PROBLEMS: usize = 8;
const MOST_UNFOLDED: usize = 6;
const LONGEST_NAME: usize = 100;
/// The number of figures in a row of the page. If the other main figures fill a row, the figures over all
/// problems go before them instead of after them.
const FIGURES_IN_A_ROW: usize = 3;

/// The report's figures, grouped by the part of the page that shows them. A part with no figure is empty.
pub(super) struct Figures {
    pub(super) main: Markup,
    pub(super) more_of_main: Markup,
    pub(super) other_measures: Markup,
    pub(super) targets: Markup,
    pub(super) convergence: Markup,
    pub(super) tours: Markup,
    /// Each figure's name and SVG.
    pub(super) files: Vec<(String, String)>,
}

#[derive(Default)]
struct Panels {
    files: Vec<(String, String)>,
    /// The figures that each take a whole row of the page.
    wide: Vec<Markup>,
    main: Vec<Markup>,
    more_of_main: Vec<Markup>,
    other_measures: Vec<Markup>,
    convergence: Vec<Markup>,
    left_out: usize,
}

fn grid(panels: &[Markup]) -> Markup {
    html! { @if !panels.is_empty() { .panels { @for panel in panels { (panel) } } } }
}

impl Figures {
    pub(super) fn draw(answer: &Answer, sections: &[Section], contents: &Contents) -> Self {
        let mut panels = Panels::default();
        for section in sections {
            panels.add_section(section, answer, contents);
        }
        let pooled = panels.pooled(answer);
        let mut main = std::mem::take(&mut panels.main);
        let index = if main.len() < FIGURES_IN_A_ROW { main.len() } else { 0 };
        main.splice(index..index, pooled);
        let mut folded = main.split_off(main.len().min(MOST_UNFOLDED));
        folded.append(&mut panels.more_of_main);
        Self {
            main: html! { @for panel in &panels.wide { (panel) } (grid(&main)) },
            more_of_main: html! {
                (grid(&folded))
                @if panels.left_out > 0 { p.note { (panels.left_out) " more charts are left out." } }
            },
            other_measures: grid(&panels.other_measures),
            convergence: grid(&panels.convergence),
            targets: grid(&panels.targets(answer, sections)),
            tours: grid(&panels.tours(answer, contents)),
            files: panels.files,
        }
    }
}

impl Panels {
    fn add(&mut self, name: String, figure: &Figure, caption: &str) -> Markup {
        // The name of a user's output may be too long for a file name.
        let name = match name.get(..LONGEST_NAME) {
            Some(start) => format!("{start}-{}", &Id::of_file(name.as_bytes()).to_string()[..8]),
            None => name,
        };
        let markup = html! {
            figure { (figure.to_page(&name)) figcaption { (caption) " " a href=(format!("{FIGURES}/{name}.svg")) { "SVG" } } }
        };
        self.files.push((name.clone(), figure.to_file(&name)));
        markup
    }

    /// Adds numbered charts of one measure. A `None` is a chart that lacks the measure. It still uses up its
    /// number, so that a chart has the same number under every measure.
    fn add_charts(&mut self, stem: &str, measure: &Measure, figures: Vec<Option<Figure>>) -> Vec<Markup> {
        let is_single = figures.len() == 1;
        let present = figures.into_iter().zip(1..).filter_map(|(figure, number)| Some((figure?, number)));
        let add = |(figure, number): (Figure, usize)| {
            let number = if is_single { String::new() } else { format!("-{number}") };
            self.add(format!("{stem}{number}-{}", measure.name()), &figure, "")
        };
        present.map(add).collect()
    }

    fn add_section(&mut self, section: &Section, answer: &Answer, contents: &Contents) {
        let mut traces = Vec::new();
        for [f, best] in trace_charts::figures(section, contents.convergence) {
            let number = self.files.iter().filter(|(name, _)| name.starts_with("trace-")).count() / 2 + 1;
            traces.push(self.add(format!("trace-{number}"), &f, ""));
            traces.push(self.add(format!("trace-{number}-f_best"), &best, ""));
        }
        // If the only setting is traced, its traces show more than a chart of its one value would.
        if section.rows.len() == 1 && !traces.is_empty() {
            self.main.append(&mut traces);
            return;
        }
        self.convergence.append(&mut traces);
        let name = section.name;
        if self.add_scatter_plots(section, answer) {
            return;
        }
        let mut surfaces = section.surfaces();
        let mut lines = section.line_charts(&surfaces);
        self.left_out += surfaces.len().saturating_sub(MOST_CHARTS) + lines.len().saturating_sub(MOST_CHARTS);
        surfaces.truncate(MOST_CHARTS);
        lines.truncate(MOST_CHARTS);
        let are_maps_main = section.has_one_method() && surfaces.iter().any(Surface::is_crowded);
        // A mean time says little if runs were cut off, so the share of finished runs is drawn against time.
        let timed = answer.problems.iter().map(|problem| problem.judgement).filter(|judgement| {
            section.has(&judgement.keys) && judgement.keys.is_time_under_cutoff(judgement.measure.name())
        });
        let finished: Vec<_> =
            timed.take(MOST_CHARTS).map(|judgement| target_chart::of_problem(judgement, answer)).collect();
        let has_finished = finished.iter().any(Option::is_some);
        if let Some(main) = section.measures.first() {
            let figures = self.add_charts(&format!("{name}-finished"), main, finished);
            self.main.extend(figures);
        }
        for (index, measure) in section.measures.iter().enumerate() {
            let lines = self.add_charts(name, measure, charts::lines(section, &lines, measure));
            let maps = self.add_charts(
                &format!("{name}-map"),
                measure,
                charts::heat_maps(section, &surfaces, measure),
            );
            let sizes = self.add_charts(
                &format!("{name}-sizes"),
                measure,
                vec![charts::best_by_size(section, measure)],
            );
            if index > 0 {
                self.other_measures.extend([lines, maps, sizes].concat());
            } else if has_finished {
                self.more_of_main.extend([lines, maps].concat());
            } else if are_maps_main {
                self.main.extend([maps, lines, sizes].concat());
            } else {
                self.main.extend([lines, sizes].concat());
                self.more_of_main.extend(maps);
            }
        }
    }

    /// Adds the section's trade-off plots, and a scatter plot for each key whose values are drawn at random.
    /// Returns whether there is such a key, in which case the settings do not lie on curves.
    fn add_scatter_plots(&mut self, section: &Section, answer: &Answer) -> bool {
        let (context, columns) = (&answer.conclusions.context, section.columns());
        let mut keys: Vec<_> = context.drawn.iter().filter_map(|name| columns.named(name)).collect();
        keys.retain(|&key| section.rows.iter().any(|row| row.keys.get(key).is_some()));
        let problems =
            answer.problems.iter().map(|problem| problem.judgement).filter(|own| section.has(&own.keys));
        for (judgement, number) in problems.take(MOST_SCATTERED_PROBLEMS).zip(1..) {
            let stem = format!("{}-{number}", section.name);
            if (context.trade_off.is_some() || !keys.is_empty())
                && let Some((figure, names)) = scatter_charts::trade_off(section, judgement)
            {
                let list = html! { ol { @for name in names { li { (name) } } } };
                let panel = self.add(format!("{stem}-trade-off"), &figure, "");
                self.wide.push(html! { .front { (panel) (list) } });
            }
            for &key in &keys {
                let name = format!("{stem}-{}-by-{}", judgement.measure.name(), columns[key].name);
                let panel = scatter_charts::against_key(section, judgement, key)
                    .map(|figure| self.add(name, &figure, ""));
                self.main.extend(panel);
            }
        }
        !keys.is_empty()
    }

    fn pooled(&mut self, answer: &Answer) -> Vec<Markup> {
        let mut panels = Vec::new();
        for ranking in &answer.rankings {
            panels.push(self.add(
                format!("ranking-{}", ranking.measure.name()),
                &pooled_charts::ranking(ranking),
                "",
            ));
        }
        if let Some(figure) = pooled_charts::target(answer.conclusions) {
            panels.push(self.add("target-pooled".to_owned(), &figure, ""));
        }
        panels
    }

    fn targets(&mut self, answer: &Answer, sections: &[Section]) -> Vec<Markup> {
        let mut panels = Vec::new();
        for section in sections {
            let judgements = answer.conclusions.judgements.iter();
            let own = judgements
                .filter(|judgement| judgement.measure == Metric::Ert && section.has(&judgement.keys));
            let figures = own
                .take(MOST_TARGET_CHARTS)
                .filter_map(|judgement| target_chart::of_problem(judgement, answer));
            for (figure, number) in figures.zip(1..) {
                panels.push(self.add(format!("{}-target-{number}", section.name), &figure, ""));
            }
        }
        panels
    }

    fn tours(&mut self, answer: &Answer, contents: &Contents) -> Vec<Markup> {
        let columns = &answer.conclusions.columns;
        let of_set: [Key; 2] = [columns.instance_set(), columns.cities()];
        let mut panels = Vec::new();
        for ((set, best, instance), number) in contents.tours.iter().zip(1..) {
            let Some(figure) = charts::tours(best, instance) else { continue };
            let caption =
                format!("The best of {set}, by {}.", answer.labels.row_in_full(&best.keys, &of_set));
            panels.push(self.add(format!("tour-{number}"), &figure, &caption));
        }
        panels
    }
}
