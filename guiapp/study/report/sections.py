"""What each section of a report says."""

import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata
from typing import Any

import numpy as np

from guiapp.core.analysis.sensitivity import why_no_shares
from guiapp.core.checks import InputError
from guiapp.core.goals.match.answer import MatchAnswer
from guiapp.core.goals.optimum.task import OptimumAnswer
from guiapp.core.goals.task import Answer
from guiapp.core.wording import counted, numbered
from guiapp.graphics import axes
from guiapp.graphics.analysis import effects
from guiapp.graphics.analysis.answers import picture
from guiapp.graphics.analysis.drawing import in_order
from guiapp.graphics.analysis.panels import panels
from guiapp.study import findings, store
from guiapp.study.fits import Fits, OutputFit
from guiapp.study.profile import Profile, Profiler
from guiapp.study.reading.choices import without_remedies
from guiapp.study.records import Records
from guiapp.study.report.blocks import (
    Attachment,
    Block,
    Caution,
    Code,
    Figures,
    Heading,
    LiveProfiler,
    Paragraph,
    TableBlock,
)

MAX_PLOTTED = 12  # outputs
MAX_LISTED = 2000  # finished runs, and as many others; the attached study holds them all
MAX_FRONT = 30  # runs
CHECK = (
    "Each run is predicted by a whole new fit that never saw it. For a good model the dots lie near the "
    "diagonal, about 95% of the residuals lie between their limits or in the grey band, and the two "
    "lower plots follow their dashed lines. A coverage above its line means that the intervals are wider "
    "than they need be."
)
EFFECTS = (
    "A share says how much of the output's variance an input causes. A main effect is the prediction along "
    "one input, averaged over the others, less the overall mean."
)
PROFILER = (
    "Each plot varies one input, and holds the others at their lines. Drag a line, type a value, or use the "
    "arrow keys on a plot."
)
CURVE_CHECK = (
    "Each run's curve is predicted by a whole new fit that never saw it. "
    "For a good model the run lies in the band, and the actual miss is about what the model states."
)
CURVE_EFFECTS = (
    "A share says how much of the variance an input causes: over the whole curve, and at each position. "
    "It matters most where the inputs move the curve most."
)

Fitted = Mapping[str, OutputFit | str]  # by output: its validated fit, or why it has none


def _fits(fitted: Fitted) -> list[OutputFit]:
    """Those of the outputs that vary."""
    return [fit for fit in fitted.values() if isinstance(fit, OutputFit) and fit.model.varies]


def _figures(records: Records, fit: OutputFit, kind: str, caption: str) -> Iterator[Block]:
    if inputs := effects.varying(records.space):
        drawn = panels(
            fit.model, kind, inputs[: effects.MAX_SHOWN], findings.labels(records, fit), lambda _: fit.effects
        )
        yield Figures(drawn, caption)


def overview(records: Records) -> str:
    counts = ", ".join(f"{count:,} {status}" for status, count in Counter(records.status.tolist()).items())
    sizes = " and ".join(counted(len(records.named(role)), role) for role in ("input", "output"))
    return f"{sizes}; {counted(len(records.runs), 'run')}{f' ({counts})' if counts else ''}"


def verdict(fitted: Fitted) -> Iterator[Block]:
    yield Heading("Verdict")
    for fit in fitted.values():
        if isinstance(fit, str):
            yield Caution(fit)
        else:
            yield Paragraph(text := fit.verdict)
            yield from (Caution(note) for note in fit.model.warnings if note not in text)


def _settings(records: Records, runs: Mapping[str, Mapping[str, Any]]) -> Iterator[TableBlock]:
    named = (name for run in runs.values() for name in run if name in records.figures(name))
    names = [
        name
        for name in dict.fromkeys([*records.named("input"), *records.named("output"), *named])
        if name not in records.curves
    ]
    texts = {name: findings.formatter(records, name, 5) for name in names}
    rows = [[label, *(text(run.get(name)) for name, text in texts.items())] for label, run in runs.items()]
    return TableBlock(["", *(findings.heading(records, name) for name in names)], rows).split()


def _answer_tables(records: Records, found: Answer) -> Iterable[Block]:
    if isinstance(found, OptimumAnswer):
        numbers = found.numbers[found.aims.front(found.table)]
        runs = {f"Run {k}": run for k, run in zip(numbers[:MAX_FRONT], found.front, strict=False)}
        yield from _settings(records, runs | {"Emulator's optimum": found.predicted})
        if len(found.front) > MAX_FRONT:
            yield Paragraph(f"These are the first {MAX_FRONT} of the {len(found.front):,} runs on the front.")
    elif isinstance(found, MatchAnswer):
        rows = []
        for name, each, x in zip(found.prior.names, found.prior.inputs, found.points.T, strict=True):
            low, high = np.quantile(x, [0.05, 0.95], method="nearest").tolist()
            # The ends of a narrow interval must differ too.
            finer = max(1.0, 0.01 * axes.scale(each, high) / (high - low)) if low < high else 1.0
            text = findings.formatter(records, name, 4, finer)
            ends = ["", ""] if each.levels else [text(low), text(high)]
            rows.append([findings.heading(records, name), text(found.best[name]), *ends])
        yield TableBlock(["Unknown input", "Best match", "90% interval: from", "to"], rows)


def answer(records: Records, purpose: str, found: Answer | str) -> Iterator[Block]:
    """`found` is the answer, or why there is none. `purpose` is empty if the goal does not suit the study."""
    yield Heading("Answer")
    if purpose:
        yield Paragraph(f"The goal is to {purpose}.")
    if isinstance(found, str):
        yield Caution(f"There is no answer yet. {found}")
        return
    yield Paragraph(found.summary)
    yield from map(Caution, found.warnings)
    yield from _answer_tables(records, found)
    yield Figures(in_order(picture(found)), "")


def profiler(records: Records, fits: Fits, fitted: Fitted, found: Answer | None) -> Iterator[Block]:
    if not (outputs := [fit.training.output for fit in _fits(fitted)]) or not effects.varying(records.space):
        return
    yield Heading("Profiler")
    shown, programs, caption = Profiler.of(records, fits, outputs), None, PROFILER
    try:
        programs = shown.programs()
    except InputError as error:
        why = str(error).partition(". ")[0].removesuffix(".")  # without the remedy for an export
        caption = f"The lines can be moved on the Study page, but not here. {why}."
    optimum = found.point if isinstance(found, OptimumAnswer) else None
    data = {
        "layout": shown.layout,
        "numbers": Profile.of(shown).numbers,
        "programs": programs,
        "optimum": optimum,
    }
    yield LiveProfiler(data, " ".join([caption, *shown.notes]))


def checks(records: Records, fitted: Fitted) -> Iterator[Block]:
    for k, fit in enumerate(fits := _fits(fitted)):
        yield Heading(f"Checks of {fit.training.output}")
        yield Paragraph(fit.model.summary)
        figures = findings.validation_figures(fit, fit.model.validate())
        yield TableBlock(list(figures), [list(figures.values())])
        if k < MAX_PLOTTED:
            yield from _figures(records, fit, "check", CURVE_CHECK if fit.model.curves else CHECK)
        yield from _effects(records, fit, plotted=k < MAX_PLOTTED)
    if len(fits) > MAX_PLOTTED:
        yield Paragraph(f"Only the first {MAX_PLOTTED} outputs are plotted. Name others with --output.")


def _effects(records: Records, fit: OutputFit, plotted: bool) -> Iterator[Block]:
    if not effects.varying(space := records.space):
        return
    yield Heading(f"Effects on {fit.training.output}")
    if reason := why_no_shares(space):
        yield Paragraph(reason)
        return
    shares = fit.effects
    yield Paragraph(findings.effects_sentence(fit))
    yield from map(Caution, fit.model.caveats[:1])
    pairs = (shares.first_order, shares.first_order_sd), (shares.total, shares.total_sd)
    rows = [
        [space.names[j], *(f"{share[j]:.1%} ± {sd[j]:.1%}" for share, sd in pairs)]
        for j in effects.ranked(space, shares)
    ]
    yield TableBlock(["Input", "Share alone, ± 1 sd", "With interactions, ± 1 sd"], rows)
    yield from (
        _figures(records, fit, "effects", CURVE_EFFECTS if fit.model.curves else EFFECTS) if plotted else ()
    )


def runs(records: Records) -> Iterator[Block]:
    yield Heading("Inputs")
    inputs = zip(findings.input_headings(records), records.space.inputs, strict=True)
    yield TableBlock(["Input", "Values"], [[name, each.text] for name, each in inputs])
    yield from (Paragraph(f"Rule: {rule}") for rule in records.rules)
    yield Heading("Runs")
    yield from (Paragraph(without_remedies(note)) for note in records.notes)
    if excluded := records.numbers("excluded"):
        named = numbered("run", excluded, most=40)
        yield Caution(f"Excluded from the models and from any answer: {named}.")
    status = dict(zip(records.runs, records.status.tolist(), strict=True))
    others = [*excluded, *records.numbers("failed"), *records.numbers("pending")]
    numbers = sorted([*records.numbers("done")[:MAX_LISTED], *others[:MAX_LISTED]])
    if len(numbers) < len(status):
        yield Paragraph(f"{len(numbers):,} of the runs are listed. The study file below holds them all.")
    texts = [findings.formatter(records, name) for name in records.names]
    rows = [
        [str(k), status[k], *(text(cell) for text, cell in zip(texts, records.runs[k].cells, strict=True))]
        for k in numbers
    ]
    header = [*findings.own_headings(records), *(findings.heading(records, name) for name in records.names)]
    dimmed = {i for i, k in enumerate(numbers) if status[k] != "done"}
    yield from TableBlock(header, rows, dimmed).split(repeated=2) if rows else ()
    reasons = (records.errors[k].strip() for k in records.numbers("failed"))
    failures = Counter(why.partition("\n")[0] for why in reasons if why)
    if failures:
        yield TableBlock(
            ["Why runs failed", "Runs"], [[why, f"{n:,}"] for why, n in failures.most_common(10)]
        )


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # a checkout that was not installed
        return "(version unknown)"


def reproduction(records: Records, fitted: Fitted, answered: bool) -> Iterator[Block]:
    name, outputs = findings.filename(records), list(fitted)
    chosen = [] if outputs == records.named("output") else [f"--output={each}" for each in outputs]
    yield Heading("How to reproduce it")
    yield Paragraph("This report holds the study that it was made from, with its runs, inputs and goal:")
    yield Attachment(name, store.serialised(records))
    yield Paragraph("Save that file. Then upload it on Kriglab's Study page, or write this report again:")
    yield Code(shlex.join(["kriglab", "report", name, "report.html", *chosen]))
    yield Paragraph("Or get its numbers in Python:")
    lines = ["import guiapp", "", f"study = guiapp.Study({name!r})", *["print(study.answer())"] * answered]
    if names := [fit.training.output for fit in _fits(fitted)]:
        lines += [f"for output in {names!r}:", "    model = study.model(output)"]
        lines.append("    print(output, model.validate().rmse)")
        lines += [] if records.rules else ["    print(guiapp.sensitivity(model).total)"]
    yield Code("\n".join(lines))
    versions = ", ".join(f"{each} {_version(each)}" for each in ("Kriglab", "NumPy", "SciPy"))
    yield Paragraph(f"It was made with {versions}. Other versions may give slightly different numbers.")
