use std::path::Path;

use serde_json::json;
use snr_core::instance::{Loaded, read_instance, read_tour};
use snr_core::param::{Formulation, Value};

use crate::args::InstanceArgs;
use crate::failure::Outcome;
use crate::terminal;

/// Reads an instance and passes on its warnings.
pub(super) fn load(path: &Path, formulation: Option<Formulation>) -> Outcome<Loaded> {
    let loaded = read_instance(path, formulation)?;
    loaded.warnings.iter().for_each(|warning| log::warn!("{warning}"));
    Ok(loaded)
}

pub(crate) fn instance(args: &InstanceArgs) -> Outcome {
    let Loaded { instance, optimum, .. } = load(&args.file, None)?;
    let (cities, metric, id) = (instance.cities(), instance.metric().name(), instance.id());
    let tour = args
        .tour
        .as_ref()
        .map_or_else(|| Ok((0..cities as u32).collect()), |path| read_tour(path, cities))?;
    let length = instance.tour_length(&tour);
    if args.json {
        return terminal::print_json(
            &json!({ "cities": cities, "metric": metric, "tour_length": length, "optimum": optimum, "id": id }),
        );
    }
    let mut fields = vec![
        ("cities", cities.to_string()),
        ("metric", metric.to_owned()),
        ("tour_length", Value::from(length).to_string()),
    ];
    fields.extend(optimum.map(|optimum| ("optimum", Value::from(optimum).to_string())));
    fields.push(("id", id.to_string()));
    terminal::print_fields(&fields)
}
