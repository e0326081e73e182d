"""How busy `kriglab run` keeps eight workers, with a simulator that sleeps for one to three seconds."""

import shlex
import sys
import tempfile
import time
from pathlib import Path

from guiapp.cli import main

SIMULATOR = """import math, random, sys, time
began, (a, b, c, d) = time.time(), map(float, sys.argv[2:])
time.sleep(random.Random(a + b).uniform(1, 3))
print(time.time() - began, file=open(sys.argv[1], "a"))
print(math.sin(4 * a + b) * math.exp(c) + d * d)
"""
WORKERS, RUNS = 8, 200

with tempfile.TemporaryDirectory() as folder:
    script, log, study = (Path(folder, name) for name in ("sim.py", "log", "runs.study"))
    script.write_text(SIMULATOR)
    command = shlex.join([sys.executable, "-S", str(script), str(log)]) + " {a} {b} {c} {d}"
    options = f"--bounds a=0:1 b=0:1 c=0:1 d=0:1 --runs {RUNS} --workers {WORKERS}".split()
    began = time.time()
    main(["run", str(study), "--command", command, *options])
    seconds = time.time() - began
    print(f"{seconds:.1f} s, {sum(map(float, log.read_text().split())) / WORKERS / seconds:.1%} busy")
