//! Numbers the tasks in the union of a sweep's families. A point that several families have stays with the
//! first, and is run on the instances and seeds of them all.
//!
//! Each family is a tree with a level for each axis. Values that are in the same other families share a
//! subtree, so the tree's size does not grow with the number of points.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::coverage::Coverage;
use super::overlap::{CHUNK, Classes, overlaps};
use crate::sweep::{Axis, Family, Sweep};

/// A subtree: the points of a family that have the same values on the axes of the levels above.
#[derive(Debug)]
enum Node {
    /// All the points belong to earlier families.
    Empty,
    /// All the points have the same instances and seeds.
    Uniform { coverage: Coverage, tasks: u32 },
    /// The points are divided by their value on this level's axis.
    Split {
        classes: Arc<Classes>,
        /// The subtree of each class of values.
        children: Vec<Arc<Node>>,
        /// The first task of each chunk of values, counted from the node's first task.
        starts: Vec<u32>,
        /// The number of points under each value.
        stride: u64,
        tasks: u32,
    },
}

/// The family and the point that a task belongs to.
pub(super) struct Location<'a> {
    pub(super) family: usize,
    pub(super) point: u64,
    pub(super) coverage: &'a Coverage,
    /// The task's index, counted from the point's first task.
    pub(super) offset: u32,
}

#[derive(Debug)]
pub(super) struct TaskNumbering {
    /// For each family, its tasks and its tree.
    families: Vec<(Range<u32>, Arc<Node>)>,
}

impl Node {
    fn tasks(&self) -> u32 {
        match self {
            Self::Empty => 0,
            Self::Uniform { tasks, .. } | Self::Split { tasks, .. } => *tasks,
        }
    }
}

impl TaskNumbering {
    pub(super) fn new(sweep: &Sweep) -> Self {
        let mut tasks = 0;
        // Consecutive families that overlap no other family often have the same instances and seeds, and then
        // share one tree.
        let mut last_alone: Option<(&Family, Arc<Node>)> = None;
        let family = |(index, mut others): (usize, Vec<usize>)| {
            let own = &sweep.families[index];
            // A given family keeps its tasks even if a reserve family has them too, since the reserve may never run.
            others.retain(|&other| own.is_reserve || !sweep.families[other].is_reserve);
            let is_alone = others.is_empty();
            let shape = |family: &Family| (family.points(), family.sets.clone(), family.timeout);
            let known = last_alone
                .take()
                .filter(|(last, _)| is_alone && shape(last) == shape(own) && last.seeds == own.seeds);
            let root = known.map_or_else(|| TreeBuilder::build(sweep, index, others), |(_, root)| root);
            last_alone = is_alone.then(|| (own, root.clone()));
            tasks += root.tasks();
            (tasks - root.tasks()..tasks, root)
        };
        Self { families: overlaps(&sweep.families).into_iter().enumerate().map(family).collect() }
    }

    /// Returns the range of tasks of each family.
    pub(super) fn ranges(&self) -> impl Iterator<Item = Range<u32>> {
        self.families.iter().map(|(tasks, _)| tasks.clone())
    }

    /// Returns the first task and the coverage of a family's point, unless an earlier family has the point.
    pub(super) fn first_task_of(&self, family: usize, mut point: u64) -> Option<(u32, &Coverage)> {
        let (tasks, root) = &self.families[family];
        let (mut node, mut first) = (&**root, tasks.start);
        loop {
            match node {
                Node::Empty => return None,
                Node::Uniform { coverage, .. } => {
                    return Some((first + point as u32 * coverage.tasks, coverage));
                }
                Node::Split { classes, children, starts, stride, .. } => {
                    let value = point / stride;
                    let (chunk, offset) = ((value / CHUNK) as usize, (value % CHUNK) as usize);
                    let pattern = &classes.patterns[classes.chunks[chunk] as usize];
                    let before: u32 =
                        pattern[..offset].iter().map(|&class| children[class as usize].tasks()).sum();
                    first += starts[chunk] + before;
                    node = &children[pattern[offset] as usize];
                    point %= stride;
                }
            }
        }
    }

    pub(super) fn locate(&self, task: u32) -> Option<Location<'_>> {
        let family = self.families.partition_point(|(tasks, _)| tasks.end <= task);
        let (tasks, root) = self.families.get(family)?;
        let mut node = &**root;
        let mut offset = task - tasks.start;
        let mut point = 0;
        loop {
            match node {
                Node::Empty => return None,
                Node::Uniform { coverage, .. } => {
                    point += u64::from(offset / coverage.tasks);
                    return Some(Location { family, point, coverage, offset: offset % coverage.tasks });
                }
                Node::Split { classes, children, starts, stride, .. } => {
                    let chunk = starts.partition_point(|&start| start <= offset) - 1;
                    offset -= starts[chunk];
                    point += chunk as u64 * CHUNK * stride;
                    for &class in &classes.patterns[classes.chunks[chunk] as usize] {
                        node = &children[class as usize];
                        let Some(rest) = offset.checked_sub(node.tasks()) else { break };
                        offset = rest;
                        point += stride;
                    }
                }
            }
        }
    }
}

struct TreeBuilder<'a> {
    sweep: &'a Sweep,
    family: usize,
    /// The length and the classes of each axis that has several values, slowest-changing axis first.
    levels: Vec<(u64, Arc<Classes>)>,
    /// The nodes built so far, by their level and by the other families that have the values above that
    /// level.
    nodes: HashMap<(usize, Vec<usize>), Arc<Node>>,
}

impl<'a> TreeBuilder<'a> {
    fn build(sweep: &'a Sweep, family: usize, others: Vec<usize>) -> Arc<Node> {
        let own = &sweep.families[family];
        let mut builder = Self { sweep, family, levels: Vec::new(), nodes: HashMap::new() };
        if others.is_empty() {
            return Arc::new(builder.uniform(&[], own.points()));
        }
        let mut add_level = |axis: &Axis, counterpart: &dyn Fn(&'a Family) -> Option<&'a Axis>| {
            if axis.len() > 1 {
                let theirs: Vec<_> = others
                    .iter()
                    .filter_map(|&other| Some((other, counterpart(&sweep.families[other])?)))
                    .collect();
                builder.levels.push((axis.len(), Arc::new(Classes::of(axis, &theirs))));
            }
        };
        own.vars.iter().for_each(|(name, axis)| add_level(axis, &|other| other.var(name)));
        own.axes.iter().for_each(|(param, axis)| add_level(axis, &|other| other.axis(*param)));
        builder.node(0, others)
    }

    fn uniform(&self, others: &[usize], points: u64) -> Node {
        if others.first().is_some_and(|&first| first < self.family) {
            return Node::Empty;
        }
        let families =
            std::iter::once(&self.family).chain(others).map(|&family| &self.sweep.families[family]);
        let coverage =
            families.fold(Coverage::default(), |coverage, family| coverage.with(family, &self.sweep.sets));
        Node::Uniform { tasks: points as u32 * coverage.tasks, coverage }
    }

    fn node(&mut self, level: usize, others: Vec<usize>) -> Arc<Node> {
        let key = (level, others);
        if let Some(node) = self.nodes.get(&key) {
            return node.clone();
        }
        let points: u64 = self.levels[level..].iter().map(|(values, _)| values).product();
        let node = Arc::new(match self.levels.get(level).cloned() {
            Some((values, classes)) if !key.1.is_empty() => {
                let remaining = |having: &Vec<usize>| {
                    key.1.iter().copied().filter(|other| having.binary_search(other).is_ok()).collect()
                };
                let children: Vec<_> =
                    classes.families.iter().map(|having| self.node(level + 1, remaining(having))).collect();
                let sizes: Vec<u32> = classes
                    .patterns
                    .iter()
                    .map(|pattern| pattern.iter().map(|&class| children[class as usize].tasks()).sum())
                    .collect();
                let mut tasks = 0;
                let starts = classes.chunks.iter().map(|&pattern| {
                    tasks += sizes[pattern as usize];
                    tasks - sizes[pattern as usize]
                });
                Node::Split { starts: starts.collect(), classes, children, stride: points / values, tasks }
            }
            _ => self.uniform(&key.1, points),
        });
        self.nodes.insert(key, node.clone());
        node
    }
}
