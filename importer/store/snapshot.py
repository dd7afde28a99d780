"""The database as a whole: copying it while it is in use, checking it, and reading one untouched."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from importer.store.copying import create
from importer.store.database import Database, StoreError, read_only_uri

_PAGES_A_STEP = 2048
_INSTRUCTIONS_A_STEP = 1_000_000


class Snapshot(Database):
    """A database that nothing else is using, opened for reading only."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._explained():
            self._reader = sqlite3.connect(read_only_uri(path), uri=True, isolation_level=None)

    def rows(self, sql: str, *values: Any) -> list[Any]:
        return list(self.each(sql, *values))

    def each(self, sql: str, *values: Any) -> Iterator[Any]:
        with self._explained():
            try:
                # Not the cursor itself, which could not be closed once the database is.
                yield from iter(self._reader.execute(sql, values).fetchone, None)
            except UnicodeDecodeError:
                raise StoreError(f"The database {self.path} holds damaged text.") from None

    def close(self) -> None:
        self._reader.close()


def take(db: Database, target: Path, on_step: Callable[[int, int], None]) -> None:
    """Copy the database as it is at one moment, without making its writers wait."""
    create(target).close()
    # Nothing else knows of the target, and many shares cannot lock.
    uri = f"{target.absolute().as_uri()}?nolock=1"
    try:
        with (
            closing(sqlite3.connect(db.path, timeout=30, isolation_level=None)) as source,
            closing(sqlite3.connect(uri, uri=True, isolation_level=None)) as copy,
        ):
            copy.execute("PRAGMA journal_mode = OFF")
            # Without an open read, each write would start the copy again.
            source.execute("BEGIN")
            source.execute("SELECT count(*) FROM facts").fetchall()
            source.backup(copy, pages=_PAGES_A_STEP, progress=lambda _, left, of: on_step(of - left, of))
    except sqlite3.DatabaseError as error:
        raise StoreError(f"The database could not be copied to {target.parent}: {error}.") from None
    with target.open("rb") as file:
        os.fsync(file.fileno())


def flaw(path: Path, give_up: Callable[[], bool], *, in_use: bool = False) -> str | None:
    """SQLite's first complaint about the database. Meaningless once `give_up` has said so."""
    uri = f"{path.absolute().as_uri()}?mode=ro" if in_use else read_only_uri(path)
    try:
        with closing(sqlite3.connect(uri, uri=True, timeout=30)) as connection:
            connection.set_progress_handler(give_up, _INSTRUCTIONS_A_STEP)
            (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
            if verdict != "ok":
                return " ".join(verdict.splitlines()[-1:])
            orphan = connection.execute("PRAGMA foreign_key_check").fetchone()
            return f"a row of {orphan[0]} has no row in {orphan[2]}" if orphan else None
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        return str(error)
