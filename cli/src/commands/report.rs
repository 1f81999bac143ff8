//! `report` and `merge`, which end as `run` does: with the tables and a summary.

use snr_coordinator::{Counts, Folder, Results};

use crate::args::{MergeArgs, ReportArgs};
use crate::failure::{Failure, Outcome};
use crate::progress::plural;
use crate::terminal;

pub(super) fn publish(results: &Results, folder: &Folder) -> Outcome<Counts> {
    let findings = snr_analysis::publish(results, folder)?;
    let summary = findings.to_text(terminal::width());
    terminal::print(&if summary.is_empty() { summary } else { summary + "\n" })?;
    let tables = folder.file("{runs,summary,best,instances,traces}.parquet");
    terminal::print_fields(&[
        ("Report", folder.file("report.html").display().to_string()),
        ("Tables", tables.display().to_string()),
    ])?;
    findings
        .errors()
        .for_each(|(example, count)| log::warn!("{} ended with: {example}", plural(count, "task")));
    Ok(findings.counts())
}

fn publish_stored(results: &Results, folder: &Folder) -> Outcome<Option<String>> {
    results.grid().sweep().outdated().iter().for_each(|(_, notice)| log::warn!("{notice}"));
    let counts = publish(results, folder)?;
    Ok((counts.done < counts.tasks).then(|| {
        format!(
            "the sweep is unfinished: the tables have {} of {}",
            counts.done,
            plural(counts.tasks, "task")
        )
    }))
}

pub(crate) fn report(args: &ReportArgs) -> Outcome {
    let folder = Folder::new(&args.folder);
    publish_stored(&Results::open(&folder)?, &folder)?.iter().for_each(|shortfall| log::warn!("{shortfall}"));
    Ok(())
}

pub(crate) fn merge(args: &MergeArgs) -> Outcome {
    let (sources, target): (Vec<_>, _) =
        (args.folders.iter().map(Folder::new).collect(), Folder::new(&args.out));
    let merged = snr_coordinator::merge(&sources, &target)?;
    let Some(shortfall) = publish_stored(&merged.results, &target)? else { return Ok(()) };
    let missing: Vec<_> = merged.missing.iter().map(|(shard, count)| format!("{shard}/{count}")).collect();
    Err(Failure::Fault(match &missing[..] {
        [] => format!("{shortfall}; `snr status` shows which shard has not finished"),
        [shard] => format!("shard {shard} is missing, so {shortfall}"),
        shards => format!("shards {} are missing, so {shortfall}", shards.join(", ")),
    }))
}
