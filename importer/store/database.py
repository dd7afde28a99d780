"""The SQLite database: connections, transactions and migrations."""

import queue
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any


class StoreError(OSError):
    """The data folder cannot be read or written. The message says what to do."""


def migrations() -> list[str]:
    """The scripts that take the database from version N to N + 1, from 0. Released ones never change."""
    scripts = files(__package__).joinpath("migrations").iterdir()
    return [each.read_text() for each in sorted(scripts, key=lambda each: each.name)]


def read_only_uri(path: Path) -> str:
    # Without a journal beside it the file is the whole database, and can be read without a trace.
    has_journal = path.with_name(f"{path.name}-wal").exists()
    return f"{path.absolute().as_uri()}?{'mode=ro' if has_journal else 'immutable=1'}"


def refuse_newer(path: Path) -> None:
    with closing(sqlite3.connect(read_only_uri(path), uri=True, timeout=30)) as connection:
        version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > len(migrations()):
        raise StoreError(
            f"{path} was written by a newer release (format {version}; this one knows "
            f"{len(migrations())}). It was left untouched. Install the newer release."
        )


class Database:
    """One writer at a time, and readers that never wait for it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._writing: int | None = None
        self._readers: queue.LifoQueue[sqlite3.Connection] = queue.LifoQueue()
        self._reader_limit = threading.Semaphore(4)
        if not path.exists():
            path.touch(0o600)
        with self._explained():
            refuse_newer(path)
            self._writer = self._connect()
            self._writer.execute("PRAGMA journal_mode = WAL")
            self._migrate()

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.path, timeout=30, isolation_level=None, check_same_thread=False)
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

    def _migrate(self) -> None:
        for version, script in enumerate(migrations(), 1):
            if self.value("PRAGMA user_version") >= version:
                continue
            with self.transaction():
                # Asked again under the lock: another process may have just done it.
                if self.value("PRAGMA user_version") < version:
                    for statement in _statements(script):
                        self.run(statement)
                    self.run(f"PRAGMA user_version = {version}")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise
        except sqlite3.DatabaseError as error:
            damaged = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))
            remedy = (
                "Restore a backup, or run `rebuild`." if damaged else "Check the disk and its free space."
            )
            raise StoreError(f"The database {self.path} cannot be used: {error}. {remedy}") from error

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing, and on disk when it ends. An inner one is part of the outer."""
        with self._lock, self._explained():
            if self._writing is not None:
                yield
                return
            self._writer.execute("BEGIN IMMEDIATE")
            self._writing = threading.get_ident()
            try:
                yield
                self._writer.execute("COMMIT")
            finally:
                self._writing = None
                if self._writer.in_transaction:
                    self._writer.execute("ROLLBACK")

    def run(self, sql: str, *values: Any) -> list[Any]:
        """Change something. Gives the rows of a RETURNING clause."""
        with self.transaction():
            return self._writer.execute(sql, values).fetchall()

    def run_many(self, sql: str, rows: Sequence[Sequence[Any]]) -> None:
        if rows:
            with self.transaction():
                self._writer.executemany(sql, rows)

    def rows(self, sql: str, *values: Any) -> list[Any]:
        if self._writing == threading.get_ident():
            return self._writer.execute(sql, values).fetchall()
        with self._reader_limit, self._explained():
            try:
                reader = self._readers.get_nowait()
            except queue.Empty:
                reader = self._connect()
            try:
                return reader.execute(sql, values).fetchall()
            finally:
                self._readers.put(reader)

    def value(self, sql: str, *values: Any) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(sql, *values)
        return rows[0][0] if rows else None

    def close(self) -> None:
        with self._lock:
            while not self._readers.empty():
                self._readers.get().close()
            self._writer.close()


def _statements(script: str) -> Iterator[str]:
    """One by one, because executescript() would end the transaction."""
    statement = ""
    for line in script.splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
