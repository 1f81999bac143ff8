//! Draws a block's settings from its ranges and lists, instead of taking their product.
//!
//! The ids of users' stored tasks depend on the exact points, so no edit here may change a drawn value.

use std::rc::Rc;

use snr_core::param::{Bounds, Kind, Param, Role, Value};

use super::block::Block;
use super::node::{Node, SpecError};
use super::values::{self, REAL};
use crate::sweep::Axis;

/// The kind of `draws`, whose upper bound is the length of the `sobol_burley` sequence.
pub(super) const DRAWS: Kind = Kind::Count(Bounds::within(1.0, 65_536.0));
pub(super) const DRAW_SEED: Kind = Kind::Count(Bounds::within(0.0, u32::MAX as f64));
/// The least number of significant digits to which a drawn value is rounded.
const DIGITS: i32 = 4;
/// The number of distinct values that a range should hold. A narrow range gets more digits until it does.
const FEWEST_VALUES: f64 = 200.0;

/// A range with no step.
#[derive(Clone, Copy)]
pub(super) struct Continuous {
    from: f64,
    to: f64,
    is_log: bool,
    is_whole: bool,
}

impl Continuous {
    /// Reads a numeric range with no step. Returns `None` if `node` is anything else.
    pub(super) fn read(node: Node, kind: Kind) -> Result<Option<Self>, SpecError> {
        let is_stepped = node.get("step").or(node.get("per_decade")).is_some();
        if !node.is_table() || is_stepped || !matches!(kind, Kind::Real(_) | Kind::Count(_)) {
            return Ok(None);
        }
        let [from, to] = values::ends(node, kind)?;
        let is_whole = values::is_whole(node, kind)?;
        let [from, to] = if is_whole { [from.ceil(), to.floor()] } else { [from, to] };
        match values::flag(node, "log")? {
            _ if to < from && is_whole => {
                Err(node.invalid("needs a whole number between `from` and a greater `to`"))
            }
            _ if to < from => Err(node.invalid("needs `from` ≤ `to`")),
            true if from <= 0.0 => Err(node.invalid("needs a `from` above 0 for `log`")),
            is_log => Ok(Some(Self { from, to, is_log, is_whole })),
        }
    }

    /// Returns an axis of one value that stands in for the range until a value is drawn.
    pub(super) fn as_axis(self) -> Axis {
        Axis::List(vec![self.from.into()])
    }

    /// Returns the rounded value at `share` of the way through the range, where `share` is from 0 to 1.
    fn at(self, share: f64) -> f64 {
        // The margin gives every whole number, including the two ends, the full interval that rounds to it.
        let margin = if self.is_whole { 0.5 } else { 0.0 };
        let between = |from: f64, to: f64| (1.0 - share) * from + share * to;
        let (from, to) = (self.from - margin, self.to + margin);
        let value =
            if self.is_log { libm::exp(between(libm::log(from), libm::log(to))) } else { between(from, to) };
        let rounded = if self.is_whole {
            value.round()
        } else {
            format!("{value:.*e}", self.digits() - 1).parse().unwrap_or(value)
        };
        // Adding zero turns −0 into 0.
        rounded.clamp(self.from, self.to) + 0.0
    }

    fn digits(self) -> usize {
        let power = libm::floor(libm::log10(self.from.abs().max(self.to.abs())));
        let has_enough =
            |&digits: &i32| libm::exp10(power + f64::from(1 - digits)) * FEWEST_VALUES <= self.to - self.from;
        (DIGITS..17).find(has_enough).unwrap_or(17) as usize
    }
}

/// The index of a key in a block's `parameters` or `vars`.
#[derive(Clone, Copy)]
enum Slot {
    Parameter(usize),
    Var(usize),
}

struct DrawnKey<'a> {
    node: Node<'a>,
    slot: Slot,
    axis: Rc<Axis>,
    range: Option<Continuous>,
}

/// The drawn settings of one block.
pub(super) struct Draws<'a> {
    /// The drawn keys, sorted by name. Each key uses one dimension of the Sobol sequence.
    keys: Vec<DrawnKey<'a>>,
    count: u32,
    seed: u32,
}

/// Returns whether each value of a variable is a separate problem.
fn makes_problems(block: &Block, var: &str) -> bool {
    let is_listed = block
        .problem_vars
        .into_iter()
        .flat_map(Node::items_or_none)
        .any(|item| item.text().is_ok_and(|own| own == var));
    let has = |param, test: &dyn Fn(Value) -> bool| {
        block.parameter(param).is_some_and(|(_, axis)| axis.values().any(test))
    };
    is_listed
        || has(Param::Formulation, &|name| name == "command".into())
            && has(Param::Command, &|command| command.to_string().contains(&format!("{{{var}}}")))
}

impl<'a> Draws<'a> {
    pub(super) fn of(block: &Block<'a>) -> Result<Self, SpecError> {
        let parameters = block.parameters.iter().enumerate().map(|(index, (param, node, axis))| {
            let multiplies = *param == Param::Method || param.role() == Role::Problem;
            (*node, Slot::Parameter(index), axis, param.kind(), multiplies)
        });
        let vars = block.vars.iter().enumerate();
        let vars = vars.map(|(index, (node, axis))| {
            (*node, Slot::Var(index), axis, REAL, makes_problems(block, node.key))
        });
        let mut keys = Vec::new();
        for (node, slot, axis, kind, multiplies) in parameters.chain(vars) {
            let range = Continuous::read(node, kind)?;
            if range.is_some() && block.draws.is_none() {
                return Err(node.invalid(
                    "is a range with no `step` or `per_decade`; give it one of those, or set `draws` to draw from it",
                ));
            }
            if range.is_some() || block.draws.is_some() && axis.len() > 1 && !multiplies {
                keys.push(DrawnKey { node, slot, axis: axis.clone(), range });
            }
        }
        if let Some(key) = keys.get(sobol_burley::NUM_DIMENSIONS as usize) {
            return Err(key
                .node
                .error(format!("a block can draw at most {} keys", sobol_burley::NUM_DIMENSIONS)));
        }
        keys.sort_by_key(|key| key.node.key);
        let count = block.draws.map_or(Ok(1.0), |node| node.number(DRAWS))? as u32;
        let seed = block.draw_seed.map_or(Ok(0.0), |node| node.number(DRAW_SEED))? as u32;
        Ok(Self { count: if keys.is_empty() { 1 } else { count }, keys, seed })
    }

    pub(super) fn count(&self) -> u32 {
        self.count
    }

    /// Returns the column names of the keys that are drawn.
    pub(super) fn columns(&self) -> impl Iterator<Item = String> {
        self.keys.iter().map(|key| match key.slot {
            Slot::Parameter(_) => key.node.key.to_owned(),
            Slot::Var(_) => format!("var_{}", key.node.key),
        })
    }

    /// Sets each drawn key of `block` to its value in the setting with this index.
    pub(super) fn apply(&self, index: u32, block: &mut Block) {
        for (key, dimension) in self.keys.iter().zip(0..) {
            let share = f64::from(sobol_burley::sample(index, dimension, self.seed));
            let value = match key.range {
                Some(range) => range.at(share).into(),
                None => key.axis.get(((share * key.axis.len() as f64) as u64).min(key.axis.len() - 1)),
            };
            let axis = Rc::new(Axis::List(vec![value]));
            match key.slot {
                Slot::Parameter(index) => block.parameters[index].2 = axis,
                Slot::Var(index) => block.vars[index].1 = axis,
            }
        }
    }
}

#[test]
fn values_have_four_digits_or_more_and_stay_in_their_range() {
    let range = |from, to, is_log, is_whole| Continuous { from, to, is_log, is_whole };
    for (range, share, expected) in [
        (range(0.0, 1.0, false, false), 0.123_456, 0.1235),
        (range(1e-4, 1.0, true, false), 0.625, 0.03162),
        (range(1000.0, 1001.0, false, false), 0.123_456, 1000.123),
        (range(0.0, 0.99996, false, false), 0.999_999, 0.99996),
        (range(-1e308, 1e308, false, false), 0.75, 5e307),
        (range(3.0, 3.0, false, false), 0.3, 3.0),
        (range(2.0, 12.0, false, true), 0.0, 2.0),
        (range(2.0, 12.0, false, true), 0.09, 2.0),
        (range(2.0, 12.0, false, true), 0.91, 12.0),
        (range(1.0, 1000.0, true, true), 0.0, 1.0),
    ] {
        assert_eq!(range.at(share), expected);
    }
}
