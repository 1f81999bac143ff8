//! A plain program's `outputs`, and the names by which a spec refers to them and to metrics.

use snr_core::input::did_you_mean;
use snr_core::param::{Kind, OutputRule, OutputSource, Param, ProgramFile, Quantity, Reading, Value};
use snr_core::stats::{Direction, Measure, Output};

use super::block::Block;
use super::node::{Node, SpecError};

pub(super) const GOAL: Kind = Kind::Word(&["min", "max"]);
pub(super) const MEASURE: Kind = Kind::Word(Quantity::NAMES);
/// The kind of a key that takes free text rather than one of a list of words.
pub(super) const LINE: Kind = Kind::Word(&[]);
const MOST_OUTPUTS: usize = 200;

/// Reads a block's outputs in the spec's order. Without `outputs`, the only output is the wall time.
pub(super) fn read(node: Option<Node>) -> Result<Vec<(Output, OutputRule)>, SpecError> {
    let Some(node) = node else {
        let rule = OutputRule { reading: Reading::Measure(Quantity::Wall), ..OutputRule::default() };
        return Ok(vec![(Output::new("time", Direction::Minimise), rule)]);
    };
    let entries = if node.is_table() { node.entries()? } else { Vec::new() };
    if entries.is_empty() {
        return Err(node.invalid(r#"must be a table such as { wait = "min", served = "max" }"#));
    }
    if entries.len() > MOST_OUTPUTS {
        return Err(node.invalid(format!("is over the limit of {MOST_OUTPUTS} outputs")));
    }
    entries.into_iter().map(read_one).collect()
}

fn read_one(node: Node) -> Result<(Output, OutputRule), SpecError> {
    if node.check_name("an output").is_err() {
        let name = node.key.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        return Err(node.invalid(format!(
            "cannot name an output; use letters, digits, `_` and `-`, as in {name} = {{ after = {:?} }}",
            node.key
        )));
    }
    let (goal, rule) = if node.is_table() {
        (node.get("goal"), read_rule(node)?)
    } else {
        (Some(node), OutputRule::default())
    };
    let is_maximised = goal.map(|goal| goal.value(GOAL)).transpose()? == Some("max".into());
    let direction = if is_maximised { Direction::Maximise } else { Direction::Minimise };
    Ok((Output::new(node.key, direction), rule))
}

fn read_rule(node: Node) -> Result<OutputRule, SpecError> {
    node.check_keys(&["goal", "after", "pattern", "from", "measure"])?;
    let mut rule = OutputRule::default();
    for (key, kind) in [("after", LINE), ("pattern", LINE), ("measure", MEASURE), ("from", LINE)] {
        let Some(entry) = node.get(key) else { continue };
        if key != "from" && rule.reading != Reading::Name {
            return Err(node.invalid("may have only one of `after`, `pattern` and `measure`"));
        }
        rule.set(key, &entry.value(kind)?.to_string());
    }
    if let Reading::Pattern(pattern) = &rule.reading {
        let entry = node.require("pattern")?;
        let regex = regex_lite::Regex::new(pattern);
        let groups = regex
            .map_err(|error| entry.invalid(format!("is not a regular expression: {error}")))?
            .captures_len()
            - 1;
        if groups != 1 {
            return Err(entry.invalid(format!(
                r"must have one group, around the number, as in 'took (\S+) s', not {groups}; (?:…) groups without counting"
            )));
        }
    }
    match (node.get("from"), &rule.source) {
        (Some(from), _) if rule.is_time_or_memory() => {
            Err(from.invalid("has no meaning for a time or for memory"))
        }
        (Some(from), OutputSource::File(name)) if !ProgramFile::is_safe_name(name) => {
            Err(from
                .invalid(r#"must be "stdout", "stderr", or the path of a file within the working folder"#))
        }
        _ => Ok(rule),
    }
}

/// Returns the parameters by which `outputs` enters task ids. They leave out the order and the goals of the
/// outputs, which affect only the verdicts, so that changing either runs no task again.
pub(super) fn parameters(node: Option<Node>) -> Result<Vec<(Param, Value)>, SpecError> {
    let mut outputs = read(node)?;
    outputs.sort_by(|a, b| a.0.name.cmp(&b.0.name));
    let rules: Vec<_> = outputs.iter().flat_map(|(output, rule)| rule.entries(&output.name)).collect();
    let names = Value::Texts(outputs.into_iter().map(|(output, _)| output.name).collect());
    let rules = (!rules.is_empty()).then(|| (Param::OutputRules, Value::Texts(rules.into())));
    Ok([(Param::Outputs, names)].into_iter().chain(rules).collect())
}

/// Adds a block's outputs to `all`, the sweep's outputs, and checks that they agree with earlier blocks.
pub(super) fn collect(block: &Block, all: &mut Vec<Output>) -> Result<(), SpecError> {
    let node = block.outputs.unwrap_or(block.node);
    for (output, _) in read(block.outputs)? {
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

/// Returns the metric or output that a `metric` key names.
pub(super) fn measure(node: Node, outputs: &[Output]) -> Result<Measure, SpecError> {
    let name = node.text()?;
    let all = Measure::all(outputs);
    Measure::named(&all, name).cloned().ok_or_else(|| {
        let name = name.to_lowercase();
        node.invalid(format!("cannot be {name:?}; {}", did_you_mean(&name, all.iter().map(Measure::name))))
    })
}
