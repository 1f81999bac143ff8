//! The instances and seeds that one point is run on.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use snr_core::Id;

use crate::sweep::{Family, InstanceSet, Seeds, Source};

/// Some instances of a set, each with the same seeds. A function has one "instance" and no set.
#[derive(Clone, Debug)]
pub(super) struct Span {
    pub(super) set: Option<u32>,
    pub(super) members: Range<u32>,
    pub(super) seeds: Arc<Seeds>,
    /// Its first task, counted from the point's.
    pub(super) start: u32,
}

impl Span {
    pub(super) fn end(&self) -> u32 {
        self.start + self.members.len() as u32 * self.seeds.len() as u32
    }
}

/// Spans that do not overlap, ordered by set and member.
#[derive(Clone, Debug, Default)]
pub(super) struct Coverage {
    spans: Vec<Span>,
    pub(super) tasks: u32,
}

impl Coverage {
    /// Adds a family's instances and seeds. A file in two sets stays with the first.
    pub(super) fn with(mut self, family: &Family, sets: &[InstanceSet]) -> Self {
        let seeds = Arc::new(family.seeds.clone());
        let file_id = |span: &Span| match &sets[span.set? as usize].source {
            Source::Files(files) => Some(files[span.members.start as usize].id),
            Source::Generated { .. } => None,
        };
        let mut files: HashMap<Id, usize> =
            self.spans.iter().zip(0..).filter_map(|(span, at)| Some((file_id(span)?, at))).collect();
        let mut counted = Vec::from_iter(family.sets.is_empty().then_some((None, 1)));
        for used in &family.sets {
            let Source::Files(members) = &sets[used.set as usize].source else {
                counted.push((Some(used.set), used.count));
                continue;
            };
            for (file, member) in members.iter().zip(0..) {
                let at = *files.entry(file.id).or_insert(self.spans.len());
                match self.spans.get_mut(at) {
                    Some(span) => span.seeds = Arc::new(span.seeds.union(&seeds)),
                    None => self.spans.push(Span {
                        set: Some(used.set),
                        members: member..member + 1,
                        seeds: seeds.clone(),
                        start: 0,
                    }),
                }
            }
        }
        counted.into_iter().for_each(|(set, count)| self.add_first(set, count, &seeds));
        self.spans.sort_by_key(|span| (span.set, span.members.start));
        self.tasks = 0;
        for span in &mut self.spans {
            span.start = self.tasks;
            self.tasks = span.end();
        }
        self
    }

    /// Adds the first `count` members of a set whose spans, too, begin at its first.
    fn add_first(&mut self, set: Option<u32>, count: u32, seeds: &Arc<Seeds>) {
        let (mut covered, mut rest) = (0, None);
        for span in self.spans.iter_mut().filter(|span| span.set == set && span.members.start < count) {
            if span.members.end > count {
                rest = Some(Span { members: count..span.members.end, ..span.clone() });
                span.members.end = count;
            }
            span.seeds = Arc::new(span.seeds.union(seeds));
            covered = span.members.end.max(covered);
        }
        self.spans.extend(rest);
        if covered < count {
            self.spans.push(Span { set, members: covered..count, seeds: seeds.clone(), start: 0 });
        }
    }

    /// All spans of the set that a task, counted from the point's first, is in.
    pub(super) fn group_at(&self, task: u32) -> &[Span] {
        let set = self.spans[self.spans.partition_point(|span| span.start <= task) - 1].set;
        &self.spans[self.spans.partition_point(|span| span.set < set)
            ..self.spans.partition_point(|span| span.set <= set)]
    }
}
