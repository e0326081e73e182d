"""Finding a result in what simulators print."""

import json
import math

import pytest
from numpy.testing import assert_allclose

from guiapp.study.running import units
from guiapp.study.running.printed import choice, scanner

NAN = math.nan


def findings(text, names, encoding="utf-8"):
    reader, data = scanner.Scanner(names, ["valid"]), text.encode(encoding)
    for start in range(0, len(data), 997):
        reader.feed(data[start : start + 997])
    return reader.findings()


def result(text, *names, encoding="utf-8"):
    return choice.result(findings(text, names or ["drag"], encoding), names or ["drag"], names or ["drag"])


def values(text, *names, **options):
    found = result(text, *names, **options)
    return [read.value for read in found.values] if found.values else [NAN] * max(1, len(names))


PRINTED = {
    "1.5 -2": [1.5, -2],
    "drag = 1.5\nlift = -2\n9, 9": [1.5, -2],
    "drag = 1.5\nlift = -2\n42": [1.5, -2],
    "LIFT: -2 kN\nDrag=1.5D+00N\nNormal termination": [1.5, -2],
    "step 1: drag = 7, lift = 8\nstep 2 drag = 1.5 N lift = -2 N": [1.5, -2],
    "drag = 7\nFinal drag = 1.5\nlift [N] ....... : -2.": [1.5, -2],
    "drag = 1.5\nlift = -2\ninduced drag = 7\nskin_drag = 7\nlift/drag = 7\ndrag: done": [1.5, -2],
    "Total drag = 1.5\nTotal lift = −2": [1.5, -2],
    "drag = 1,5\n\x1b[1mlift\x1b[0m = -2\r\n": [1.5, -2],
    "drag = 7\nlift = -2\ndrag = diverged": [NAN, -2],
    "drag = 7\ndrag = ******\nlift = 1,234": [NAN, NAN],
    "drag = 1.5-101\nlift = 2 x 10^3": [1.5e-101, NAN],
    "lift = -2\ndrag = 1.5\n7 7 7": [1.5, -2],
    "lift [N]   drag [N]\n-2 1.5": [1.5, -2],
    "lift_N,drag_N\n-2,1.5": [1.5, -2],
    "lift drag\nN N\n---- ----\n-2 1.5": [1.5, -2],
    "drag = 1.#QNAN\nlift = 1.5k": [NAN, NAN],
    "drag = 12 345.6 N\nlift = 1.5 E+03": [NAN, NAN],
    "drag = 1.5\nlift = -2\nlift / drag = 7\nWarning: drag: 3 cells skipped": [1.5, -2],
    "Total drag = 1.5\nInduced drag = 7\nlift = 7\nlift =": [1.5, NAN],
    "lift,drag\n-2,1.5": [1.5, -2],
    "# time  lift  drag\n-----\n0.1 7 7\n0.2 -2 1.5": [1.5, -2],
    json.dumps({"residuals": {"drag": 1e-9}, "Drag": 1.5, "forces": {"lift": {"value": -2}}}, indent=2): [
        1.5,
        -2,
    ],
    'drag = 7\nlift = 7\n{"drag": 7}\n{"drag": "1.5", "lift": null}': [1.5, NAN],
    "The drag is low.\ndrag = 1.5.\nlift = -2...done": [1.5, -2],
    "drag = 1.5.2\nlift = 1.-101": [NAN, NAN],
    "drag =\n\n    1.5000\n\nlift =\r\n  -2\r\nbye": [1.5, -2],
    "drag =\n 1.5\n 2.5\nlift =\n 1 2\nbye": [NAN, NAN],
    "{'drag': np.float64(1.5), 'ok': True, 'lift': -2, 'residuals': {'drag': nan}}\nbye": [1.5, -2],
    '{"steps": [{"drag": 7, "lift": 7}, {"drag": 1.5, "lift": -2}]}': [1.5, -2],
    'result: {"drag": [1.5], "lift": -2}\nbye': [1.5, -2],
}


@pytest.mark.parametrize("text", PRINTED)
def test_a_result_is_found_as_programs_print_it(text):
    assert result(text, "drag", "lift").values
    assert_allclose(values(text, "drag", "lift"), PRINTED[text])
    if text.isascii():  # as PowerShell writes files
        assert_allclose(values(text, "drag", "lift", encoding="utf-16"), PRINTED[text])


AMONG_OTHERS = {
    "drag = 1.5\nElapsed seconds:\n42": 1.5,
    "drag: 1.5\ndrag2: 7.5\n42": 1.5,
    '{"drag": 1.5}\n42': 1.5,
    "mean drag = 1.5\nElapsed seconds:\n42": 1.5,
    "mean drag = 1.5\n42": NAN,
    "induced drag = 7\nResult:\n1.5": 1.5,
    "initial drag = 7\n1.5": 1.5,
    "Warning: drag: 3 cells skipped": NAN,
    "drag = diverged\n42": NAN,
    "drag = 1.5\nstrip drag\n1 0.2\n2 0.3": 1.5,
    "iter drag\n1 7\n2 1.5\nElapsed seconds:\n42": 1.5,
    "drag\n1.5\nElapsed seconds:\n42": 1.5,
    "iter drag\n1 7\n2 1.5\nThe run is over": 1.5,
    "iter drag\n1 7\n2 1.501\n1.5": 1.5,
    "iter drag\n1 7\n2 1.5\n42": NAN,
    "iter drag\n1 7\nstep failed, halving it\n2 1.5": 1.5,
    "iter drag\n1 7\n2 8\nThe solver crashed": NAN,
    "iter drag\n1 7\n2 ******": NAN,
    "iter drag\n1 7\n2 NaN": NAN,
    "part drag\n1 0.5\n2 1\nTotal 1.5": NAN,
    "iter drag\n1 7\n2 1.5\nrank seconds\n3 42": NAN,
    "| iter | drag |\n|---|---|\n| 1 | 7 |\n| 2 | 1.5 |": 1.5,
    "drag = 0.25000-120": 0.25e-120,
    "drag = -.25+120 N": -0.25e120,
    "0.25-120": 0.25e-120,
    "iter drag\n1 0.25-120": 0.25e-120,
    "drag = 1.5 +/- 0.1": 1.5,
    "drag = 1.5 J": 1.5,
    "drag = 1.5, 12 iterations": 1.5,
    "drag = 1.5 i = 3": 1.5,
    "drag = 1.5 - iteration 3": 1.5,
    "drag = [1.5]": 1.5,
    "drag = 1.5 N (not converged)": NAN,
    "drag = 1.5, diverged at step 40": NAN,
    "drag = 1.5 (error 2%), failed = no": 1.5,
    "drag = 1 min 30 s": NAN,
    "{'drag': 1.5,\n 'steps': 7}": 1.5,
}


@pytest.mark.parametrize("text", AMONG_OTHERS)
def test_the_result_is_told_from_other_numbers_or_else_none_is_saved(text):
    assert_allclose(values(text), [AMONG_OTHERS[text]])


COMPLEX = [
    *("(1.5+2j)", "1.5+2j", "2j", "-2.5e-3j", "1.5 + 2i", "1.5000 - 2.0000i", "1.5+0i", "1.5 + 2.0im"),
    *("1.5 + 2*I", "1.5 + 2 I", "1.5+2J", "1.5 + j2", "1.5 - j 2", "1.5 + i*2", "1.5+i", "j2", "(1.5,2)"),
    *("( 1.5 , -2.0E-01 )", "2.47e-02,-1.55e-01", "2.47e-02,1.55e-01", "1.5,0.3", "1.5, -2", "1.5 -2"),
    *("1.5∠30°", "1.5 V ∠ 30", "1.5 < 30 deg", "(1.5dB,30°)", "complex(1.5, 2)", "Complex[1.5, 2]"),
    *("np.complex128(1.5+2j)", "[1.5, 2]", "[1.5+2.j]", "1.+2.j", "1.5*exp(0.3i)", "1.5+200i", "1.5e0,0.3 V"),
]


@pytest.mark.parametrize("number", COMPLEX)
def test_a_complex_number_is_never_a_result(number):
    forms = "drag = #", "drag: #\n42", "drag = 7\ndrag = #", '{"drag": "#"}', "{'drag': #}\n42", "#"
    for form in (*forms, "drag =\n  #", "iter drag\n1 7\n2 #"):
        assert math.isnan(values(form.replace("#", number))[0]), form


def test_nor_is_one_in_an_object_and_the_cause_is_named():
    assert "complex" in result('{"drag": {"real": 1.5, "imag": 2}}\n42').values[0].fault
    assert "complex" in result("(1.5+2j)").error


FAILING = [
    *('"converged": false', '"success": 0', '"ok": false', '"isValid": false', '"failed": true'),
    *('"status": "diverged"', '"status": -1', '"error": "mesh inverted"', '"error": true', '"exit_code": 3'),
    *('"solver": {"converged": false}', '"info": {"success": false}', '"not_converged": true'),
    *('"converged": false, "status": "ok"', '"converged": "no"', '"errors": ["mesh inverted"]'),
    '"steps": [{"converged": true}, {"converged": false}]',
    '"message": "Solver did not converge."',
]
SOUND = [
    *('"converged": true', '"success": 1', '"failed": false', '"status": "ok"', '"status": 0', '"status": 1'),
    *('"error": null', '"error": ""', '"error": 1e-9', '"error": 1', '"error": "none"', '"errors": []'),
    *('"stress_ok": false', '"stop_on_error": true', '"cache": {"success": false}', '"feasible": false'),
    *('"steps": [{"converged": false}, {"converged": true}]', '"exit_code": 0', '"convergence": 1e-9'),
    '"valid": false',  # the name of an input
]


@pytest.mark.parametrize("fields", FAILING + SOUND)
def test_a_flag_in_an_object(fields):
    data = json.loads(f'{{"drag": 1.5, {fields}}}')
    for text in (json.dumps(data), json.dumps(data, indent=1), repr(data)):
        assert bool(findings(text, ["drag"]).flag) == (fields in FAILING), text
        assert values(text) == [1.5]


LINES = {
    "converged = false": True,
    "Converged: NO": True,
    " CONVERGED ....... =  F": True,
    "converged = .FALSE.": True,
    "flow converged = 0": True,
    "iter=9 converged=False time=3": True,
    "lift = 2 N success = false": True,
    "[12:00:01] Solver status: max iterations reached": True,
    "Status: FAILED": True,
    "ierr = 2": True,
    "converged false": True,
    "Simulation FAILED": True,
    "Warning: no convergence\nConverged after 90 iterations": False,
    "gmin stepping failed": False,
    "error = mesh inverted": True,
    "WARNING: solver did not converge after 100 iterations.": True,
    "*** NOT CONVERGED ***": True,
    "{'converged': np.False_}": True,
    "{'converged': False,\n 'steps': 7}": True,
    "iter drag converged\n1 7 0\n2 1.5 0": True,
    "iter drag converged\n1 7 0\n2 1.5 1": False,
    "step 1: converged = false\nstep 2: converged = true": False,
    "converged = false\nSolution converged in 9 iterations": False,
    "step 3 did not converge, halving it": False,
    "Error: cannot open the display": False,
    "error = 1.2e-7": False,
    "max error: 1": False,
    "status: 12 passed, 0 failed": False,
    "status = ok failed = 0": False,
    "abort on failure = true": False,
    "convergence: 0.0": False,
    "Finished: 0 errors": False,
    "Completed: no warnings": False,
    "converged: false after 100 steps": True,
    "converged: no (residual 0.1)": True,
    "convergence tolerance = 0": False,
}


@pytest.mark.parametrize("line", LINES)
def test_a_flag_on_a_line(line):
    assert bool(findings(f"{line}\ndrag = 1.5", ["drag"]).flag) == LINES[line]


def test_an_output_is_no_flag():
    assert not findings("success = 0\nfailed = 1", ["success", "failed"]).flag


UNITS = {
    "drag = 1.5 kN": "kN",
    "drag=1.5kN, lift=2": "kN",
    "drag [kN] = 1.5": "kN",
    "drag = 1.5 (kN)": "kN",
    "drag = 1.5 ± 0.1 kN after 9 steps": "kN",
    "drag = 1.5 N mm lift = 2": "N mm",
    "drag = 1.5 N t = 2": "N",
    "drag = 1.5 W/(m K)": "W/(m K)",
    "drag = 1.5 m/s^2.": "m/s^2",
    "drag = 1.5 k N": "k N",
    "drag = 1.5%": "%",
    "drag = 1.5 in": "in",
    "drag = 1.5 furlongs": "furlongs",
    '{"drag": "1.5 kN"}': "kN",
    '{"drag": {"value": 1.5, "unit": "kN"}}': "kN",
    '{"drag": 1.5, "units": {"drag": "kN"}}': "kN",
    '{"drag": 1.5, "unit": "kN"}': "kN",
    '{"drag [kN]": 1.5}': "kN",
    "iter drag [kN]\n1 1.5": "kN",
    "iter,drag_kN\n1,1.5": "kN",
    "iter drag\n- kN\n1 1.5": "kN",
    "iter drag\n1 1.5kN": "kN",
    "drag = 1.5 after 9 steps": "",
    "drag = 1.5 in 9 steps": "",
    "drag = 1.5 at= 3e3": "",
    "drag = 1.5 converged": "",
    "drag = 1.5 (laminar)": "",
    "drag = 1.5 (9 steps)": "",
    "drag = 1.5 wall time: 3": "",
    "1.5": None,
}


@pytest.mark.parametrize("text", UNITS)
def test_a_unit_is_told_from_a_remark(text):
    assert result(text).values[0][:2] == (1.5, UNITS[text])


@pytest.mark.parametrize(
    ("unit", "to", "value"),
    [
        *(("kN", "N", 1100), ("mN", "N", 0.0011), ("MPa", "bar", 11), ("min", "s", 66), ("µm", "um", 1.1)),
        *(("mm²", "m^2", 1.1e-6), ("kN m", "N*mm", 1.1e6), ("g/cm3", "kg/m^3", 1100), ("km/h", "m/h", 1100)),
        *(("degC", "°C", 1.1), ("Furlongs", "furlong", 1.1), ("kohm", "Ω", 1100), ("ms", "seconds", 0.0011)),
        *(("°C", "K", None), ("lbf", "N", None), ("MV", "V", None), ("ms", "m", None), ("MM", "mm", None)),
        *(("dBm", "dB", None), ("kW/m K", "W/m K", None), ("N", "N/m", None)),
    ],
)
def test_only_certain_conversions_are_made(unit, to, value):
    assert units.converted(1.1, unit, to) == value


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("iter drag\n1 7\n2 8\n3 1.5", 2),
        ("iter drag\n1 7\n2 8\niter drag\n3 9\n4 1.5", 3),
        ("starting\n7\n8\n1.5", 2),
        ("iter drag\n1 1.5", 0),
        ("iter drag\n1 7\n2 8\ndrag = 1.5", 0),
    ],
)
def test_rows_that_are_passed_over_are_counted(text, count):
    assert (values(text), result(text).passed_over) == ([1.5], count)


def test_a_table_that_lacks_an_output_is_not_read_by_position():
    assert "names drag, but not all" in result("time drag\n100 1.5", "drag", "lift").error


def test_a_longer_name_wins_and_noise_may_be_left_out():
    names = ["stress", "max stress", "stress variance"]
    found = choice.result(findings("stress = 1\nmax  stress = 2", names), names[:2], names)
    assert_allclose([read.value for read in found.values], [1, 2, NAN])


def test_names_that_differ_only_in_digits_stay_apart():
    names = [f"y{k}" for k in range(30)]
    assert values("\n".join(f"y{k} = {k}" for k in range(40)), *names) == list(range(30))


@pytest.mark.parametrize(
    "said", ["drag = 1.5", json.dumps({"drag": 1.5, "res": {"drag": 7}}, indent=1), "drag =\n\n 1.5"]
)
def test_a_result_is_found_wherever_a_long_stream_is_cut(said, monkeypatch):
    monkeypatch.setattr(scanner, "BLOCK", 1000)
    noise = "".join(f"step {k}: induced drag = {k}\n" for k in range(200))
    for start in range(0, 1100, 7):
        assert values(f"{'.' * start}\n{noise}{said}\n{noise}42") == [1.5]


def test_a_long_table_keeps_its_header(monkeypatch):
    monkeypatch.setattr(scanner, "BLOCK", 1000)
    found = result("lift drag\n" + "".join(f"{k} {-k}\n" for k in range(5000)), "drag", "lift")
    assert ([read.value for read in found.values], found.passed_over) == ([-4999, 4999], 4999)
