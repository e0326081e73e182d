"""What Challenge shows: one visitor's game, or the board of a class."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.space import geometry
from guiapp.core.wording import counted
from guiapp.graphics.numbers import number
from guiapp.ui.frame.state import Frame
from guiapp.ui.pages.challenge.game import GIVEN, HYPERCUBE, MICE, YOU, Game, Player
from guiapp.ui.server.boards import HandIn


@dataclass(frozen=True, eq=False, kw_only=True)
class GameFrame(Frame):
    game: Game
    own: Player
    revealed: bool  # until then, neither the truth nor an error may reach the browser


@dataclass(frozen=True, eq=False, kw_only=True)
class BoardFrame(Frame):
    game: Game
    names: list[str]  # the best first; only the teacher gets the real ones
    errors: Array
    runs: Array  # all that the students placed
    density: Array


def _fitting(game: Game) -> str:
    noise = f", noise={game.noise_sd**2!r}" if game.noise_sd else ""
    return f"""import guiapp, numpy as np

table = np.loadtxt("challenge.csv", dtype=str, delimiter=",", skiprows=1, encoding="utf-8")  # the download
how = dict(bounds={game.bounds.tolist()}, kernel=guiapp.{game.kernel!r}{noise})
"""


def playing(game: Game, placed: Array) -> GameFrame:
    own, left, problem = game.play(placed), game.budget - GIVEN - len(placed), game.problem
    sentence = (
        f"You have {left} of your {game.budget} runs left. Click either plot to run the simulator there. The "
        "function and your error stay hidden until the end."
    )
    if not left:
        sentence = "Your runs are made. Type a name and press Hand in, to see how you did."
    code = """runs = table.astype(float)
print(guiapp.suggest(guiapp.fit(runs[:, :-1], runs[:, -1], **how), criterion="mice"))  # MICE's choice"""
    return GameFrame(
        figures={"Runs left": str(left)},
        sentence=sentence,
        code=_fitting(game) + code,
        header=[*problem.names, problem.output],
        rows=np.c_[own.X, own.y].tolist(),
        game=game,
        own=own,
        revealed=False,
    )


def result(game: Game, placed: Array, classmates: Sequence[HandIn]) -> GameFrame:
    own, problem = game.play(placed), game.problem
    sets = {name: np.c_[each.X, each.y] for name, each in ({YOU: own} | game.rivals).items()}
    sets["truth"] = np.c_[game.pixels, game.truth]
    code = f"""*designs, truth = (table[table[:, -1] == name, :-1].astype(float) for name in {tuple(sets)})
for runs in designs:
    predicted = guiapp.fit(runs[:, :-1], runs[:, -1], **how).predict(truth[:, :-1]).mean
    print(np.sqrt(np.mean((predicted - truth[:, -1]) ** 2)) / np.ptp(truth[:, -1]))  # the RMSPE"""
    ahead = sum(each.rmspe < own.rmspe for each in classmates if each.runs != game.link(placed))
    return GameFrame(
        figures={"Your RMSPE": number(own.rmspe, 2)},
        sentence=_verdict(own, game.rivals),
        hint=f"So far, you are number {ahead + 1} of {len(classmates)} on the board."
        if classmates
        else "This ends the course. To use it on a simulator of your own, go to Plan or Study.",
        code=_fitting(game) + code,
        header=[*problem.names, problem.output, "set"],
        rows=[[*row, name] for name, table in sets.items() for row in table.tolist()],
        game=game,
        own=own,
        revealed=True,
    )


def _verdict(own: Player, rivals: dict[str, Player]) -> str:
    beaten = [name for name, rival in rivals.items() if own.rmspe < rival.rmspe]
    words = {MICE: "MICE", HYPERCUBE: "the Latin hypercube"}
    outcome = f"You beat {' and '.join(words[name] for name in beaten)}" if beaten else "Both rivals beat you"
    return (
        f"{outcome}: your RMSPE is {number(own.rmspe, 2)}, against {number(rivals[MICE].rmspe, 2)} for MICE "
        f"and {number(rivals[HYPERCUBE].rmspe, 2)} for the Latin hypercube. All three had the same model "
        "and the same first three runs. With so few runs luck counts for much, so try several challenges."
    )


def board(game: Game, hand_ins: Sequence[HandIn], own: str, named: bool) -> BoardFrame:
    """`own` is the visitor's runs, as in a link. The frame gives away nothing of the function."""
    ranked = sorted(enumerate(hand_ins, 1), key=lambda pair: pair[1].rmspe)
    names = [each.name if named else YOU if each.runs == own else f"Student {k}" for k, each in ranked]
    errors = np.array([each.rmspe for _, each in ranked])
    designs = [game.placed(each.runs) for _, each in ranked]
    runs, mice = np.concatenate([game.given[:0], *designs]), game.rivals[MICE].rmspe
    sentence = f"Nobody has handed in yet. MICE's RMSPE, the one to beat, is {number(mice, 2)}."
    if hand_ins:
        sentence = (
            f"Of {counted(len(errors), 'student')}, {(errors < mice).sum()} beat MICE's RMSPE of "
            f"{number(mice, 2)}. The best has {number(errors[0], 2)}, and the median is "
            f"{number(float(np.median(errors)), 2)}. The density leaves out the three given runs."
        )
    players = [("student", *each) for each in zip(names, errors.tolist(), designs, strict=True)]
    players += [("rival", name, each.rmspe, each.X[GIVEN:]) for name, each in game.rivals.items()]
    return BoardFrame(
        figures={"Handed in": str(len(hand_ins))},
        sentence=sentence,
        hint="Bookmark this page: it is the teacher's link. Hand out only the link for the class." * named,
        code="""import csv, statistics

with open("challenge.csv", encoding="utf-8-sig") as file:  # the download
    rows = [row for row in csv.reader(file) if row[0] == "student" and row[3] == "4"]
print(statistics.median(float(row[2]) for row in rows) if rows else None)  # the median RMSPE""",
        header=["player", "name", "rmspe", "run", *game.problem.names],
        rows=[[*who, k, *x] for *who, X in players for k, x in enumerate(np.array(X).tolist(), GIVEN + 1)],
        game=game,
        names=names,
        errors=errors,
        runs=runs,
        density=geometry.density(geometry.to_unit(runs, game.bounds), game.shape[0]),
    )
