"""The server's processor time for a step on Explore, beside that of another checkout, whose path is given."""

import asyncio
import contextlib
import sys
import tempfile
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from driver import ROOT, serving
from visitor import Visitor

VISITORS, STEPS, PAUSE = 8, 20, 0.06


def used(server):
    return sum(sum(each.cpu_times()[:2]) for each in (server, *server.children(recursive=True)))


async def measure(urls, servers, query):
    """The servers take turns, since the machine's speed drifts. No two visitors share a result."""
    seats = [await Visitor().open(url, f"{query}&seed={seed}") for seed in range(VISITORS) for url in urls]
    await asyncio.sleep(1)
    before = list(map(used, servers))
    for visitor in seats * STEPS:
        await visitor.press("Step")
        await asyncio.sleep(PAUSE)
    ours, other = (
        1e3 * (used(each) - start) / VISITORS / STEPS for each, start in zip(servers, before, strict=True)
    )
    print(f"{query}: {ours:.1f} ms against {other:.1f} ms, a ratio of {ours / other:.2f}", flush=True)
    for visitor in seats:
        visitor.close()


for query in sys.argv[2:] or ("criterion=mice", "criterion=alc"):
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        roots = ROOT, Path(sys.argv[1]).resolve()
        urls = [
            stack.enter_context(serving("launch", folder / str(k), root=root)) for k, root in enumerate(roots)
        ]
        servers = sorted(psutil.Process().children(), key=lambda each: roots.index(Path(each.cwd())))
        asyncio.run(measure(urls, servers, query))
