"""`kriglab fit`."""

import json
from argparse import Namespace

from guiapp.commands.common import progress_bar, read_runs, say, with_bounds
from guiapp.core.export import forms
from guiapp.core.models.model import Model
from guiapp.core.wording import joined
from guiapp.study import writing
from guiapp.study.fits import Fits


def fit(options: Namespace) -> None:
    path = None if options.save is None else forms.destination(options.save)
    records, outputs = read_runs(options)
    records = with_bounds(records, options).checked()
    with progress_bar("Fitting"):
        fits = Fits().all_of(records, outputs)
    with progress_bar("Validating"):
        found = writing.facts(records, fits)
    if path is not None:
        Model.of([each.model for each in fits]).save(path)
        form = forms.FORMS.get(path.suffix.lower())
        what = (
            form.label
            if form
            else f"a model for Kriglab. To export one, end its name in {joined(forms.FORMS, 'or')}"
        )
        say([f"Wrote {options.save}: {what}."])
    print(json.dumps(found, indent=2, ensure_ascii=False) if options.json else writing.readable(found))
