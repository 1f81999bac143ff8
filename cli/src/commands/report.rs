//! `report` and `merge`, which end as `run` does: with the tables and a summary.

use snr_analysis::{Findings, plural};
use snr_coordinator::{Folder, Results};

use crate::args::{MergeArgs, ReportArgs};
use crate::error::{CommandError, CommandResult};
use crate::terminal;

pub(super) fn summarise(findings: &Findings, folder: &Folder) -> CommandResult {
    if terminal::print_answer(findings.conclusions(), false)? {
        terminal::print("\n")?;
    }
    let path = folder.path().to_string_lossy();
    terminal::print_fields(&[
        ("Report", folder.file("report.html").display().to_string()),
        ("Tables", folder.file("*.parquet").display().to_string()),
        ("More", format!("snr show {} --details", shlex::try_quote(&path).unwrap_or_default())),
    ])?;
    findings
        .errors()
        .for_each(|(example, count)| log::warn!("{} ended with: {example}", plural(count, "task")));
    findings.warnings().iter().for_each(|warning| log::warn!("{warning}"));
    Ok(())
}

/// Returns what the tables lack, if anything.
fn summarise_stored(
    results: &Results,
    findings: &Findings,
    folder: &Folder,
) -> CommandResult<Option<String>> {
    results.grid().sweep().outdated_notices().iter().for_each(|notice| log::warn!("{notice}"));
    summarise(findings, folder)?;
    let counts = findings.counts();
    Ok((counts.done < counts.tasks).then(|| snr_analysis::unfinished(counts)))
}

pub(crate) fn report(args: &ReportArgs) -> CommandResult {
    let folder = Folder::new(&args.folder);
    folder.require_store()?;
    let lock = folder.lock_tables()?;
    let results = Results::open(&folder)?;
    let findings = snr_analysis::publish_locked(&results, &folder, &lock)?;
    // A reader of the output, such as a pager, must not hold up the sweep's own tables.
    drop(lock);
    summarise_stored(&results, &findings, &folder)?.iter().for_each(|shortfall| log::warn!("{shortfall}"));
    Ok(())
}

pub(crate) fn merge(args: &MergeArgs) -> CommandResult {
    let sources: Vec<_> = args.folders.iter().map(Folder::new).collect();
    let target = Folder::new(&args.out);
    snr_analysis::check_folder(&target)?;
    let merged = snr_coordinator::merge(&sources, &target)?;
    let findings = snr_analysis::publish(&merged.results, &target)?;
    let Some(shortfall) = summarise_stored(&merged.results, &findings, &target)? else { return Ok(()) };
    let missing: Vec<_> = merged.missing.iter().map(|(shard, count)| format!("{shard}/{count}")).collect();
    Err(CommandError::Fault(match &missing[..] {
        [] => format!("{shortfall}; `snr status` shows which shard has not finished"),
        [shard] => format!("shard {shard} is missing, so {shortfall}"),
        shards => format!("shards {} are missing, so {shortfall}", shards.join(", ")),
    }))
}
