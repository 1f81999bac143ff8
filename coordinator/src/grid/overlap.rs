//! Finds which other families have each value of a family's axis, without a list as long as the axis.

use std::collections::HashMap;

use snr_core::Id;
use snr_core::param::Value;

use crate::keys::group_by;
use crate::sweep::{Axis, Family};

/// The values of an axis are grouped in chunks of this many.
pub(super) const CHUNK: u64 = 256;

/// The values of an axis, divided into classes. The values of one class are in the same other families.
#[derive(Debug)]
pub(super) struct Classes {
    /// For each class, the other families that have its values, in rising order.
    pub(super) families: Vec<Vec<usize>>,
    /// The distinct patterns, each of which gives the class of every value in a chunk. Ranges overlap
    /// regularly, so there are few patterns.
    pub(super) patterns: Vec<Vec<u32>>,
    /// For each chunk, the index of its pattern in `patterns`.
    pub(super) chunks: Vec<u32>,
}

/// Returns the index of `item` in `list`, and appends it first if it is new. `known` caches the indices.
fn intern<T: Clone + Eq + std::hash::Hash>(
    item: &[T],
    list: &mut Vec<Vec<T>>,
    known: &mut HashMap<Vec<T>, u32>,
) -> u32 {
    known.get(item).copied().unwrap_or_else(|| {
        known.insert(item.to_vec(), list.len() as u32);
        list.push(item.to_vec());
        list.len() as u32 - 1
    })
}

impl Classes {
    pub(super) fn of(axis: &Axis, others: &[(usize, &Axis)]) -> Self {
        let tests: Vec<_> =
            others.iter().map(|&(family, other)| (family, axis.membership_in(other))).collect();
        let mut classes = Self { families: Vec::new(), patterns: Vec::new(), chunks: Vec::new() };
        let mut known_classes = HashMap::new();
        let mut known_patterns = HashMap::new();
        let mut having = Vec::new();
        for start in (0..axis.len()).step_by(CHUNK as usize) {
            let class = |index| {
                having.clear();
                having.extend(tests.iter().filter(|(_, has)| has(index)).map(|&(family, _)| family));
                // Comparing with the first few classes is much faster than hashing.
                let early = classes.families.iter().take(4).position(|families| *families == having);
                early.map_or_else(
                    || intern(&having, &mut classes.families, &mut known_classes),
                    |class| class as u32,
                )
            };
            let pattern: Vec<_> = (start..axis.len().min(start + CHUNK)).map(class).collect();
            classes.chunks.push(intern(&pattern, &mut classes.patterns, &mut known_patterns));
        }
        classes
    }
}

/// Returns, for each family, the other families that may have some of its points, in rising order.
///
/// A sweep may have tens of thousands of families with one point each. So families are grouped by which of
/// their keys have one value, and two groups are matched by a hash of the keys that have one value in both.
pub(crate) fn overlaps(families: &[Family]) -> Vec<Vec<usize>> {
    fn keys(family: &Family) -> Vec<((bool, &str), &Axis)> {
        let parameters = family.axes.iter().map(|(param, axis)| ((false, param.name()), axis));
        let mut keys: Vec<_> =
            parameters.chain(family.vars.iter().map(|(name, axis)| ((true, name.as_str()), axis))).collect();
        keys.sort_by_key(|(name, _)| *name);
        keys
    }
    let names = |&index: &usize| keys(&families[index]).into_iter().map(|(name, _)| name).collect::<Vec<_>>();
    let singles =
        |index: usize| keys(&families[index]).iter().map(|(_, axis)| axis.len() == 1).collect::<Vec<_>>();
    let mut overlaps = vec![Vec::new(); families.len()];
    for alike in group_by(0..families.len(), names) {
        let shapes = group_by(alike, |&index| singles(index));
        for (own, theirs) in shapes.iter().flat_map(|own| shapes.iter().map(move |theirs| (own, theirs))) {
            let are_single: Vec<_> =
                singles(own[0]).into_iter().zip(singles(theirs[0])).map(|(a, b)| a && b).collect();
            let hash = |index: usize| {
                let shared =
                    keys(&families[index]).into_iter().zip(&are_single).filter(|(_, is_single)| **is_single);
                Id::of_file(shared.map(|((_, axis), _)| text_of(&axis.get(0))).collect::<String>().as_bytes())
            };
            let mut with_hash = HashMap::<_, Vec<_>>::new();
            theirs.iter().for_each(|&index| with_hash.entry(hash(index)).or_default().push(index));
            for &index in own {
                let matches = with_hash.get(&hash(index)).into_iter().flatten();
                overlaps[index].extend(matches.filter(|&&other| {
                    other != index && may_share_points(&families[index], &families[other])
                }));
            }
        }
    }
    overlaps.iter_mut().for_each(|others: &mut Vec<usize>| others.sort_unstable());
    overlaps
}

/// Returns a text to hash, which is the same for equal values, such as 0 and −0.
fn text_of(value: &Value) -> String {
    value.as_number().map_or_else(|| format!("{value} "), |number| format!("{} ", number + 0.0))
}

/// Returns false only if the families have no point in common. If it returns true, they have the same axes.
fn may_share_points(a: &Family, b: &Family) -> bool {
    a.files.agrees_with(&b.files)
        && (a.axes.len(), a.vars.len()) == (b.axes.len(), b.vars.len())
        && a.axes.iter().all(|(param, axis)| b.axis(*param).is_some_and(|other| axis.may_meet(other)))
        && a.vars.iter().all(|(name, axis)| b.var(name).is_some_and(|other| axis.may_meet(other)))
}
