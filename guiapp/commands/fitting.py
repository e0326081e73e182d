"""`kriglab fit`."""

import json
from argparse import Namespace

from guiapp.commands.common import progress_bar, read_runs
from guiapp.study import writing
from guiapp.study.fits import TrainingData


def fit(options: Namespace) -> None:
    (records, outputs), fits = read_runs(options), []
    for name in outputs:
        with progress_bar(f"Fitting {name}"):
            fits.append(TrainingData.of(records, name).fitted())
        with progress_bar(f"Validating {name}"):
            fits[-1].model.validate()
    found = writing.facts(records, fits)
    print(json.dumps(found, indent=2, ensure_ascii=False) if options.json else writing.readable(found))
