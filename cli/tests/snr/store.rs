use crate::support::{MIXED, Sandbox, assert_has};

/// Changes a stored value behind snr's back, with a right checksum.
pub(crate) fn falsify_an_outcome(sandbox: &Sandbox, folder: &str) {
    let store = sandbox.store(folder);
    let (id, bytes): (Vec<u8>, Vec<u8>) = store
        .query_row("SELECT task_id, record FROM outcomes WHERE row = 1", [], |row| row.try_into())
        .unwrap();
    let mut record = snr_proto::Record::decode(&bytes).unwrap();
    let f_best = &mut record.result.as_mut().unwrap().f_best;
    *f_best = f_best.map(f64::next_up);
    let bytes = record.encode();
    store
        .execute(
            "UPDATE outcomes SET record = ?, checksum = ? WHERE row = 1",
            (&bytes, crc32fast::hash(&[id, bytes.clone()].concat())),
        )
        .unwrap();
}

#[test]
fn a_damaged_or_newer_store_is_named_and_left_untouched() {
    let sandbox = Sandbox::new(MIXED);
    sandbox.exits(0, "run s.toml --out out");
    let whole = std::fs::read(sandbox.path("out/store.sqlite")).unwrap();
    let check = |cause: &str| {
        let before = std::fs::read(sandbox.path("out/store.sqlite")).unwrap();
        for command in ["run s.toml --out out", "report out", "status out", "verify out"] {
            assert_has(&sandbox.exits(1, command), &[cause, "left untouched"]);
        }
        assert!(before == std::fs::read(sandbox.path("out/store.sqlite")).unwrap());
        sandbox.write("out/store.sqlite", &whole);
    };
    for broken in [&b""[..], b"not a database at all", &whole[..whole.len() / 2]] {
        sandbox.write("out/store.sqlite", broken);
        check("is damaged");
    }
    for (change, cause) in [
        ("UPDATE outcomes SET record = x'00' WHERE row = 7", "is damaged"),
        ("DELETE FROM outcomes WHERE row = 7", "is damaged"),
        ("PRAGMA user_version = 3", "newer version"),
    ] {
        sandbox.store("out").execute_batch(change).unwrap();
        check(cause);
    }
}

#[test]
fn verify_needs_only_the_folder_and_notices_one_bit() {
    let sandbox = Sandbox::new(
        "mu_max = 1\nmax_iterations = 3\nseeds = 2\n[[sweep]]\nformulation = 'hk'\ninstances = 'a.csv'\n[[sweep]]\nformulation = 'command'\ncommand = ['sh', 'f.sh']",
    );
    sandbox.write("a.csv", "0,0\n5,1\n2,7\n3,3\n9,9\n");
    sandbox.write("f.sh", "exec cat");
    sandbox.exits(0, "run s.toml --out out");
    ["s.toml", "a.csv", "f.sh", "out/runs.parquet"].iter().for_each(|name| sandbox.remove(name));
    assert_has(&sandbox.exits(0, "verify out"), &["4 identical"]);
    assert_has(&sandbox.exits(0, "verify out --sample 3"), &["3 identical"]);
    sandbox.exits(0, "report out");
    assert_eq!(sandbox.table("out", "runs").len(), 4);
    falsify_an_outcome(&sandbox, "out");
    assert_has(&sandbox.exits(1, "verify out"), &["3 identical, 1 different"]);
}

#[test]
fn results_of_another_revision_are_never_mixed_in() {
    let sandbox = Sandbox::new("formulation = 'sphere'\nmu_max = 1");
    sandbox.exits(0, "run s.toml --out out");
    let right = sandbox.table("out", "runs").remove(0);
    // The store as a release with revision 0 would have left it: that revision's id, and another result.
    falsify_an_outcome(&sandbox, "out");
    let spec = snr_coordinator::spec::load(&sandbox.path("s.toml")).unwrap();
    let params = spec.grid().cell_of(0).unwrap().params().clone();
    let old_id = snr_core::task_id(params.digest(0), None, 0);
    let store = sandbox.store("out");
    let blob = |query| store.query_row(query, [], |row| row.get::<_, Vec<u8>>(0)).unwrap();
    let checksum = crc32fast::hash(&[&old_id.as_bytes()[..], &blob("SELECT record FROM outcomes")].concat());
    store.execute("UPDATE outcomes SET task_id = ?, checksum = ?", (old_id.as_bytes(), checksum)).unwrap();
    let older = String::from_utf8(blob("SELECT json FROM sweep"))
        .unwrap()
        .replace("\"sphere\":1", "\"sphere\":0")
        .into_bytes();
    store.execute("UPDATE sweep SET json = ?, checksum = ?", (&older, crc32fast::hash(&older))).unwrap();

    assert_has(&sandbox.exits(0, "report out"), &["revision 0, older"]);
    let old = sandbox.table("out", "runs").remove(0);
    assert!(old["task_id"] == old_id.to_string() && old["f_best"] != right["f_best"]);
    assert_has(&sandbox.exits(1, "verify out"), &["revision 0, older"]);
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["revision 0, older", "computed 1 task"]);
    let runs = sandbox.table("out", "runs");
    assert!(runs.len() == 1 && ["task_id", "f_best"].iter().all(|&column| runs[0][column] == right[column]));
    assert_eq!(store.query_row("SELECT count(*) FROM outcomes", [], |row| row.get(0)), Ok(2));
}

#[test]
fn a_changed_sweep_or_file_in_the_store_is_noticed() {
    for change in [
        "UPDATE sweep SET json = CAST(replace(CAST(json AS TEXT), '\"below\":1', '\"below\":2') AS BLOB)",
        "UPDATE files SET data = x'41'",
    ] {
        let sandbox = Sandbox::with_held_tasks(1);
        sandbox.exits(0, "run s.toml --out out");
        sandbox.store("out").execute_batch(change).unwrap();
        assert_has(&sandbox.exits(1, "verify out"), &["a checksum is wrong"]);
    }
}

#[test]
fn the_later_row_of_a_task_counts() {
    let sandbox = Sandbox::with_held_tasks(1);
    sandbox.write("f.sh", "[ -e \"$1/mended\" ] && exec cat");
    sandbox.exits(1, "run s.toml --out out");
    sandbox.write("mended", "");
    sandbox.exits(0, "run s.toml --out out --retry-errors");
    assert_eq!(sandbox.json("status out")["errors"], 0);
}
