"""What a page knows without any widget: its settings, and the results they lead to."""

import inspect
import math
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, ClassVar, NamedTuple, Self

import param

from guiapp.core.checks import Array, InputError
from guiapp.graphics.numbers import number

OWN = "Your own"
MAX_TYPED = 2000  # characters
SHORT_TEXT = rf"(?s)\A.{{0,{MAX_TYPED}}}\Z"


class LogNumber(param.Number):
    """A positive number whose slider is logarithmic."""


class Line(param.String):
    """One line of text, which Enter applies."""


def choices(labels: Mapping[Any, str], default: list[Any], label: str, doc: str) -> Any:
    """A setting that holds any number of the options."""
    objects = {text: value for value, text in labels.items()}
    return param.ListSelector(default, objects=objects, label=label, doc=doc)


def choice(labels: Mapping[Any, str], label: str, doc: str, **more: Any) -> Any:
    """A setting with the options `labels`, value -> label. The first is the default."""
    objects = {text: value for value, text in labels.items()}
    return param.Selector(objects=objects, label=label, doc=doc, **more)


@dataclass(frozen=True, eq=False, kw_only=True)
class Frame:
    """One result of a page, complete enough to draw. Long work gives a series of them.

    Each page has its own subclass. A plain `Frame` has no result: it only tells of progress or of a failure.
    """

    figures: Mapping[str, str] = field(default_factory=dict)  # the headline numbers, by name
    sentence: str = ""  # what they mean
    code: str = ""  # Python that reproduces them
    header: Sequence[str] = ()  # of the CSV download
    rows: Iterable[Sequence[Any]] = ()
    notes: Sequence[str] = ()
    hint: str = ""  # what the visitor can do in the plots; hidden if there are notes
    progress: float = 1.0  # below 1 while more frames are to come
    if_stopped: str = ""  # replaces the sentence if the work is stopped here; the page then offers to resume

    @property
    def is_final(self) -> bool:
        """Whether the frames that follow have the same rows."""
        return self.progress >= 1


class Move(NamedTuple):
    """One event in a visitor's drag of a run. `begins` and `ends` mark the drag's first and last events."""

    run: int
    position: Array  # in the plot's data coordinates
    begins: bool
    ends: bool


Frames = Generator[Any, None, None]


class State(param.Parameterized):
    """Each parameter is a setting, with a control and a place in the URL, unless its precedence is negative.

    Settings are applied in the order of their declaration, so one may reset those declared after it. A
    `cached_property` lasts until a setting changes.
    """

    SIDEBAR: ClassVar[tuple[str, ...]] = ()  # the other settings go under "Advanced"
    TYPED: ClassVar[tuple[str, ...]] = ()  # free-text settings, which are not reverted after a failure
    SECRET: ClassVar[tuple[str, ...]] = ()  # settings that a lesson keeps from its students
    concealed = False  # whether those are left out of the controls and the URL

    changed = param.Event(precedence=-1, doc="Triggered by `refresh`.")

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.settings():
            for each in self._cached_properties():
                vars(self).pop(each, None)
        super().__setattr__(name, value)

    @classmethod
    @cache
    def _cached_properties(cls) -> list[str]:
        return [name for name, _ in inspect.getmembers_static(cls, lambda x: isinstance(x, cached_property))]

    def refresh(self) -> None:
        """Ask for new frames, though no setting has changed."""
        self.changed = True

    def frames(self) -> Frames:
        """A generator of the frames for the current settings. It runs in another thread, on a copy."""
        return self.copy().compute()

    def compute(self) -> Frames:
        raise NotImplementedError

    def halt(self) -> None:
        """Cancel anything that would produce more frames, such as Play or queued actions."""

    def memory(self) -> list[Any]:
        """Plain data that the browser keeps across a reload, since it is too long for the URL."""
        return []

    def recall(self, memory: list[Any]) -> None:
        """Take up what `memory` gave."""

    def shown(self, name: str) -> bool:
        """Whether the setting applies, given the others."""
        return True

    def is_secret(self, name: str) -> bool:
        return self.concealed and name in self.SECRET

    def label(self, name: str) -> str:
        return str(self.param[name].label)

    def options(self, name: str) -> dict[str, Any] | None:
        """The options of a setting that is chosen from a list, as label -> value; otherwise None."""
        parameter = self.param[name]
        return dict(parameter.names) if isinstance(parameter, param.Selector) else None

    def reading(self, name: str) -> str:
        """The value as its slider shows it."""
        value = getattr(self, name)
        return " to ".join(map(number, value)) if isinstance(value, tuple) else number(value)

    @classmethod
    @cache
    def settings(cls) -> list[str]:
        parameters = cls.param.objects(False)
        return [name for name, each in parameters.items() if name != "name" and (each.precedence or 0) >= 0]

    @cached_property
    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.settings()}

    def copy(self) -> Self:
        return type(self)(**self.values)

    def restore(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            setattr(self, name, value)

    @cached_property
    def _query(self) -> dict[str, str]:
        replay, query = type(self)(), {}
        for name, value in self.values.items():
            if getattr(replay, name) != value:
                setattr(replay, name, value)
                query[name] = written(value)
        return query

    def query(self) -> dict[str, str]:
        """The fewest URL parameters from which `read_query` rebuilds these settings."""
        return {name: text for name, text in self._query.items() if not self.is_secret(name)}

    def read_query(self, query: Mapping[str, str]) -> list[str]:
        """Apply every valid parameter of a URL, and return a complaint about each of the others."""
        unknown = [name for name in query if name not in self.settings()]
        complaints = [f"Ignored {name[:40]!r}: this page has no such setting." for name in unknown]
        for name in self.settings():
            if name in query:
                try:
                    self.choose(name, _parse(self.param[name], query[name]))
                except (ValueError, OverflowError):
                    complaints.append(f"Ignored {name}={query[name][:40]!r}: {self.allowed(name)}")
        return complaints[-5:]

    def follow(self, query: Mapping[str, str]) -> list[str]:
        """As `read_query`, but a setting that the URL leaves out goes back to its default."""
        wanted = type(self)()
        complaints = wanted.read_query(query)
        self.restore(wanted.values)
        return complaints

    def choose(self, name: str, value: Any) -> None:
        """Set what a visitor asked for, if it is allowed."""
        options = self.options(name)
        asked = value if isinstance(value, list) else [value]
        try:
            if options is not None and any(each not in options.values() for each in asked):
                raise ValueError(value)
            setattr(self, name, value)
        except (ValueError, TypeError):
            raise InputError(f"{self.label(name)} was not changed: {self.allowed(name)}") from None

    def allowed(self, name: str) -> str:
        """The end of an error message, which says what values the setting accepts."""
        parameter = self.param[name]
        if (options := self.options(name)) is not None:
            return f"choose from {', '.join(map(str, options.values()))}."
        if isinstance(parameter, param.Boolean):
            return "choose True or False."
        if isinstance(parameter, param.String):
            return "the text is too long, or has the wrong form."
        kind = "whole number" if isinstance(parameter, param.Integer) else "number"
        kind = "rising pair of numbers" if isinstance(parameter, param.Range) else kind
        return f"give a {kind} from {number(parameter.bounds[0])} to {number(parameter.bounds[1])}."


class WithWork(State):
    """A state with one more URL parameter, for the visitor's work in the plots, such as runs they placed."""

    WORK: ClassVar[str] = "design"

    def work(self) -> str:
        """The visitor's work as text for the URL, or "" for an untouched page."""
        raise NotImplementedError

    def take_up(self, work: str) -> None:
        """Restore the visitor's work from the text that `work` gave. Raises ValueError if it is damaged."""
        raise NotImplementedError

    def query(self) -> dict[str, str]:
        return super().query() | ({self.WORK: work} if (work := self.work()) else {})

    def read_query(self, query: Mapping[str, str]) -> list[str]:
        return super().read_query(self._without_work(query)) + self._read_work(query)

    def follow(self, query: Mapping[str, str]) -> list[str]:
        """As `State.follow`, but the visitor's work is kept if the URL has no parameter for it."""
        return super().follow(self._without_work(query)) + self._read_work(query)

    def _without_work(self, query: Mapping[str, str]) -> dict[str, str]:
        return {name: text for name, text in query.items() if name != self.WORK}

    def _read_work(self, query: Mapping[str, str]) -> list[str]:
        try:
            if self.WORK in query:
                self.take_up(query[self.WORK])
        except ValueError:
            start = query[self.WORK][:12]
            return [f"Ignored {self.WORK}={start!r}…: that part of the link is damaged. Ask for it again."]
        return []


class WithPresets(State):
    """A state with presets, each of which sets several settings at once.

    `preset` always names the first preset that the settings match, or else `OWN`.
    """

    PRESETS: ClassVar[dict[str, dict[str, Any]]]
    preset: Any = param.Selector()

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.param.watch(self._name_preset, self.settings())
        self._name_preset()

    @param.depends("preset", watch=True)
    def _apply_preset(self) -> None:
        self.param.update(self.PRESETS.get(self.preset, {}))

    def _name_preset(self, *_: Any) -> None:
        values = self.values.items()
        self.preset = next((name for name, preset in self.PRESETS.items() if preset.items() <= values), OWN)


def presets(names: Iterable[str], doc: str) -> Any:
    return choice({name: name for name in (*names, OWN)}, "Preset", doc, precedence=-1)


def written(value: Any) -> str:
    """A setting's value as text for a URL."""
    return ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)


def _parse(parameter: param.Parameter, text: str) -> Any:
    if isinstance(parameter, param.Selector):
        known = {str(value): value for value in parameter.objects}
        if isinstance(parameter, param.ListSelector):
            return [known.get(part) for part in dict.fromkeys(text.split(",")) if part]
        return known.get(text)
    if isinstance(parameter, param.Boolean):
        return {"true": True, "false": False}.get(text.lower())
    if isinstance(parameter, param.String):
        return text
    if isinstance(parameter, param.Integer):
        return int(text)
    numbers = tuple(map(float, text.split(",")))
    if not all(map(math.isfinite, numbers)) or list(numbers) != sorted(numbers):
        raise ValueError(text)
    return numbers if len(numbers) > 1 else numbers[0]
