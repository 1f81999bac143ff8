//! Output folders that released versions wrote. They are never regenerated.

use std::path::Path;

use crate::support::{Sandbox, TABLES, assert_has};

#[test]
fn a_folder_of_format_1_opens_verifies_and_resumes_with_nothing_to_do() {
    let (sandbox, fixture) = (Sandbox::new(""), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format-1"));
    sandbox.copy_in(&fixture, "");
    ["then", "out"].iter().for_each(|folder| sandbox.copy_in(&fixture.join("out"), folder));
    assert_has(&sandbox.exits(0, "verify out"), &["27 identical"]);
    for command in ["report out", "run sweep.toml --out out"] {
        let output = sandbox.exits(0, command);
        assert!(command.starts_with("report") || output.contains("computed 0 tasks"), "{output}");
        for table in TABLES {
            let (then, now) = (sandbox.table("then", table), sandbox.table("out", table));
            // Later releases may add columns.
            let is_kept = then
                .iter()
                .zip(&now)
                .all(|(then, now)| then.iter().all(|(column, value)| now[column] == *value));
            assert!(!then.is_empty() && then.len() == now.len() && is_kept, "{table} has changed");
        }
    }
}
