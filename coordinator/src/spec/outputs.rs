//! A plain program's `outputs`, and the names by which a spec refers to them and to metrics.

use snr_core::input::did_you_mean;
use snr_core::param::{Kind, Value};
use snr_core::stats::{Direction, Measure, Output};

use super::node::{Node, SpecError};

pub(super) const DIRECTION: Kind = Kind::Word(&["min", "max"]);
const MOST_OUTPUTS: usize = 200;

fn read(node: Node) -> Result<Vec<Output>, SpecError> {
    let entries = if node.is_table() { node.entries()? } else { Vec::new() };
    if entries.is_empty() {
        return Err(node.invalid(r#"must be a table such as { wait = "min", served = "max" }"#));
    }
    if entries.len() > MOST_OUTPUTS {
        return Err(node.invalid(format!("is over the limit of {MOST_OUTPUTS} outputs")));
    }
    let output = |entry: Node| {
        let is_maximised = entry.check_name("an output")?.value(DIRECTION)? == "max".into();
        let direction = if is_maximised { Direction::Maximise } else { Direction::Minimise };
        Ok(Output { name: entry.key.to_owned(), direction })
    };
    entries.into_iter().map(output).collect()
}

/// What task ids depend on. Order and direction change only the verdicts, so nothing runs again for them.
pub(super) fn names(node: Node) -> Result<Value, SpecError> {
    let mut names: Vec<_> = read(node)?.into_iter().map(|output| output.name).collect();
    names.sort();
    Ok(Value::Texts(names.into()))
}

/// Adds those of one block to the sweep's.
pub(super) fn collect(node: Node, all: &mut Vec<Output>) -> Result<(), SpecError> {
    for output in read(node)? {
        match all.iter().find(|known| known.name.eq_ignore_ascii_case(&output.name)) {
            None => all.push(output),
            Some(known) if *known == output => {}
            Some(known) if known.name == output.name => {
                return Err(
                    node.invalid(format!("has `{}` the other way round than an earlier block", known.name))
                );
            }
            Some(known) => {
                let (first, second) = (&known.name, &output.name);
                return Err(
                    node.invalid(format!("has `{first}` and `{second}`, which SQL cannot tell apart"))
                );
            }
        }
    }
    Ok(())
}

/// The metric or output that a `metric` key names.
pub(super) fn measure(node: Node, outputs: &[Output]) -> Result<Measure, SpecError> {
    let name = node.text()?;
    let all = Measure::all(outputs);
    Measure::named(&all, name).cloned().ok_or_else(|| {
        let name = name.to_lowercase();
        node.invalid(format!("cannot be {name:?}; {}", did_you_mean(&name, all.iter().map(Measure::name))))
    })
}
