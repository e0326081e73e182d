"""The study file: one SQLite database. docs/studies.md describes the format."""

import json
import secrets
import sqlite3
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from guiapp.core.checks import InputError
from guiapp.core.files import create
from guiapp.study import formats
from guiapp.study.formats import VERSION
from guiapp.study.records import Records
from guiapp.study.running import edits, lock
from guiapp.study.running.lock import uri

APPLICATION_ID = 0x4B726967  # "Krig"
MAGIC = b"SQLite format 3\x00"
PATIENCE = 30.0  # seconds to wait for another writer
_NOT_THE_FILES_FAULT = tuple(
    f"SQLITE_{name}"
    for name in ("BUSY", "LOCKED", "READONLY", "PERM", "FULL", "IOERR", "CANTOPEN", "PROTOCOL")
)
_LOCKS = [threading.Lock() for _ in range(64)]
# One table, whose entry 0 describes the study. The others are the runs, by number.
_SCHEMA = (
    "CREATE TABLE entries (number INTEGER PRIMARY KEY, content TEXT NOT NULL, checksum INTEGER NOT NULL)"
)


class Stored(NamedTuple):
    records: Records
    revision: str  # changes with every write
    version: int = VERSION  # the format that the file has


def _entry(number: int, value: Any) -> tuple[int, str, int]:
    content = json.dumps(value, allow_nan=False, separators=(",", ":"))
    return number, content, _checksum(number, content)


def _checksum(number: int, content: str) -> int:
    return zlib.crc32(f"{number} {content}".encode())


def _check_header(path: Path) -> None:
    """Refuse a file that is no study, is too new or cannot be locked, before SQLite touches it."""
    try:
        with path.open("rb") as file:
            header = file.read(100)
            lock.require_locks(file, path)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    if not header.startswith(MAGIC) or int.from_bytes(header[68:72]) != APPLICATION_ID:
        raise InputError(f"{path} is not a Kriglab study, and was left as it is.")
    if (version := int.from_bytes(header[60:64])) > VERSION:
        raise InputError(
            f"{path} has format {version}, from a newer Kriglab; this one reads up to {VERSION}. "
            "It was left as it is: upgrade Kriglab to open it."
        )


@contextmanager
def _transaction(path: Path, begin: str) -> Iterator[sqlite3.Connection]:
    """Check the file's header and open a transaction, for one thread of this process at a time.

    Otherwise, closing the file after reading its header would drop the locks that another thread holds.
    """
    with _LOCKS[hash(path.resolve()) % len(_LOCKS)]:
        _check_header(path)
        with _connected(path, begin) as db:
            yield db


@contextmanager
def _connected(path: Path, begin: str) -> Iterator[sqlite3.Connection]:
    db = None
    try:
        db = sqlite3.connect(uri(path.absolute()), uri=True, timeout=PATIENCE, isolation_level=None)
        with closing(db):
            db.execute("PRAGMA trusted_schema = OFF")
            db.execute(begin)
            yield db
            db.execute("COMMIT")
    except sqlite3.DatabaseError as error:
        if db is None or getattr(error, "sqlite_errorname", "").startswith(_NOT_THE_FILES_FAULT):
            raise InputError(
                f"Cannot use {path}: {error}. The study is as it was before this change."
            ) from None
        raise _damaged(path, error) from None
    except UnicodeError as error:
        raise _damaged(path, error) from None


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path} is damaged ({cause}), and was left as it is. Open an earlier copy.")


def _read(db: sqlite3.Connection, path: Path, known: Stored | None) -> Stored:
    def parsed(number: int, content: str, checksum: int) -> Any:
        if checksum != _checksum(number, content):
            raise ValueError(f"entry {number} fails its checksum")
        return json.loads(content)

    try:
        if db.execute("SELECT sql FROM sqlite_master").fetchall() != [(_SCHEMA,)]:
            raise ValueError("its tables are not those of a study")
        about = parsed(*db.execute("SELECT * FROM entries WHERE number = 0").fetchone())
        if known is not None and known.revision == about["revision"]:
            return known
        if db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise ValueError("its pages do not fit together")
        (version,) = db.execute("PRAGMA user_version").fetchone()
        entries = db.execute("SELECT * FROM entries WHERE number > 0 ORDER BY number")
        runs = {entry[0]: parsed(*entry) for entry in entries}
        return Stored(formats.records(version, about, runs), about["revision"], version)
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
        raise _damaged(path, error) from None


def _write(db: sqlite3.Connection, stored: Stored | None, records: Records) -> Stored:
    """Write entry 0 and the runs that differ from `stored`; all runs, if the file has an older format."""
    before = {} if stored is None else stored.records.runs
    current = before if stored is not None and stored.version == VERSION else {}
    if not current:
        db.execute(f"PRAGMA user_version = {VERSION}")  # a part of the transaction, like the entries
    about = {"revision": secrets.token_hex(8), **formats.about(records)}
    changed = [_entry(k, formats.fields(run)) for k, run in records.runs.items() if run is not current.get(k)]
    removed = before.keys() - records.runs.keys()
    db.executemany("DELETE FROM entries WHERE number = ?", ((k,) for k in removed))
    db.executemany("REPLACE INTO entries VALUES (?, ?, ?)", [_entry(0, about), *changed])
    return Stored(records, str(about["revision"]))


def _changed(before: Records, change: Callable[[Records], Records]) -> Records:
    """Apply a change and check its result. The numbers of any runs that it removes stay used."""
    if (after := change(before)).next_number < before.next_number:
        after = replace(after, last_number=before.next_number - 1)
    return after.checked()


def load(path: Path, known: Stored | None = None) -> Stored:
    """Return what the file holds now. The runs are not read again if the revision is that of `known`."""
    with _transaction(path, "BEGIN") as db:
        return _read(db, path, known)


def update(path: Path, known: Stored, change: Callable[[Records], Records]) -> Stored:
    """Change the latest records, all at once or not at all. Other writers wait meanwhile.

    A file of an older format is migrated by its first change, in the same transaction.
    """
    with _transaction(path, "BEGIN IMMEDIATE") as db:
        before = _read(db, path, known)
        return _write(db, before, change(before.records))


def serialised(records: Records) -> bytes:
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(f"PRAGMA application_id = {APPLICATION_ID}; {_SCHEMA}")
        with db:
            _write(db, None, records)
        if hasattr(db, "serialize"):  # only if Python's SQLite was built with it
            return db.serialize()
        try:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "study")
                with closing(sqlite3.connect(path)) as copy:
                    db.backup(copy)
                return path.read_bytes()
        except (OSError, sqlite3.OperationalError) as error:
            raise InputError(f"Cannot write the study to a temporary file: {error}.") from None


class Store:
    """The records of one study, in a file or only in memory. Threads can share it."""

    def __init__(self, source: Path | Records) -> None:
        self.path = source if isinstance(source, Path) else None
        self._stored = load(source) if isinstance(source, Path) else Stored(source, "")
        self._lock = threading.RLock()
        self._drive: ExitStack | None = None  # holds the locks while a driver works through this store

    @property
    def records(self) -> Records:
        """The latest records, including any changes that another program has written."""
        with self._lock:
            if self.path is not None:
                self._stored = load(self.path, self._stored)
            return self._stored.records

    @property
    def driven(self) -> bool:
        """Whether a driver works on this study now, in any process. Only then does `Run.started` hold."""
        return self._drive is not None or (self.path is not None and lock.is_driven(self.path))

    @contextmanager
    def driving(self) -> Iterator[None]:
        """Become the study's only driver, or raise an `InputError` if it has one."""
        with ExitStack() as drive:
            with self._lock:
                if self._drive is not None:
                    raise lock.taken(self.path or "this study")
                if self.path is not None:
                    drive.enter_context(lock.sole_driver(self.path))
                drive.callback(setattr, self, "_drive", None)
                self._drive = drive
            yield

    def change(self, change: Callable[[Records], Records], *, by_driver: bool = False) -> Records:
        """Apply a function to the latest records, and keep its result.

        While a driver works, others' changes are refused if they could harm its results.
        """

        def guarded(before: Records) -> Records:
            after = _changed(before, change)
            if not by_driver and self.driven:
                edits.require_harmless(before, after)
            return after

        with self._lock:
            if self.path is None:
                self._stored = Stored(guarded(self._stored.records), "")
            else:
                self._stored = update(self.path, self._stored, guarded)
            return self._stored.records

    def save(self, path: Path) -> None:
        with self._lock:
            if path != self.path:
                lock.require_room(path)
                if self._drive is not None:  # the driver goes on in the new file
                    self._drive.enter_context(lock.sole_driver(path))
                records = self.records
                untitled = records.title == Records.title
                create(path, serialised(replace(records, title=path.stem) if untitled else records))
                self._stored, self.path = load(path), path
