"""The counts kernel's own logarithms and random draws, against SciPy and exact laws."""

import math

import numpy as np
import pytest
from scipy import stats

from popemu.engines.compiled.compiling import compile_kernel
from popemu.engines.counts import draws
from popemu.engines.counts.logarithms import log, log_ratio, log_rise

pytestmark = pytest.mark.slow
HYPERGEOMETRIC, BINOMIAL, FAILURES, BELOW, DISJOINT = range(5)


def _fill(kind, rng, a, b, c, p, out):
    for k in range(len(out)):
        if kind == HYPERGEOMETRIC:
            out[k] = draws.hypergeometric(rng, a, b, c)
        elif kind == BINOMIAL:
            out[k] = draws.binomial(rng, a, p)
        elif kind == FAILURES:
            out[k] = draws.failures(rng, p, a)
        elif kind == BELOW:
            out[k] = draws.below(rng, a)
        else:
            out[k] = draws.disjoint_encounters(rng, a)


fill = compile_kernel(_fill)


def p_value(cdf, kind, a, b=0, c=0, p=0.0):
    """Chi-square, on cells cut by a first sample."""
    out = np.zeros(202_000, np.int64)
    fill(kind, draws.seeded(1), a, b, c, p, out)
    edges = np.unique(np.sort(out[:2000])[5::40])
    edges = edges[cdf(edges) < 1 - 1e-4]
    seen = np.bincount(np.searchsorted(edges, out[2000:]), minlength=len(edges) + 1)
    return stats.chisquare(seen, np.diff([0, *cdf(edges), 1]) * 200_000).pvalue


def test_the_generator_is_numpys_sfc64():
    rng = draws.seeded(7)
    with np.errstate(over="ignore"):
        assert [draws.bits(rng) for _ in range(9)] == [*np.random.SFC64([7, 0]).random_raw(9)]


def test_logarithms_keep_their_digits():
    for x in (1e-300, 2.0**-53, 0.3, 0.7071, 0.7072, 1 - 1e-12, 1.414, 1.415, 9e18):
        assert log(x) == pytest.approx(math.log(x), rel=1e-15, abs=0)
    for step in (1e-25, -1e-9, 0.4, -0.29, -0.75, 50):
        assert log_ratio(1.0, step) == pytest.approx(math.log1p(step), rel=1e-15, abs=0)
    for a, d in ((0, 5), (3, 70), (62, 1), (500, 40), (10**12, 1000)):
        exact = math.fsum(math.log1p(k / (a + 1)) for k in range(d)) + d
        assert log_rise(a, d) == pytest.approx(exact, rel=1e-14)


@pytest.mark.parametrize(
    ("good", "total", "sample"),
    [
        *[(3, 10, 4), (12, 24, 12), (70, 100, 80), (30, 100, 75), (15, 2000, 14)],
        *[
            (67, 200, 70),
            (200, 20_000, 200),
            (900, 1000, 300),
            (10**6, 10**12, 10**6),
            (3 * 10**11, 10**12, 999),
        ],
    ],
)
def test_hypergeometric(good, total, sample):
    # SciPy's own loses its digits at 10^12. The binomial differs by under a millionth there.
    law = (
        stats.binom(sample, good / total) if total > 10**9 else stats.hypergeom(total, good, sample)
    )
    assert p_value(law.cdf, HYPERGEOMETRIC, good, total, sample) > 1e-4


@pytest.mark.parametrize(
    ("trials", "p"), [(5, 0.3), (12, 0.25), (40, 0.95), (1000, 0.7), (10**12, 1e-12), (2**62, 0.2)]
)
def test_binomial(trials, p):
    huge = stats.norm(trials * p, math.sqrt(trials * p * (1 - p)))
    law = huge if trials > 10**15 else stats.binom(trials, p)
    assert p_value(law.cdf, BINOMIAL, trials, p=p) > 1e-4
    assert p_value(law.cdf, BINOMIAL, trials, p=p + 0.05 * law.std() / trials) < 1e-4


@pytest.mark.parametrize("p", [0.8, 0.01, 1e-17])
def test_failures(p):
    assert p_value(lambda k: stats.geom(p).cdf(k + 1), FAILURES, 2**62, p=p) > 1e-4


@pytest.mark.parametrize("limit", [3, 10**12, 3 * 2**61])
def test_below(limit):
    assert p_value(lambda k: (k + 1) / limit, BELOW, limit) > 1e-4


@pytest.mark.parametrize("n", [4, 7, 40, 10**4, 10**11])
def test_disjoint_encounters(n):
    k = np.arange(min(n // 2 + 1, 10**6), dtype=float)
    at_least_one_more = np.cumprod((n - 2 * k) * (n - 2 * k - 1) / n / (n - 1))
    assert p_value(lambda k: 1 - at_least_one_more[k], DISJOINT, n) > 1e-4
