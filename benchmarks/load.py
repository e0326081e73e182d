"""A class on one server, on loopback. Name parts to run only those."""

import asyncio
import contextlib
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import guiapp
from guiapp.ui.frame import formulas
from guiapp.ui.pages import PAGES
from guiapp.ui.pages.challenge.game import GIVEN, game_of
from guiapp.ui.server import boards, library

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from driver import serving
from visitor import Visitor

VISITORS, PERIOD, STEPS = 30, 5.0, 12
CROWDS, CLASS = (100, 150, 200), 100


async def lecture(url, label, seeds=range(VISITORS), steps=STEPS, period=PERIOD):
    """Each visitor keeps their own beat, from a random start."""
    visitors = [await Visitor().open(url, f"seed={seed}") for seed in seeds]

    async def work(visitor, start):
        times = []
        for step in range(steps):
            await asyncio.sleep(start + step * period - time.perf_counter())
            times.append(await visitor.press("Step"))
        assert visitor.figures["Runs"] == str(6 + steps)
        return times

    async def measure():
        starts = time.perf_counter() + np.random.default_rng(0).uniform(0, period, len(visitors))
        times = np.percentile(await asyncio.gather(*map(work, visitors, starts)), [50, 95, 100])
        errors = sum(len(visitor.alerts) for visitor in visitors)
        print(
            "{}: median {:.2f} s, 95th percentile {:.2f} s, at most {:.2f} s;".format(label, *times), end=" "
        )
        print(f"{errors} errors", flush=True)
        for visitor in visitors:
            visitor.close()

    return measure


async def busy(server, seconds=1.0):
    """The cores that the server and its workers use."""

    def used():
        return sum(sum(each.cpu_times()[:2]) for each in (server, *server.children(recursive=True)))

    before = used()
    await asyncio.sleep(seconds)
    return (used() - before) / seconds


async def steps(url, server):
    for count in CROWDS:
        await (await lecture(url, f"{count} visitors", range(1000 * count, 1001 * count)))()


async def link(url, server):
    """A class that opens one link, and so asks for the same frames."""
    await (await lecture(url, f"{CLASS} visitors of one link", [0] * CLASS))()


async def board(url, server):
    """All hand in at the same moment, while the teacher watches the board."""
    challenge = boards.Challenge(1, 15, 0.0, *formulas.EXAMPLE)
    secret, game, rng = boards.create(challenge), game_of(challenge), np.random.default_rng(0)
    designs = rng.uniform(*game.bounds.T, (CLASS, game.budget - GIVEN, len(game.bounds)))
    teacher = await Visitor().open(url, f"page=challenge&view=board&teacher={secret}")
    link = f"page=challenge&board={boards.key_of(secret)}&design="
    students = [await Visitor().open(url, link + game.link(runs)) for runs in designs]
    began = time.perf_counter()
    times = await asyncio.gather(
        *(each.press("Hand in", f"Student {k}", f"browser {k}") for k, each in enumerate(students))
    )
    while teacher.figures["Handed in"] != str(CLASS):
        await asyncio.sleep(0.05)
    print(
        f"{CLASS} hand-ins: median {np.median(times):.1f} s, at most {max(times):.1f} s; on the board after "
        f"{time.perf_counter() - began:.1f} s; {sum(len(each.alerts) for each in students)} errors"
    )
    for visitor in (teacher, *students):
        visitor.close()


async def neighbours(url, server):
    """The longest jobs that the app allows, beside the class."""
    f = guiapp.problem("borehole")
    X = guiapp.design(10_000, f.bounds, "sobol")
    rows = "\n".join(",".join(map(str, row)) for row in [[*f.names, "y"], *np.c_[X, f(X)]])
    (table := Path(os.environ["KRIGLAB_STUDIES"]) / "large.csv").write_text(rows)
    guiapp.Study.from_table(table).save(study := table.with_suffix(".study"))
    inputs = "%0A".join(f"x{j}=0:1" for j in range(12))
    jobs = {
        "a race": "page=compare&function=piston&runs=200&replicates=20",
        "a 200-run plan": f"page=plan&runs=200&method=mmse&inputs={inputs}",
        "a 10,000-run fit": f"page=study&study={library.add(study.read_bytes(), 'large')}",
    }
    for name, query in jobs.items():
        measure = await lecture(url, f"Beside {name}", steps=4)
        neighbour = await Visitor().open(url, query, wait=False)
        await measure()
        cores = await busy(server)
        neighbour.close()
        began = time.perf_counter()
        while await busy(server, 0.5) > 0.3:
            pass
        print(
            f"  it still used {cores:.1f} cores, and ended {time.perf_counter() - began:.0f} s after its tab"
        )


async def memory(url, server):
    """The tabs visit the pages in turn, ten at a time."""
    sizes = []
    for batch in range(10):
        queries = [f"page={[*PAGES][(10 * batch + k) % len(PAGES)]}" for k in range(10)]
        for query in queries:
            (await Visitor().open(url, query)).close()
        await asyncio.sleep(5)
        sizes.append(f"{server.memory_info().rss / 1e6:.0f}")
    print(f"MB after each ten tabs: {', '.join(sizes)}")


for part in (steps, link, board, neighbours, memory):
    if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
        with contextlib.ExitStack() as stack:
            os.environ["KRIGLAB_STUDIES"] = folder = stack.enter_context(tempfile.TemporaryDirectory())
            url = stack.enter_context(serving("launch", log := Path(folder) / "log"))
            (server,) = (each for each in psutil.Process().children() if "launch.py" in each.cmdline())
            asyncio.run(part(url, server))
            print(f"{log.read_text().count('Traceback')} errors in the server's log")
