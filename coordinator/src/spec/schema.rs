//! A JSON Schema of the spec language, made from the declarations that the parser uses.

use serde_json::{Map, Value as Json, json};
use snr_core::Metric;
use snr_core::instance::Scatter;
use snr_core::param::{Bounds, Kind, Param};

use super::adapt::{GOAL, PRECISION, REFINE};
use super::instances::CITIES;
use super::outputs;
use super::values::{COUNT, EXIT_CODE, PER_DECADE, REAL, SEED, TIMEOUT};

/// Returns the JSON Schema of the spec language as text, for use by editors.
pub fn json_schema() -> String {
    let block = json!({ "$ref": "#/definitions/block" });
    // Any text is allowed besides the metrics' names, since it may name a plain program's output.
    let metric = json!({ "anyOf": [{ "enum": Metric::ALL }, { "type": "string" }] });
    let optimiser = table(json!({ "command": single(Kind::Arguments), "files": texts() }), &["command"]);
    let reference = table(
        json!({
            "label": { "type": "string" },
            "where": { "type": "object" },
            "metric": metric,
            "value": single(REAL),
            "instances": single(COUNT),
        }),
        &["label", "metric", "value"],
    );
    let adapt = json!({ "metric": metric, "goal": single(GOAL), "precision": single(PRECISION), "refine": single(REFINE) });
    let adapt = table(adapt, &["metric"]);
    let inherited =
        |key: &String| (key.clone(), json!({ "$ref": format!("#/definitions/block/properties/{key}") }));
    let block_keys = block_keys();
    let mut top: Map<_, _> = block_keys.keys().map(inherited).collect();
    top.extend([
        described("title", "The report's title.", json!({ "type": "string" })),
        described("x_axis", "The column on the report's horizontal axis.", json!({ "type": "string" })),
        described("sweep", "Blocks, whose union is the sweep.", one_or_many(block)),
        described("reference", "Published values to compare with.", one_or_many(reference)),
        described("adapt", "Has the sweep decide which of its tasks to run.", adapt),
        described("statistic", "What orders settings and tests pairs.", single(super::STATISTIC)),
        described(
            "methods",
            "Optimisers of your own, by name.",
            json!({ "type": "object", "additionalProperties": optimiser }),
        ),
        described(
            "trade_off",
            "Two metrics to weigh against each other.",
            json!({ "type": "array", "items": { "type": "string" }, "minItems": 2, "maxItems": 2 }),
        ),
    ]);
    let schema = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "snr sweep spec",
        "type": "object",
        "additionalProperties": false,
        "properties": top,
        "definitions": { "block": table(block_keys.into(), &[]) },
    });
    format!("{schema:#}\n")
}

fn block_keys() -> Map<String, Json> {
    let recipe = json!({ "cities": axis(CITIES), "count": single(COUNT), "kind": axis(Kind::Word(Scatter::NAMES)), "seed": axis(SEED) });
    let instances = one_or_many(json!({ "anyOf": [{ "type": "string" }, table(recipe, &[])] }));
    let arguments = json!({ "type": "array", "items": { "type": ["string", "number", "boolean"] } });
    let var = json!({ "anyOf": [one_or_many(json!({ "type": ["string", "boolean"] })), axis(REAL), list_of(arguments)] });
    let mut keys: Map<_, _> =
        Param::keys().map(|param| described(param.name(), param.about(), parameter(param))).collect();
    keys.extend([
        described("instances", "Generated instances, or paths and globs relative to the spec.", instances),
        described("cities", "The size of generated instances.", axis(CITIES)),
        described("seeds", "How many seeds, from 0; or a list or range of them.", axis(SEED)),
        described("timeout", "The seconds that a task may take.", single(TIMEOUT)),
        described(
            "vars",
            "Your own values, which replace {name} in the command.",
            json!({ "type": "object", "additionalProperties": var }),
        ),
        described(
            "files",
            "Files, folders and globs that travel with the command, besides those among its arguments.",
            texts(),
        ),
        described("problem_vars", "The variables whose values are problems, and not settings.", texts()),
        described("exit_codes", "The exit codes of a plain program's normal end.", axis(EXIT_CODE)),
        described(
            "keep",
            "What to keep of each run of a plain program: `stdout`, `stderr`, and files, folders and globs.",
            texts(),
        ),
        described(
            "draws",
            "The number of settings to draw, in place of the product.",
            single(super::draws::DRAWS),
        ),
        described("draw_seed", "Another value draws other settings.", single(super::draws::DRAW_SEED)),
    ]);
    keys
}

fn described(key: &str, about: &str, mut schema: Json) -> (String, Json) {
    schema["description"] = about.into();
    (key.to_owned(), schema)
}

fn table(properties: Json, required: &[&str]) -> Json {
    json!({ "type": "object", "additionalProperties": false, "required": required, "properties": properties })
}

fn texts() -> Json {
    json!({ "type": ["string", "array"], "items": { "type": "string" } })
}

fn list_of(item: Json) -> Json {
    json!({ "type": "array", "minItems": 1, "items": item })
}

fn one_or_many(item: Json) -> Json {
    json!({ "anyOf": [item, list_of(item.clone())] })
}

fn single(kind: Kind) -> Json {
    let number = |name: &str, bounds: Bounds| match bounds.least == Bounds::ANY.least {
        // The schema sets no limits here, so that an open (infinite) bound is valid.
        true => json!({ "type": name }),
        false => {
            json!({ "type": name, if bounds.exclusive { "exclusiveMinimum" } else { "minimum" }: bounds.least, "maximum": bounds.most })
        }
    };
    match kind {
        Kind::Real(bounds) => number("number", bounds),
        Kind::Count(bounds) => number("integer", bounds),
        Kind::Flag => json!({ "type": "boolean" }),
        Kind::Word([]) => json!({ "type": "string", "minLength": 1 }),
        Kind::Word(words) => json!({ "enum": words }),
        Kind::PerVariable => list_of(single(REAL)),
        Kind::Arguments => list_of(json!({ "type": ["string", "number", "boolean"] })),
    }
}

fn parameter(param: Param) -> Json {
    match param.keyword() {
        _ if param == Param::Outputs => {
            let (goal, line) = (single(outputs::GOAL), single(outputs::LINE));
            let keys = json!({ "goal": goal, "after": line, "pattern": line, "from": line, "measure": single(outputs::MEASURE) });
            json!({ "type": "object", "additionalProperties": { "anyOf": [goal, table(keys, &[])] } })
        }
        _ if param == Param::Templates => texts(),
        _ if param == Param::Method => {
            one_or_many(json!({ "anyOf": [single(param.kind()), { "type": "string" }] }))
        }
        Some(keyword) => json!({ "anyOf": [axis(param.kind()), { "const": keyword }] }),
        None => axis(param.kind()),
    }
}

fn axis(kind: Kind) -> Json {
    match kind {
        Kind::Real(_) | Kind::Count(_) => {
            let range = json!({ "from": single(kind), "to": single(kind), "step": { "type": "number" }, "per_decade": single(PER_DECADE), "log": single(Kind::Flag), "integer": single(Kind::Flag) });
            json!({ "anyOf": [single(kind), list_of(single(kind)), table(range, &["from", "to"])] })
        }
        _ if kind.is_axis() => one_or_many(single(kind)),
        _ => single(kind),
    }
}

#[cfg(test)]
mod tests {
    use super::super::block::OTHER_KEYS;
    use super::*;

    #[test]
    fn the_schema_has_the_keys_that_the_parser_takes() {
        let schema: Json = serde_json::from_str(&json_schema()).unwrap();
        let keys: Vec<&str> = schema["properties"].as_object().unwrap().keys().map(String::as_str).collect();
        assert_eq!(
            keys,
            Param::keys()
                .map(Param::name)
                .chain(OTHER_KEYS)
                .chain(super::super::TOP_KEYS)
                .collect::<Vec<_>>()
        );
    }
}
