"""The kinds of input, their text, and the rules between them."""

import copy
import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import guiapp
from guiapp import InputError, Space, design

TEXTS = [
    *("1:5", "-0.001:1e+16", "0.0001:1:log", "1:6:whole", "1:1000:log:whole", "0.8,1,1.5", "steel,alu,Ti"),
    *('304,316L,"a, b","1:2"', "normal:800:50", "lognormal:300:30", "gumbel:5:2", "weibull:5:2"),
    *("uniform:1:3", "triangular:0:1:4"),
]
UNIT = dict.fromkeys("abc", (0, 1))
TEN = [f"x{j}" for j in range(10)]


def drawn(inputs, where=(), n=2000):
    return design(n, Space(inputs, where), "random", seed=1)


@pytest.mark.parametrize("text", TEXTS)
def test_an_input_survives_its_text_a_copy_and_the_unit_cube(text):
    space = Space({"x": text})
    assert space.inputs[0].text == text
    assert space == eval(f"guiapp.{space!r}", {"guiapp": guiapp}) == pickle.loads(pickle.dumps(space))
    assert space == copy.deepcopy(space) != Space({"y": text})
    points = space.from_unit(np.linspace(0, 1, 50)[:, None])
    assert space.allows(points).all()
    assert_allclose(space.from_unit(space.to_unit(points)), points, rtol=1e-8)
    assert_array_equal(space.read(space.write(points), "X"), points)


@pytest.mark.parametrize(
    ("typed", "text"),
    [(" −1 : 5 ", "-1:5"), ("1:9:Whole:LOG", "1:9:log:whole"), ("2, 0.5,1", "0.5,1,2"), ((1, 2.5), "1:2.5")],
)
def test_other_spellings(typed, text):
    assert Space({"x": typed}).inputs[0].text == text


@pytest.mark.parametrize("family", ["normal", "lognormal", "gumbel", "weibull"])
@pytest.mark.parametrize("sd", [0.3, 4])
def test_an_input_scatters_with_its_mean_and_sd_and_within_five_sigma(family, sd):
    space = Space({"x": f"{family}:10:{sd}"})
    x = design(20_000, space, "lhd")
    assert_allclose([x.mean(), x.std()], [10, sd], rtol=3e-3)
    assert_allclose(stats.norm.ppf(space.inputs[0].distribution.cdf(space.bounds[0])), [-5, 5], atol=1e-6)


def test_the_ends_of_an_input_that_scatters():
    space = Space({"a": "normal:800:50", "b": "uniform:1:3", "c": "triangular:0:1:4"})
    assert_array_equal(space.bounds, [[550, 1050], [1, 3], [0, 4]])
    assert_allclose(design(3000, space, "lhd").mean(0), [800, 2, 5 / 3], rtol=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0:1:log", "'x' is log-scaled, so its range cannot reach 0"),
        ("-1:1:log", "cannot reach -1"),
        ("1.2:1.8:whole", "no whole number"),
        ("1:5:int", "Cannot read the input 'x'.*1:6:whole"),
        ("steel", "Cannot read"),
        ("", "Cannot read"),
        ("0,5:2,5", "decimals with a point"),
        ("a,,b", "the level ''"),
        ("steel,Steel", "'Steel' twice"),
        ("1,1.0", "twice"),
        (",".join(f"m{k}" for k in range(101)), "up to 100"),
        ("normal:800", "normal:MEAN:SD"),
        ("normal:800:0", "above zero"),
        ("normal:nan:1", "NaN"),
        ("lognormal:-3:1", "a mean above zero"),
        ("triangular:0:5:4", "MODE between"),
        ("normel:0:1", "Did you mean 'normal'"),
        ((1, 2, 3), r"\(low, high\) pair"),
        (None, "pair"),
    ],
)
def test_a_bad_input_is_named(text, message):
    with pytest.raises(InputError, match=message):
        Space({"x": text})


@pytest.mark.parametrize(
    ("rule", "coefficients", "limit"),
    [
        ("a + 2*b <= 0.3", [1, 2, 0], 0.3),
        ("2a − b/4 ≥ -1e-1", [-2, 0.25, 0], 0.1),
        ("1 - (a - 2*(b + .5)) >= B*3", [1, 1, 0], 2),
        ("load (kN) == 2*a", [-2, 0, 1], 0),
        ("a - -b < 1", [1, 1, 0], 1),
    ],
)
def test_a_rule_is_read_as_algebra(rule, coefficients, limit):
    space = Space({"a": (0, 1), "b": (0, 1), "load (kN)": (0, 1)}, rule)
    (found,) = space.region.rules
    assert_allclose([*found.coefficients, found.limit], [*np.array(coefficients)[space.ruled], limit])
    assert_array_equal(space.ruled, np.flatnonzero(coefficients))


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("a*b <= 1", r"at 'a\*b <= 1', it is not linear"),
        ("1/a <= 3", "not linear"),
        ("a**2 <= 1", "not linear"),
        ("a + sqrt(b) <= 1", r"at 'sqrt\(b\).*not linear"),
        ("a + thicknes <= 1", "'thicknes' names no input. Choose from: a, b"),
        ("1 <= 2", "names no input"),
        ("a - a <= 2", "cancel"),
        ("a + b", "at its end, one of <=, >= and ="),
        ("a != b", "one of <=, >= and ="),
        ("a <=", "a number or an input"),
        ("(a + b <= 1", "closing bracket"),
        ("a/0 <= 1", "divides by zero"),
        ("a <= 0,5", "decimals with a point"),
        ("1e999*a <= 1", "too large"),
        ("(" * 900 + "a" + ")" * 900 + "<= 1", "a number or an input"),
        ("__import__('os').getpid() <= a", "not linear"),
        ([3], "Give each rule as text"),
        ("m <= 1", "'m' is a category"),
        ("a + s <= 1", "'s' scatters"),
        ("a + b >= 3", r"No run within the ranges meets 'a \+ b >= 3'. Loosen"),
        (["a - b >= 0.1", "b - a >= 0.1"], "No run"),
        (["a + b = 1", "a + b = 1.001"], "No run"),
        ("a + b < 0", "No run"),
        ("2n = 5", "No run"),
        ("2n + 4k = 11", "No run"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_a_bad_rule_is_named(where, message):
    with pytest.raises(InputError, match=message):
        Space(UNIT | {"m": "x,y", "s": "normal:0:1", "n": "1:6:whole", "k": "0:9:whole"}, where)


def fits(x, law):
    return stats.kstest(x, law.cdf).statistic < 0.045  # 2,000 independent draws pass 999 times in 1,000


def test_a_mixture_is_uniform_on_its_simplex():
    X = drawn(dict.fromkeys(TEN, (0, 1)), " + ".join(TEN) + " = 1")
    assert_allclose(X.sum(1), 1, atol=1e-12)
    assert all(fits(x, stats.beta(1, 9)) for x in X.T)


def test_a_millionth_of_the_box_is_sampled_evenly_whatever_its_shape():
    ordered = drawn(dict.fromkeys(TEN, (0, 1)), " <= ".join(TEN))  # 1 / 10! of the box
    assert (np.diff(ordered) >= 0).all()
    assert all(fits(x, stats.beta(k + 1, 10 - k)) for k, x in enumerate(ordered.T))
    corner = drawn(UNIT, "a + b + c >= 2.982")
    assert all(fits((1 - x) / 0.018, stats.beta(1, 3)) for x in corner.T)
    a, b, _ = drawn(UNIT, "-5e-7 <= a - b <= 5e-7").T
    assert fits(a, stats.uniform())
    assert fits(a - b, stats.uniform(-5e-7, 1e-6))
    assert fits(drawn(UNIT, "a <= 1e-12")[:, 0], stats.uniform(0, 1e-12))


def test_two_inequalities_may_hide_an_equality():
    a, b, _ = drawn(UNIT, ["a + b <= 1", "a + b >= 1"]).T
    assert_allclose(a + b, 1, atol=1e-12)
    assert fits(a, stats.uniform())


def test_under_a_rule_log_scaled_inputs_are_spread_as_rejection_would_spread_them():
    inputs = {"a": "1e-6:1:log", "b": "1e-3:10:log", "c": (0, 1)}
    free = drawn(inputs, n=20_000)
    kept = free[free @ [5, 1, -1] <= 0.1]
    X = drawn(inputs, "5a + b - c <= 0.1")
    assert max(stats.ks_2samp(*pair).statistic for pair in zip(X.T, kept.T, strict=True)) < 0.045


def test_under_a_rule_each_discrete_combination_has_its_share():
    n, size, x = drawn({"n": "1:4:whole", "size": "0.8,1,5", "x": (0, 1)}, "n + size + x <= 6.5", 4000).T
    pairs = list(itertools.product(range(1, 5), (0.8, 1, 5)))
    volumes = np.clip([6.5 - sum(pair) for pair in pairs], 0, 1)
    assert_allclose([np.mean((n == i) & (size == k)) for i, k in pairs], volumes / volumes.sum(), atol=0.02)
    assert (n + size + x <= 6.5).all()
    n, x, _ = drawn({"n": "1:6:whole", "x": (0, 1), "free": (0, 1)}, "x + 0.1n = 1").T
    assert_allclose(x + 0.1 * n, 1)
    assert_allclose(np.bincount(n.astype(int))[1:] / 2000, 1 / 6, atol=0.03)


def test_a_real_input_may_have_to_follow_a_whole_one_closely():
    n, a = drawn({"n": "1:5:whole", "a": (0, 9)}, "0 <= a - n <= 1e-6").T
    assert fits(a - n, stats.uniform(0, 1e-6))
    assert_allclose(np.bincount(n.astype(int))[1:] / 2000, 1 / 5, atol=0.03)


def test_a_discrete_space_is_counted_and_can_be_used_up():
    inputs = {"a": "0:40:whole", "b": "0:40:whole", "m": "x,y"}
    for rule, holds in (("a < b", lambda a, b: a < b), ("3a + 5b = 100", lambda a, b: 3 * a + 5 * b == 100)):
        runs = {run for run in itertools.product(range(41), range(41), "xy") if holds(*run[:2])}
        assert set(map(tuple, drawn(inputs, rule, len(runs)))) == runs
        with pytest.raises(InputError, match=f"only {len(runs):,} different runs"):
            drawn(inputs, rule, len(runs) + 1)
    many = drawn(dict.fromkeys(TEN, "0:100:whole"), "+".join(TEN) + " = 100", 500)  # too many to list
    assert set(many.sum(1)) == {100}
    assert_allclose(many.mean(0), 10, atol=1.5)


@pytest.mark.parametrize("where", [["a + b + c = 1"], ["a/3 + b = 0.4", "b + 7c <= 5"], ["a + b <= 1e-5"]])
def test_a_rounded_run_is_short_and_keeps_the_rules(where):
    space = Space(UNIT, where)
    points = space.sample(np.random.default_rng(0).random((50, 3)), faces=True)
    rounded = np.array([space.rounded(point) for point in points])
    assert space.allows(rounded, 1e-12).all()
    assert_allclose(rounded, points, atol=2e-6)
    assert np.mean([len(repr(x)) < 12 for x in rounded.ravel().tolist()]) > 0.6


def test_the_rest_of_a_mixture_gives_way_in_proportion():
    space, point = Space(UNIT, ["a + b + c = 1", "b >= 0.1"]), np.array([0.2, 0.2, 0.6])
    assert_allclose(
        space.line(point, 0, np.linspace(0, 1, 3)), [[0, 0.25, 0.75], [0.3, 0.175, 0.525], [0.6, 0.1, 0.3]]
    )
