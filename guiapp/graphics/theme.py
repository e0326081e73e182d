"""Colours."""

from itertools import cycle

from bokeh.palettes import Cividis256, Magma256, PuBu9, PuOr11, Viridis256, interp_palette

from guiapp.core.budgets.nested.rules import RULES
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.designs.one_shot import METHODS

INK, MUTED, FAINT, ACCENT = "#22303a", "#5f6f7a", "#e3e8eb", "#1f6f7d"
PAPER, GRID, SHADE = "#ffffff", "#eef1f3", "#f4f6f8"
# In dark mode the browser swaps these wherever a plot has one as a single value. All other colours, and any
# in a column of data, must suit both modes. The page around the plots has the same ones, in assets/app.css.
DARK = {
    INK: "#e4ebef",
    MUTED: "#a3b1ba",
    FAINT: "#36434c",
    ACCENT: "#5fc4d4",
    PAPER: "#151c21",
    GRID: "#263038",
    SHADE: "#1f282f",
}
GREY = "#84929c"
# After Okabe and Ito: readers with any kind of colour blindness can tell these apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
SERIES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
# Apart from those, for one-shot designs stand beside the criteria.
_MUTED_SERIES = (
    "#7a68d6",
    "#b8457f",
    "#3f9142",
    GREY,
    "#999933",
    "#cc6677",
    "#44aa99",
    "#aa4499",
    "#b08968",
    "#6699cc",
)
METHOD_COLOURS = dict(zip(METHODS, cycle(_MUTED_SERIES)))
CRITERION_COLOURS = dict(zip(CRITERIA, cycle((*SERIES, "#a8682f", "#c2185b", "#6b8e23"))))
CRITERION_COLOURS["auto"] = "#17a2b8"
RULE_COLOURS = dict(zip(RULES, cycle(SERIES)))

VALUES, SCORES, SPREADS = Viridis256, Magma256[24:], Cividis256
DENSITIES, SIGNED = interp_palette(PuBu9[::-1], 256), interp_palette(PuOr11, 255)
