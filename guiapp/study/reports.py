"""What `kriglab fit` says about a study."""

from typing import Any

import numpy as np

from guiapp.study.emulator import Emulator
from guiapp.study.records import Records


def facts(records: Records, emulators: list[Emulator]) -> dict[str, Any]:
    """Plain values, fit for JSON."""
    names = records.named("input")

    def about(emulator: Emulator) -> dict[str, Any]:
        model, effects = emulator.model, emulator.effects
        return {
            "runs": len(model.y),
            "summary": model.summary,
            "verdict": emulator.verdict,
            "leave_one_out": emulator.figures,
            "first_order": dict(zip(names, effects.first_order.tolist(), strict=True)),
            "total": dict(zip(names, effects.total.tolist(), strict=True)),
            "warnings": list(model.warnings),
        }

    return {
        "runs": {state: int(np.sum(records.status == state)) for state in ("done", "failed", "pending")},
        "inputs": dict(zip(names, records.bounds.tolist(), strict=True)),
        "outputs": {emulator.evidence.output: about(emulator) for emulator in emulators},
    }


def readable(found: dict[str, Any]) -> str:
    lines = ["Runs: " + ", ".join(f"{count:,} {state}" for state, count in found["runs"].items() if count)]
    width = max(5, *map(len, found["inputs"]))
    for about in found["outputs"].values():
        lines += [
            "",
            about["verdict"],
            about["summary"],
            *(f"Note: {text}" for text in about["warnings"]),
            "",
        ]
        lines.append(f"{'Input':{width}}  {'Low':>11}  {'High':>11}  Share alone  With interactions")
        for name, (low, high) in found["inputs"].items():
            alone, total = about["first_order"][name], about["total"][name]
            lines.append(f"{name:{width}}  {low:11.5g}  {high:11.5g}  {alone:11.1%}  {total:17.1%}")
    return "\n".join(lines)
