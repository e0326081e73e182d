"""A class's board: a challenge, and what the students have handed in. Each is one SQLite file.

The teacher's link holds a random secret. The students' key is its hash, so it does not give the secret away.
"""

import hashlib
import secrets
import sqlite3
import unicodedata
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from guiapp.core.checks import InputError
from guiapp.study.running.lock import uri
from guiapp.ui.server import library

FORMAT, SUFFIX = 1, ".board"
MAX_BOARDS, MAX_STUDENTS, MAX_NAME = 1000, 500, 40  # on a server, on a board, and characters
MISSING = "This server has no board at that link. Check the link, or ask the teacher for a new one."
_SCHEMA = f"""
CREATE TABLE challenge (seed INTEGER, budget INTEGER, noise REAL, formula TEXT, inputs TEXT);
CREATE TABLE hand_ins (name TEXT, runs TEXT UNIQUE, rmspe REAL, folded TEXT UNIQUE, browser TEXT UNIQUE);
PRAGMA user_version = {FORMAT};
"""


class Challenge(NamedTuple):
    """All that decides a game."""

    seed: int
    budget: int
    noise: float = 0.0  # in per cent of the output's range
    formula: str = ""  # without one, the seed decides the function
    inputs: str = ""


class HandIn(NamedTuple):
    name: str
    runs: str  # those that the student placed, as in a link
    rmspe: float


def key_of(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()[:32]


@contextmanager
def _opened(key: str) -> Iterator[sqlite3.Connection]:
    """The block is one transaction."""
    path = library.path(key, SUFFIX)
    try:
        with closing(sqlite3.connect(uri(path), timeout=30, uri=True)) as database, database:
            if database.execute("PRAGMA user_version").fetchone()[0] > FORMAT:
                raise InputError("That board was made by a newer Kriglab. Upgrade the server to open it.")
            yield database
    except sqlite3.Error as error:
        raise InputError(f"The board cannot be used: {error}." if path.exists() else MISSING) from None


def create(challenge: Challenge) -> str:
    """Open a board, and return the teacher's secret."""
    if library.count(SUFFIX) >= MAX_BOARDS:
        raise InputError(
            f"This server has its limit of {MAX_BOARDS:,} boards. Delete one that is not in use."
        )
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(_SCHEMA)
        database.execute("INSERT INTO challenge VALUES (?, ?, ?, ?, ?)", challenge)
        database.commit()
        secret = secrets.token_hex(16)
        library.keep(key_of(secret), SUFFIX, database.serialize())
    return secret


def challenge(key: str) -> Challenge:
    with _opened(key) as database:
        return Challenge(*database.execute("SELECT * FROM challenge").fetchone())


def hand_ins(key: str) -> list[HandIn]:
    """In the order in which they came."""
    with _opened(key) as database:
        rows = database.execute("SELECT name, runs, rmspe FROM hand_ins ORDER BY rowid")
        return [HandIn(*row) for row in rows]


def hand_in(key: str, entry: HandIn, browser: str) -> None:
    """Add an entry, unless its name, its runs or its browser's random mark is on the board already."""
    name = " ".join(entry.name.split())
    if not (0 < len(name) <= MAX_NAME and name.isprintable()):
        raise InputError(f"Type a name of up to {MAX_NAME} characters, and then press Hand in.")
    folded = unicodedata.normalize("NFKC", name).casefold()
    browser = key_of(key + ascii(browser))
    marks = {
        "runs": (entry.runs, "These runs have been handed in already."),
        "browser": (browser, "This browser has handed in already, and may do so only once."),
        "folded": (folded, f"The name {name!r} is taken. Choose another."),
    }
    with _opened(key) as database:
        database.execute("BEGIN IMMEDIATE")
        for column, (mark, refusal) in marks.items():
            if database.execute(f"SELECT 1 FROM hand_ins WHERE {column} = ?", [mark]).fetchone():
                raise InputError(refusal)
        if database.execute("SELECT count(*) FROM hand_ins").fetchone()[0] >= MAX_STUDENTS:
            raise InputError(
                f"This board is full, with {MAX_STUDENTS} students. Ask the teacher for another."
            )
        row = name, entry.runs, entry.rmspe, folded, browser
        database.execute("INSERT INTO hand_ins VALUES (?, ?, ?, ?, ?)", row)


def delete(secret: str) -> None:
    library.path(key_of(secret), SUFFIX).unlink(missing_ok=True)
