//! Which settings may be called best, and which of them is. Two settings are compared only on the
//! runs that both have, since the others may be the hard ones.

use snr_core::{Metric, MetricKind};

use crate::problem::{Sampling, Setting};
use snr_core::stats::{self, Resolution};

/// A held-out choice goes by each setting's own mean, so it is made among those with nearly the same runs.
const NEARLY_ALL: f64 = 0.9;

/// The settings that may be called best, each with its place among `settings`.
pub(crate) fn candidates<'p>(
    settings: impl Iterator<Item = Setting<'p>> + Clone,
    metric: Metric,
) -> impl Iterator<Item = (u32, Setting<'p>)> + Clone {
    let is_of_f = metric.kind() == MetricKind::Objective;
    let has_enough_runs = move |setting: &Setting| {
        let usable = if is_of_f { setting.runs() - setting.errors() } else { setting.count(metric) };
        2 * u64::from(usable) >= u64::from(setting.runs())
    };
    let enough = settings.clone().filter(has_enough_runs);
    // Each is held against two: the most finite of those with most runs, and any that beats that.
    let size = |setting: &Setting| (setting.completed(), setting.count(metric));
    let fullest = enough.clone().max_by_key(size).filter(|_| is_of_f);
    let most_finite = fullest.map(|fullest| {
        enough
            .clone()
            .fold(fullest, |most, next| if is_less_finite(most, next, metric) { next } else { most })
    });
    // The runs that took f below zero are the best ones, and they are those that have no ratio.
    let can_rank = !(metric == Metric::FRatio && settings.clone().any(Setting::has_negative_f));
    (0..).zip(settings).filter(move |(_, setting)| {
        can_rank
            && has_enough_runs(setting)
            && setting.count(metric) > 0
            && ![fullest, most_finite]
                .into_iter()
                .flatten()
                .any(|other| is_less_finite(*setting, other, metric))
    })
}

/// Whether fewer of the runs that both completed have a value. An instance may give none to any setting.
fn is_less_finite(own: Setting, other: Setting, metric: Metric) -> bool {
    let share = |setting: Setting| f64::from(setting.count(metric)) / f64::from(setting.completed());
    if share(own) == 1.0 {
        return false;
    }
    match own.count_shared_with(other, metric).zip(other.count_shared_with(own, metric)) {
        Some((own, other)) => own < other,
        None => share(own) < share(other),
    }
}

/// The candidate with the least mean, and that mean. One with at most half of the runs of another must
/// be shown to be better, so that it does not win by luck.
pub(crate) fn winner<'p>(
    candidates: impl Iterator<Item = (u32, Setting<'p>)> + Clone,
    metric: Metric,
) -> Option<(u32, Setting<'p>, f64)> {
    let with_means =
        candidates.clone().filter_map(|(place, setting)| Some((place, setting, mean(setting, metric)?)));
    let is_below = |next: f64, best: f64| next < best && !stats::differ_by_rounding(next, best);
    if have_same_runs(candidates.map(|(_, setting)| setting)) {
        return with_means.reduce(|best, next| if is_below(next.2, best.2) { next } else { best });
    }
    let mut fullest_first: Vec<_> = with_means.collect();
    fullest_first.sort_by_key(|(_, setting, _)| std::cmp::Reverse(setting.completed()));
    let settings = fullest_first.len();
    let most_runs = fullest_first.first()?.1.completed();
    fullest_first.into_iter().reduce(|best, next| {
        let sampling = Sampling::of([best.1, next.1].into_iter());
        let shared_mean =
            |own: Setting, other| stats::mean_of(own.units_shared_with(other, metric, sampling));
        let (of_next, of_best) =
            shared_mean(next.1, best.1).zip(shared_mean(best.1, next.1)).unwrap_or((next.2, best.2));
        let is_sure = || {
            2 * next.1.completed() > most_runs
                || is_shown_worse(
                    best.1,
                    next.1,
                    metric,
                    sampling,
                    resolution([best.1, next.1].into_iter(), metric),
                    settings,
                )
        };
        if is_below(of_next, of_best) && is_sure() { next } else { best }
    })
}

pub(crate) fn have_same_runs<'p>(mut settings: impl Iterator<Item = Setting<'p>>) -> bool {
    let first = settings.next();
    settings.all(|setting| first.is_some_and(|first| first.has_same_runs(setting)))
}

/// Whether `setting` takes part in choosing on half of the runs, given the winner on all.
pub(crate) fn is_rival(setting: Setting, winner: Setting) -> bool {
    let runs = [setting, winner].map(|setting| f64::from(setting.completed()));
    runs[0].min(runs[1]) >= NEARLY_ALL * runs[0].max(runs[1])
}

pub(crate) fn resolution<'p>(settings: impl Iterator<Item = Setting<'p>>, metric: Metric) -> Resolution {
    match metric.kind() {
        MetricKind::Share => Resolution::Shares,
        _ => Resolution::of(settings.flat_map(|setting| setting.results(metric)).map(|(_, value)| value)),
    }
}

/// `best` was chosen among `settings`. Two that share no run are compared on their own.
pub(crate) fn is_shown_worse(
    other: Setting,
    best: Setting,
    metric: Metric,
    sampling: Sampling,
    resolution: Resolution,
    settings: usize,
) -> bool {
    let shared = other.units_shared_with(best, metric, sampling);
    if other.has_same_runs(best) || shared.clone().next().is_none() {
        return stats::is_shown_worse(
            other.units(metric, sampling),
            best.units(metric, sampling),
            resolution,
            settings,
        );
    }
    stats::is_shown_worse(shared, best.units_shared_with(other, metric, sampling), resolution, settings)
}

/// The same bits as in the summary.
pub(crate) fn mean(setting: Setting, metric: Metric) -> Option<f64> {
    stats::mean_of(setting.units(metric, Sampling::of([setting].into_iter())))
}
