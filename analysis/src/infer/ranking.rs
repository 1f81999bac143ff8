//! Ranks the methods over all problems by mean rank, and tests pairs by the sign test (Demšar, 2006).

use std::collections::{BTreeMap, HashMap};

use snr_core::Id;
use snr_core::param::{Method, Param};
use snr_core::stats::{LEVEL, Measure, Test};

use super::judgement::{self, Judgement};
use crate::source::{Key, KeyColumns, Keys};

/// The keys that only say where a run ends or what is measured after it. Problems that differ only in these
/// keys look at the same runs.
const KEYS_SHARING_RUNS: [Key; 3] =
    [Key::of(Param::FTarget), Key::of(Param::Cutoff), Key::of(Param::Remeasure)];

/// Returns an id shared by the problems that make one unit of the sign test, or `None` for a unit by itself.
pub(super) fn unit_of(keys: &Keys, measure: &Measure, columns: &KeyColumns) -> Option<Id> {
    let id =
        || keys.id_where(|key| columns.separates(key, measure, keys) && !KEYS_SHARING_RUNS.contains(&key));
    KEYS_SHARING_RUNS.iter().any(|&key| keys.get(key).is_some()).then(id)
}

/// The rows of `ranking.parquet` for one measure.
#[derive(Clone)]
pub(crate) struct Ranking {
    pub(crate) measure: Measure,
    /// The number of problems that all the methods ran.
    pub(crate) problems: usize,
    /// The methods, in order of rising mean rank.
    pub(crate) methods: Vec<RankedMethod>,
}

#[derive(Clone)]
pub(crate) struct RankedMethod {
    pub(crate) name: String,
    pub(crate) mean_rank: f64,
    /// The number of problems on which the method is ahead of all others.
    pub(crate) firsts: usize,
    /// The sign test, over the units, of the ranking's first method against this method.
    test: Test,
}

impl Ranking {
    /// Returns whether `judgement` is of one of the problems that this ranking counts.
    pub(crate) fn covers(&self, judgement: &Judgement) -> bool {
        judgement.measure == self.measure && judgement.methods.len() == self.methods.len()
    }

    fn pairs(&self) -> f64 {
        (self.methods.len() * (self.methods.len() - 1) / 2).max(1) as f64
    }

    fn level(&self) -> f64 {
        LEVEL / 2.0 / self.pairs()
    }

    /// Returns the p-value of the first method against the method at this index, corrected for all pairs.
    pub(crate) fn p(&self, method: usize) -> Option<f64> {
        if method == 0 { None } else { self.methods[method].test.p().map(|p| (p * self.pairs()).min(1.0)) }
    }

    pub(crate) fn is_shown_worse(&self, method: usize) -> bool {
        self.methods[method].test.shows_worse(1, self.level())
    }
}

#[derive(Default)]
struct Tally {
    problems: usize,
    rank_sums: Vec<f64>,
    firsts: Vec<usize>,
    /// For each unit and each ordered pair of methods, the number of problems on which the first method is
    /// ahead, minus the number on which it is behind.
    balances: Vec<Vec<i32>>,
    index_of_unit: HashMap<Id, usize>,
}

/// A method's sort key and name. Built-in methods sort first, in the order in which they are declared.
type MethodKey = (usize, String);

/// A tally for each measure's index and set of methods. The sweep's full set of methods is known only at its
/// end, so each problem is counted under the set that ran it.
#[derive(Default)]
pub(super) struct Tallies(BTreeMap<(usize, Vec<MethodKey>), Tally>);

impl Tallies {
    /// Counts one problem. The rows and columns of `leads` are in the order of `methods`.
    pub(super) fn add(&mut self, measure: &Measure, unit: Option<Id>, methods: &[&str], leads: &[Vec<bool>]) {
        let key =
            |name: &str| (Method::named(name).map_or(usize::MAX, |method| method as usize), name.to_owned());
        let mut order: Vec<_> = (0..methods.len()).collect();
        order.sort_by_key(|&method| key(methods[method]));
        let count = order.len();
        let tally = self
            .0
            .entry((measure.index(), order.iter().map(|&method| key(methods[method])).collect()))
            .or_default();
        tally.problems += 1;
        tally.rank_sums.resize(count, 0.0);
        tally.firsts.resize(count, 0);
        let next = tally.balances.len();
        let unit = unit.map_or(next, |id| *tally.index_of_unit.entry(id).or_insert(next));
        // A lone method has no pairs, and a sweep may have millions of problems, so it gets no balances.
        if unit == next && count > 1 {
            tally.balances.push(vec![0; count * count]);
        }
        for (own, &method) in order.iter().enumerate() {
            let rank = judgement::rank(leads, method);
            tally.rank_sums[own] += rank;
            tally.firsts[own] += usize::from(rank == 1.0);
            for (other, &rival) in order.iter().enumerate().filter(|&(other, _)| other != own) {
                tally.balances[unit][own * count + other] +=
                    i32::from(leads[method][rival]) - i32::from(leads[rival][method]);
            }
        }
    }

    pub(super) fn finish(self, measures: &[Measure]) -> Vec<Ranking> {
        let of_measure = |measure: &Measure| {
            let own = self.0.iter().filter(|((index, _), _)| *index == measure.index());
            let mut all: Vec<_> = own.flat_map(|((_, methods), _)| methods.iter().cloned()).collect();
            all.sort();
            all.dedup();
            let key = (measure.index(), all);
            Some(self.0.get(&key)?.ranking(measure, &key.1))
        };
        measures.iter().filter_map(of_measure).collect()
    }
}

impl Tally {
    fn ranking(&self, measure: &Measure, methods: &[MethodKey]) -> Ranking {
        let mut order: Vec<_> = (0..methods.len()).collect();
        order.sort_by(|&a, &b| self.rank_sums[a].total_cmp(&self.rank_sums[b]));
        let first = order[0];
        let wins = |own: usize, other: usize| {
            self.balances.iter().filter(|unit| unit[own * methods.len() + other] > 0).count()
        };
        let ranked = |&method: &usize| RankedMethod {
            name: methods[method].1.clone(),
            mean_rank: self.rank_sums[method] / self.problems as f64,
            firsts: self.firsts[method],
            test: Test::of_wins([wins(first, method), wins(method, first)], self.balances.len()),
        };
        Ranking {
            measure: measure.clone(),
            problems: self.problems,
            methods: order.iter().map(ranked).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use snr_core::Metric;

    use super::*;

    #[test]
    fn only_problems_that_all_methods_ran_count() {
        let measure = Measure::from(Metric::FBest);
        let mut tallies = Tallies::default();
        let first_leads = [vec![false, true], vec![false, false]];
        (0..7).for_each(|_| tallies.add(&measure, None, &["cma-es", "snr"], &first_leads));
        tallies.add(&measure, None, &["snr", "cma-es"], &[vec![false; 2], vec![false; 2]]);
        (0..20).for_each(|_| tallies.add(&measure, None, &["snr"], &[vec![false]]));
        let [ranking] = &tallies.finish(&[measure])[..] else { panic!() };
        let rows: Vec<_> =
            ranking.methods.iter().map(|own| (own.name.as_str(), own.mean_rank, own.firsts)).collect();
        assert_eq!((ranking.problems, rows), (8, vec![("cma-es", 8.5 / 8.0, 7), ("snr", 15.5 / 8.0, 0)]));
        assert!((ranking.p(1).unwrap() - 2.0 / 128.0).abs() < 1e-12 && ranking.is_shown_worse(1));
    }
}
