"""Colours, and the files under assets/."""

from functools import cache
from itertools import cycle
from pathlib import Path

from bokeh.palettes import Cividis256, Magma256, PuBu9, PuOr11, Viridis256, interp_palette

from guiapp.core.budgets.nested.rules import RULES
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.designs.one_shot import METHODS

INK, MUTED, FAINT, ACCENT = "#22303a", "#5f6f7a", "#e3e8eb", "#1f6f7d"
# After Okabe and Ito: readers with any kind of colour blindness can tell these apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
SERIES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
# After Paul Tol's muted scheme, and apart from those: one-shot designs stand beside the criteria.
_MUTED_SERIES = (
    "#332288",
    "#882255",
    "#117733",
    "#000000",
    "#999933",
    "#cc6677",
    "#44aa99",
    "#aa4499",
    "#999999",
    "#6699cc",
)
METHOD_COLOURS = dict(zip(METHODS, cycle(_MUTED_SERIES)))
CRITERION_COLOURS = dict(zip(CRITERIA, cycle((*SERIES, "#7f4a1e"))))
RULE_COLOURS = dict(zip(RULES, cycle(SERIES)))

VALUES, SCORES, SPREADS = Viridis256, Magma256[24:], Cividis256
DENSITIES, SIGNED = interp_palette(PuBu9[::-1], 256), interp_palette(PuOr11, 255)

MATERIAL = {
    "palette": {"primary": {"main": ACCENT}},
    "typography": {"fontSize": 13, "button": {"textTransform": "none", "fontSize": "0.9rem"}},
    "components": {
        "MuiChip": {"styleOverrides": {"root": {"height": 24}}},
        "MuiMenu": {"defaultProps": {"transitionDuration": 0}},
        "MuiTooltip": {"defaultProps": {"disableInteractive": True}},
        "MuiFormLabel": {"styleOverrides": {"root": {"&:not(.MuiInputLabel-root)": {"fontSize": 13}}}},
    },
    "shape": {"borderRadius": 6},
}
MENU = {  # the header would lend its own colours
    "components": {
        "MuiMenu": {"styleOverrides": {"list": {"backgroundColor": "#fff"}}},
        "MuiMenuItem": {
            "styleOverrides": {
                "root": {"color": INK, "&:hover, &.Mui-focusVisible": {"backgroundColor": FAINT}}
            }
        },
    }
}


def asset(name: str) -> Path:
    """A wheel holds the assets inside the package, and a checkout beside it."""
    package = Path(__file__).parents[2]
    inside = package / "assets" / name
    return inside if inside.exists() else package.parent / "assets" / name


@cache
def text(name: str) -> str:
    return asset(name).read_text(encoding="utf-8")
