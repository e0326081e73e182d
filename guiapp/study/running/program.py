"""The simulator as the command line describes it."""

import os
import re
import shlex
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path, PurePath, PureWindowsPath
from typing import Self

from guiapp.core import checks
from guiapp.core.checks import InputError
from guiapp.core.space.labels import find
from guiapp.core.space.space import Space
from guiapp.study.running import decks, placeholders
from guiapp.study.running.decks import Deck
from guiapp.study.running.placeholders import Use

# Characters by which text becomes a command. cmd.exe also splits its arguments at , ; and =.
_IN_BATCH, _IN_SHELL = re.compile(r'[&|<>^%!"(),;=\r\n]'), re.compile(r"""[&|<>;$`"'\\\r\n]""")
_SHELL = r"(ba|da|z|k|t?c|fi|pw)?sh|powershell"


def _split(line: str) -> tuple[str, ...]:
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    lexer.escape = "" if os.name == "nt" else "\\"
    try:
        words = tuple(lexer)
    except ValueError as error:
        raise InputError(f"Cannot split --command into words: {error}.") from None
    if not words:
        raise InputError('--command is empty. Write it like "./sim {a} {b}".')
    for word in line.split():
        if word in ("|", ">", ">>", "<", "&&", "2>&1") and word in words:
            raise InputError(f"--command holds {word}, but runs without a shell. Put such steps in a script.")
    return words


def _is_batch(name: str) -> bool:
    """Whether Windows passes a program's arguments through cmd.exe, as it does for any batch file."""
    return bool(re.fullmatch(r".*\.(bat|cmd)|cmd(\.exe)?", PureWindowsPath(name).name.lower()))


def executable(word: str, *folders: Path) -> str | None:
    """Return a program's full path. One with a folder in its name is looked for in each of the `folders`."""
    places = [str(folder / word) for folder in folders] if os.path.dirname(word) else [word]
    return next((os.path.abspath(found) for place in places if (found := shutil.which(place))), None)


@dataclass(frozen=True)
class Program:
    """The simulator's command line, templates, result file and timeout. The command runs without a shell."""

    words: tuple[str, ...]
    templates: tuple[Path, ...]
    decks: tuple[Deck, ...]
    result: str | None  # a file in the run's folder
    timeout: float | None

    @classmethod
    def checked(
        cls, line: str, templates: Sequence[str], result: str | None, timeout: float | None, study: Path
    ) -> Self:
        paths = tuple(map(Path, templates))
        if result is not None:
            result = result.removeprefix("{scratch}/")
            if not PurePath(result).name or PurePath(result).anchor or ".." in PurePath(result).parts:
                raise InputError(
                    f"--result is {result!r}. Name a file within the run's folder, such as forces.txt."
                )
        limit = None if timeout is None else checks.number(timeout, "--timeout", above=0)
        return cls(_split(line), paths, decks.read(paths, study), result, limit)

    @cached_property
    def uses(self) -> list[Use]:
        return placeholders.uses(self.words, self.decks)

    @property
    def _names_scratch(self) -> bool:
        """Whether the command itself names the run's folder, as {scratch} or by its path."""
        by_placeholder = any(use.name == "scratch" and not use.deck for use in self.uses)
        return by_placeholder or any(".runs" in word for word in self.words)

    @property
    def uses_scratch(self) -> bool:
        return self._names_scratch or any(use.name == "scratch" for use in self.uses)

    @property
    def starts_in_scratch(self) -> bool:
        """Whether it must start in the run's folder, to find a deck or a result file there."""
        return bool(self.decks or self.result) and not self._names_scratch

    def _in_scratch(self, word: str) -> str | None:
        """Return the word for the copy in the run's folder, if this one names a template or the result."""
        path, own = Path(word), {self.result, *(deck.name for deck in self.decks)}
        if path.as_posix() in own or word == ".":
            return word
        for root in (template.resolve() for template in self.templates if template.is_dir()):
            if os.path.exists(word) and (real := Path(os.path.realpath(word))).is_relative_to(root):
                return os.path.join("{scratch}", *real.relative_to(root).parts)
        return os.path.join("{scratch}", path.name) if path.name in own and os.path.exists(word) else None

    def anchored(self) -> Self:
        """Return the program with full paths for the files that it names, so that it can start elsewhere."""

        def anchor(word: str) -> str:
            if (option := re.fullmatch(r"(--?[\w-]+=)(.+)", word)) and not os.path.exists(word):
                return option[1] + anchor(option[2])
            if not self.starts_in_scratch:  # then it starts in a mirror of this folder
                return os.path.join(os.getcwd(), word) if PurePath(word).parts[:1] == ("..",) else word
            is_there = os.path.isfile(word) or (os.sep in word and os.path.exists(word))
            return self._in_scratch(word) or (os.path.abspath(word) if is_there else word)

        first, *rest = self.words
        return replace(self, words=(anchor(first) if os.path.dirname(first) else first, *map(anchor, rest)))

    def require_executable(self) -> None:
        first = self.words[0]
        is_deck = os.path.dirname(first) and any(Path(first).as_posix() == deck.name for deck in self.decks)
        if "{" not in first and not is_deck and executable(first, Path.cwd()) is None:
            is_file = Path(first).is_file()
            hint = "Make it executable, and start its path with ./" if is_file else "Check its path"
            raise InputError(
                f"Cannot run the program {first!r}: it is missing or not executable. {hint} in --command."
            )

    def _read_by_shells(self, program: str) -> Iterator[tuple[list[Use], re.Pattern[str]]]:
        """Yield the placeholders that a shell will parse, with the characters that it gives a meaning."""
        if any(map(_is_batch, (program, *self.words))):
            yield placeholders.uses(self.words, ()), _IN_BATCH
        for k, word in enumerate(self.words):
            if re.fullmatch(_SHELL, PureWindowsPath(word).stem.lower()):
                pairs = pairwise(self.words[k:])
                scripts = [script for flag, script in pairs if re.fullmatch(r"-[a-z]*c|-Command", flag)]
                yield placeholders.uses(tuple(scripts[:1]), ()), _IN_SHELL
        for deck in self.decks:
            if _is_batch(deck.name):
                yield placeholders.uses((), (deck,)), _IN_BATCH
            elif deck.name.endswith((".sh", ".ps1")) or re.match(rf"#!.*\b({_SHELL})\b", deck.text):
                yield placeholders.uses((), (deck,)), _IN_SHELL

    def require_inert_levels(self, space: Space, program: str) -> None:
        """Refuse levels that could choose what runs, for anyone may have made the study."""

        def levels(use: Use) -> tuple[str, ...]:
            return () if (j := find(use.name, space.names)) is None else space.inputs[j].levels

        for use in filter(levels, placeholders.uses(self.words[:1], ())):
            raise InputError(
                f"--command takes its program from the category {use.name!r}, and a study's text "
                "must not choose what runs. Pass the level to a script that does."
            )
        for uses, special in self._read_by_shells(program):
            for use in uses:
                for level in filter(special.search, levels(use)):
                    raise InputError(
                        f"{use.place}, where a shell would take a part of the level {level!r} for a command. "
                        "Rename the level, or pass it to a program that is no batch file or shell."
                    )
