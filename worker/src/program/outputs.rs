//! Finds a plain program's outputs among what it prints.

use serde_json::{Map, Value};

use super::answers::parse_number;

pub(super) struct Outputs<'a> {
    names: &'a [String],
    values: Vec<Option<f64>>,
    /// For each, the last line that named it but gave no number.
    near_misses: Vec<Option<String>>,
}

impl<'a> Outputs<'a> {
    pub(super) fn new(names: &'a [String]) -> Self {
        Self { names, values: vec![None; names.len()], near_misses: vec![None; names.len()] }
    }

    pub(super) fn read_line(&mut self, line: &str) {
        let line = line.trim();
        let object = if line.starts_with('{') { json_object(line) } else { None };
        for (place, name) in self.names.iter().enumerate() {
            let value = match &object {
                Some(object) => object.get(name).map(json_number),
                None => line
                    .strip_prefix(name.as_str())
                    .and_then(|rest| rest.trim_start().strip_prefix([':', '=']))
                    .map(parse_number),
            };
            match value {
                Some(Some(number)) => {
                    self.values[place] = Some(if number.is_finite() { number } else { f64::NAN })
                }
                Some(None) => self.near_misses[place] = Some(line.chars().take(80).collect()),
                None => {}
            }
        }
    }

    pub(super) fn finish(self) -> Result<Vec<f64>, String> {
        let missing: Vec<_> = (0..self.names.len()).filter(|&place| self.values[place].is_none()).collect();
        let Some(&first) = missing.first() else { return Ok(self.values.into_iter().flatten().collect()) };
        let names: Vec<_> = missing.iter().map(|&place| format!("`{}`", self.names[place])).collect();
        let advice = match &self.near_misses[first] {
            Some(line) => format!("its value in {line:?} is not just a number"),
            None => format!("print a line such as \"{}: 1.5\" to standard output", self.names[first]),
        };
        Err(format!("the program did not print {}; {advice}", names.join(" or ")))
    }
}

fn json_object(line: &str) -> Option<Map<String, Value>> {
    // Python writes these, which JSON lacks.
    let strict = |line: String, word| {
        line.replace(&format!(": {word}"), ":null").replace(&format!(":{word}"), ":null")
    };
    serde_json::from_str(&["NaN", "Infinity", "-Infinity"].into_iter().fold(line.to_owned(), strict)).ok()
}

fn json_number(value: &Value) -> Option<f64> {
    match value {
        Value::Null => Some(f64::NAN),
        Value::Bool(flag) => Some(f64::from(*flag)),
        other => other.as_f64(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(output: &str) -> Result<Vec<f64>, String> {
        let names = ["served".to_owned(), "wait".to_owned()];
        let mut outputs = Outputs::new(&names);
        output.lines().for_each(|line| outputs.read_line(line));
        outputs.finish()
    }

    #[test]
    fn the_last_value_counts_in_any_of_the_three_forms() {
        let output = "wait: 9\nwaiting: 7\n{\"wait\": 8, \"served\": 4, \"loss\": NaN}\n wait = 1.5D0\nwait: for it\nmean wait: 3";
        assert_eq!(read(output), Ok(vec![4.0, 1.5]));
        assert!(read("served=inf\n{\"wait\": -Infinity}").unwrap().iter().all(|value| value.is_nan()));
    }

    #[test]
    fn an_error_names_what_is_missing() {
        assert!(read("").unwrap_err().contains("`served` or `wait`"));
        assert!(read("served: 1\nwait: 3 s").unwrap_err().contains("`wait`; its value in \"wait: 3 s\""));
    }
}
