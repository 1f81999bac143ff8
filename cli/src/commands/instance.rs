use std::path::Path;

use serde_json::json;
use snr_core::instance::{Loaded, beats_optimum, read_instance, read_tour};
use snr_core::param::{Formulation, Value};

use crate::args::InstanceArgs;
use crate::error::CommandResult;
use crate::terminal;

/// Reads an instance and passes on its warnings.
pub(super) fn load(path: &Path, formulation: Option<Formulation>) -> CommandResult<Loaded> {
    let loaded = read_instance(path, formulation)?;
    loaded.warnings.iter().for_each(|warning| log::warn!("{warning}"));
    Ok(loaded)
}

/// The optimum that came with an instance, unless one of `lengths` shows that it is none.
pub(super) fn checked_optimum(loaded: &Loaded, lengths: impl IntoIterator<Item = f64>) -> Option<f64> {
    let claimed = loaded.optimum?;
    let Some(shorter) = lengths.into_iter().find(|&length| beats_optimum(length, claimed)) else {
        return Some(claimed);
    };
    log::warn!("{}", snr_analysis::false_optimum(&loaded.name, claimed, shorter));
    None
}

pub(crate) fn instance(args: &InstanceArgs) -> CommandResult {
    let loaded = load(&args.file, None)?;
    let instance = &loaded.instance;
    let cities = instance.cities();
    let metric = instance.metric().name();
    let id = instance.id();
    let tour = args
        .tour
        .as_ref()
        .map_or_else(|| Ok((0..cities as u32).collect()), |path| read_tour(path, cities))?;
    let length = instance.tour_length(&tour);
    let of_lk = std::iter::once_with(|| instance.tour_length(&snr_core::lin_kernighan(instance)));
    let optimum = checked_optimum(&loaded, [length].into_iter().chain(of_lk));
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
