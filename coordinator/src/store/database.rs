//! The store's SQLite tables. Every value has a checksum, since SQLite notices damage only to the structure
//! of its file.

use std::collections::HashSet;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, TransactionBehavior, params};
use snr_core::Id;
use snr_proto::PART_BYTES;

use super::{locks, snapshot};
use crate::folder::STORE;
use crate::sweep::Sweep;
use crate::{Error, Folder};

/// The number that marks an SQLite file as a store. It is "SNR1" in ASCII.
const APPLICATION_ID: i32 = 0x534e_5231;
/// The SQL that takes a store from each format to the next, starting at format 1.
const MIGRATIONS: [&str; 1] = [super::checkpoints::SCHEMA];
const FORMAT: i32 = 1 + MIGRATIONS.len() as i32;
/// The schema of format 1.
const SCHEMA: &str = "
    CREATE TABLE sweep (only INTEGER PRIMARY KEY, json BLOB NOT NULL, checksum INTEGER NOT NULL);
    CREATE TABLE files (id BLOB, part INTEGER, data BLOB NOT NULL, checksum INTEGER NOT NULL, PRIMARY KEY (id, part));
    CREATE TABLE outcomes (row INTEGER PRIMARY KEY, task_id BLOB NOT NULL, is_error INTEGER NOT NULL,
                           record BLOB NOT NULL, checksum INTEGER NOT NULL);";
/// A scan releases its read lock after this many rows, so that a running sweep can commit.
const ROWS_AT_ONCE: u32 = 20_000;
const INSERT: &str = "INSERT INTO outcomes VALUES (NULL, ?, ?, ?, ?)";
const ROWS_IN_AN_INSERT: usize = 32;

/// One row of the `outcomes` table. A later entry for the same task replaces an earlier one.
#[derive(Clone, Copy)]
pub(crate) struct Entry<'a> {
    pub(crate) task: Id,
    pub(crate) is_error: bool,
    pub(crate) record: &'a [u8],
}

impl Entry<'_> {
    fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.is_error.into());
        hasher.update(self.task.as_bytes());
        hasher.update(self.record);
        hasher.finalize()
    }
}

pub(crate) struct Store {
    connection: Connection,
    path: PathBuf,
    /// The temporary folder that holds a copy of the store, if the connection is to a copy.
    snapshot: Option<tempfile::TempDir>,
}

impl Store {
    /// Opens the store, after making an empty one if there is none. The caller holds the folder's lock,
    /// and must [migrate](Self::migrate) it before writing.
    pub(crate) fn open_or_create(folder: &Folder) -> Result<Self, Error> {
        if !folder.has_store() {
            // The store is made under another name, so that a partly created store is never seen.
            let draft = folder.draft(STORE)?;
            let setup = format!(
                "PRAGMA journal_mode = OFF; PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT};"
            );
            let created = Connection::open(draft.temporary_path())
                .and_then(|connection| connection.execute_batch(&(setup + SCHEMA + &MIGRATIONS.concat())));
            created.map_err(|error| translate(error, folder.file(STORE)))?;
            draft.publish()?;
        }
        let store = Self::connect(
            &folder.file(STORE),
            folder,
            OpenFlags::SQLITE_OPEN_READ_WRITE,
            locks::wait_briefly,
        )?;
        store.check_format()?;
        match store.sql(|db| db.query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0)))? {
            finding if finding == "ok" => Ok(store),
            finding => Err(store.damaged(finding.replace('\n', " "))),
        }
    }

    /// Opens a store of any known format for reading. The store is never written to, not even to roll back a
    /// journal: a journal that seems to be a killed writer's may belong to a live writer whose locks do not
    /// reach this machine. In such cases a copy is read.
    pub(crate) fn open(folder: &Folder) -> Result<Self, Error> {
        folder.require_store()?;
        let has_unseen_writer = folder.is_claimed_without_lock();
        if !has_unseen_writer {
            let store = Self::connect(
                &folder.file(STORE),
                folder,
                OpenFlags::SQLITE_OPEN_READ_ONLY,
                locks::wait_long,
            )?;
            match store.connection.pragma_query_value(None, "user_version", |_| Ok(())) {
                Err(error) if error.sqlite_error_code() == Some(ErrorCode::ReadOnly) => {}
                Err(error) => return Err(store.error(error)),
                Ok(()) => return store.check_format().map(|()| store),
            }
        }
        let copy = snapshot::take(&folder.file(STORE), has_unseen_writer)?;
        let mut store = Self::connect(
            &copy.path().join(STORE),
            folder,
            OpenFlags::SQLITE_OPEN_READ_WRITE,
            locks::wait_long,
        )?;
        store.snapshot = Some(copy);
        store.check_format().map(|()| store)
    }

    /// Makes the store wait long for other programs' locks, as a store that was opened for reading does.
    pub(crate) fn wait_for_locks(&mut self) -> Result<(), Error> {
        self.connection.busy_handler(Some(locks::wait_long)).map_err(|error| self.error(error))
    }

    fn connect(
        file: &Path,
        folder: &Folder,
        access: OpenFlags,
        wait: fn(i32) -> bool,
    ) -> Result<Self, Error> {
        let path = folder.file(STORE);
        // The absolute path keeps a folder named `file:…` from being read as a URI.
        let absolute = std::path::absolute(file).map_err(|error| Error::io(&path, error))?;
        let connection = Connection::open_with_flags(absolute, access | OpenFlags::SQLITE_OPEN_NO_MUTEX)
            .and_then(|mut connection| connection.busy_handler(Some(wait)).map(|()| connection));
        Ok(Self {
            connection: connection.map_err(|error| translate(error, path.clone()))?,
            path,
            snapshot: None,
        })
    }

    fn check_format(&self) -> Result<(), Error> {
        let pragma = |name| self.sql(|db| db.pragma_query_value(None, name, |row| row.get::<_, i32>(0)));
        match (pragma("application_id")?, pragma("user_version")?) {
            (APPLICATION_ID, 1..=FORMAT) => self.sql(|db| db.execute_batch("PRAGMA synchronous = EXTRA")),
            (APPLICATION_ID, format) if format > FORMAT => {
                Err(self.newer(format!("format {format}, where this one reads {FORMAT}")))
            }
            _ => Err(self.damaged("it is empty, or not an snr store")),
        }
    }

    pub(crate) fn format(&self) -> Result<i32, Error> {
        self.sql(|db| db.pragma_query_value(None, "user_version", |row| row.get(0)))
    }

    /// Brings the store to the current format. Call it within a transaction.
    pub(crate) fn migrate(&self) -> Result<(), Error> {
        match MIGRATIONS.get((self.format()? - 1) as usize..).unwrap_or_default() {
            [] => Ok(()),
            due => {
                self.sql(|db| db.execute_batch(&format!("{} PRAGMA user_version = {FORMAT};", due.concat())))
            }
        }
    }

    pub(super) fn sql<'a, T>(
        &'a self,
        action: impl FnOnce(&'a Connection) -> rusqlite::Result<T>,
    ) -> Result<T, Error> {
        action(&self.connection).map_err(|error| self.error(error))
    }

    fn error(&self, error: rusqlite::Error) -> Error {
        translate(error, self.path.clone())
    }

    pub(crate) fn damaged(&self, cause: impl ToString) -> Error {
        Error::Damaged { path: self.path.clone(), cause: cause.to_string() }
    }

    pub(crate) fn newer(&self, cause: impl ToString) -> Error {
        Error::Newer { path: self.path.clone(), cause: cause.to_string() }
    }

    fn checked(&self, (data, checksum): (Vec<u8>, u32)) -> Result<Vec<u8>, Error> {
        if crc32fast::hash(&data) == checksum { Ok(data) } else { Err(self.damaged("a checksum is wrong")) }
    }

    /// Runs `changes` in one transaction, so that either all of them reach the disk or none does.
    pub(crate) fn atomically<T>(&self, changes: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        self.transact(TransactionBehavior::Immediate, changes)
    }

    /// Runs `changes` in one transaction, like `atomically`, but only once no other connection is reading.
    pub(crate) fn exclusively<T>(&self, changes: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        self.transact(TransactionBehavior::Exclusive, changes)
    }

    fn transact<T>(
        &self,
        behaviour: TransactionBehavior,
        changes: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        let transaction = self.sql(|db| rusqlite::Transaction::new_unchecked(db, behaviour))?;
        let result = changes()?;
        self.sql(|_| transaction.commit()).map(|()| result)
    }

    /// Opens a read transaction. Reads are many times faster while it is held, but no writer can commit.
    pub(crate) fn read_transaction(&self) -> Result<rusqlite::Transaction<'_>, Error> {
        self.sql(Connection::unchecked_transaction)
    }

    /// Returns the sweep of the last run, if there was one.
    pub(crate) fn sweep(&self) -> Result<Option<Sweep>, Error> {
        let row = self.sql(|db| {
            db.query_row("SELECT json, checksum FROM sweep", [], |row| row.try_into()).optional()
        })?;
        // JSON that passes its checksum but does not parse was written by a later release.
        row.map(|row| serde_json::from_slice(&self.checked(row)?).map_err(|error| self.newer(error)))
            .transpose()
    }

    pub(crate) fn required_sweep(&self) -> Result<Sweep, Error> {
        self.sweep()?.ok_or_else(|| Error::Usage(format!("{} holds no sweep yet", self.path.display())))
    }

    pub(crate) fn set_sweep(&self, sweep: &Sweep) -> Result<(), Error> {
        let json = serde_json::to_vec(sweep).map_err(|error| Error::Fault(error.to_string()))?;
        self.sql(|db| {
            db.execute("REPLACE INTO sweep VALUES (1, ?, ?)", params![json, crc32fast::hash(&json)])
        })
        .map(drop)
    }

    pub(crate) fn file_ids(&self) -> Result<Vec<Id>, Error> {
        let ids: Vec<Vec<u8>> = self.sql(|db| {
            db.prepare("SELECT DISTINCT id FROM files")?.query_map([], |row| row.get(0))?.collect()
        })?;
        Ok(ids.iter().filter_map(|id| Id::from_bytes(id)).collect())
    }

    pub(crate) fn file(&self, id: Id) -> Result<Vec<u8>, Error> {
        let query = "SELECT data, checksum FROM files WHERE id = ? ORDER BY part";
        let parts: Vec<_> = self.sql(|db| {
            db.prepare_cached(query)?.query_map([id.as_bytes()], |row| row.try_into())?.collect()
        })?;
        if parts.is_empty() {
            return Err(self.damaged(format!("the file {id} is missing")));
        }
        Ok(parts.into_iter().map(|part| self.checked(part)).collect::<Result<Vec<_>, _>>()?.concat())
    }

    /// Adds a file to the store, unless the store already has it.
    pub(crate) fn add_file(&self, id: Id, content: &[u8]) -> Result<(), Error> {
        self.sql(|db| {
            if db.prepare_cached("SELECT 1 FROM files WHERE id = ?")?.exists([id.as_bytes()])? {
                return Ok(());
            }
            let mut insert = db.prepare_cached("INSERT INTO files VALUES (?, ?, ?, ?)")?;
            let mut parts = content.chunks(PART_BYTES).chain(content.is_empty().then_some(content)).zip(0..);
            parts.try_for_each(|(data, part)| {
                insert.execute(params![id.as_bytes(), part, data, crc32fast::hash(data)]).map(drop)
            })
        })
    }

    /// Appends `entries` in consecutive rows, and returns the number of the first of those rows.
    pub(crate) fn append(&self, entries: &[Entry]) -> Result<u32, Error> {
        static INSERT_MANY: LazyLock<String> =
            LazyLock::new(|| format!("{INSERT}{}", ", (NULL, ?, ?, ?, ?)".repeat(ROWS_IN_AN_INSERT - 1)));
        let (blocks, rest) = entries.as_chunks::<ROWS_IN_AN_INSERT>();
        let statements = blocks
            .iter()
            .map(|block| (INSERT_MANY.as_str(), &block[..]))
            .chain(rest.chunks(1).map(|one| (INSERT, one)));
        for (statement, entries) in statements {
            self.sql(|db| {
                let mut insert = db.prepare_cached(statement)?;
                for (entry, first) in entries.iter().zip((1_usize..).step_by(4)) {
                    insert.raw_bind_parameter(first, entry.task.as_bytes())?;
                    insert.raw_bind_parameter(first + 1, entry.is_error)?;
                    insert.raw_bind_parameter(first + 2, entry.record)?;
                    insert.raw_bind_parameter(first + 3, entry.checksum())?;
                }
                insert.raw_execute()
            })?;
        }
        let last = i32::try_from(self.connection.last_insert_rowid())
            .map_err(|_| Error::Fault("the store is full; use another folder".to_owned()))?;
        Ok((last.cast_unsigned() + 1).saturating_sub(entries.len() as u32))
    }

    /// Detaches the error rows of `tasks` from them, in a separate transaction. The rows stay, under an id
    /// that no task has, since readers rely on row numbers.
    pub(crate) fn detach_errors(&self, tasks: &HashSet<Id>) -> Result<(), Error> {
        if tasks.is_empty() {
            return Ok(());
        }
        let task = Id::of_file(b"an error that has been replaced");
        let mut errors: Vec<(u32, u32)> = Vec::new();
        self.sql(|db| {
            let mut select = db.prepare_cached("SELECT row, task_id, record FROM outcomes WHERE is_error")?;
            let mut rows = select.query([])?;
            while let Some(row) = rows.next()? {
                if Id::from_bytes(row.get_ref(1)?.as_blob()?).is_some_and(|own| tasks.contains(&own)) {
                    let entry = Entry { task, is_error: true, record: row.get_ref(2)?.as_blob()? };
                    errors.push((row.get(0)?, entry.checksum()));
                }
            }
            Ok(())
        })?;
        let update = "UPDATE outcomes SET task_id = ?, checksum = ? WHERE row = ?";
        self.atomically(|| {
            errors.iter().try_for_each(|(row, checksum)| {
                self.sql(|db| db.execute(update, (task.as_bytes(), checksum, row))).map(drop)
            })
        })
    }

    /// Calls `visit` with each entry and its row, oldest first.
    pub(crate) fn scan(&self, mut visit: impl FnMut(u32, Entry) -> Result<(), Error>) -> Result<(), Error> {
        let last: Option<u32> =
            self.sql(|db| db.query_row("SELECT max(row) FROM outcomes", [], |row| row.get(0)))?;
        let last = last.unwrap_or(0);
        let mut seen = 0;
        let mut select = self.sql(|db| db.prepare("SELECT * FROM outcomes WHERE row BETWEEN ? AND ?"))?;
        for first in (1..=last).step_by(ROWS_AT_ONCE as usize) {
            let mut rows = select
                .query([first, last.min(first.saturating_add(ROWS_AT_ONCE - 1))])
                .map_err(|error| self.error(error))?;
            while let Some(row) = rows.next().map_err(|error| self.error(error))? {
                seen += 1;
                visit(seen, self.entry(row, seen)?)?;
            }
        }
        if seen == last { Ok(()) } else { Err(self.damaged("outcomes are missing")) }
    }

    pub(crate) fn read<T>(&self, row: u32, take: impl FnOnce(Entry) -> T) -> Result<T, Error> {
        let mut select = self.sql(|db| db.prepare_cached("SELECT * FROM outcomes WHERE row = ?"))?;
        self.sql(|_| select.query_row([row], |found| Ok(self.entry(found, row).map(take))))?
    }

    /// Calls `visit` with the entries of `rows`, until it returns false. This takes a single query, which is
    /// far cheaper than a query for each row.
    pub(crate) fn read_on(
        &self,
        rows: Range<u32>,
        mut visit: impl FnMut(Entry) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        let mut select = self.sql(|db| db.prepare_cached("SELECT * FROM outcomes WHERE row >= ?"))?;
        let mut found = select.query([rows.start]).map_err(|error| self.error(error))?;
        for row in rows {
            let next = found
                .next()
                .map_err(|error| self.error(error))?
                .ok_or_else(|| self.damaged("outcomes are missing"))?;
            if !visit(self.entry(next, row)?)? {
                break;
            }
        }
        Ok(())
    }

    fn entry<'r>(&self, row: &'r rusqlite::Row, expected: u32) -> Result<Entry<'r>, Error> {
        let read = || {
            let blob = |column| row.get_ref(column).ok()?.as_blob().ok();
            let entry =
                Entry { task: Id::from_bytes(blob(1)?)?, is_error: row.get(2).ok()?, record: blob(3)? };
            (row.get(0) == Ok(expected) && row.get(4) == Ok(entry.checksum())).then_some(entry)
        };
        read().ok_or_else(|| self.damaged(format!("outcome {expected} is missing or fails its checksum")))
    }
}

fn translate(error: rusqlite::Error, path: PathBuf) -> Error {
    match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseBusy) if locks::has_no_locks() => Error::NoLocks(path),
        Some(ErrorCode::DatabaseBusy) => Error::Locked(path),
        _ if error.sqlite_error().is_some_and(|error| {
            matches!(
                error.extended_code.get(),
                rusqlite::ffi::SQLITE_IOERR_LOCK | rusqlite::ffi::SQLITE_IOERR_RDLOCK
            )
        }) =>
        {
            Error::NoLocks(path)
        }
        Some(ErrorCode::DiskFull) => Error::DiskFull(path),
        // `Unknown` is SQLite's plain error, such as a missing table.
        Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown) | None => {
            Error::Damaged { path, cause: error.to_string() }
        }
        // SQLite reports a quota, and a journal with no room, like any other failure to write.
        Some(_) => {
            let advice = "is the disk full or read-only? What was stored is safe, and running again resumes";
            Error::Io { path, source: std::io::Error::other(format!("{error}; {advice}")) }
        }
    }
}
