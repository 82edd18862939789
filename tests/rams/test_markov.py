"""The references are mpmath at 80 digits, and closed forms."""

import math

import mpmath
import numpy as np
import pytest

from rams.markov import Chain, Transition, steady_state, transition_matrix


def stiff_rates(seed):
    """A ring, so that the chain is irreducible, and random chords, with rates from 1e-10 to 1e4 an hour."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 7))
    edges = (rng.random((count, count)) < 0.35) | np.roll(np.eye(count, dtype=bool), 1, axis=1)
    return 10 ** rng.uniform(-10, 4, (count, count)) * edges * (1 - np.eye(count)), 10 ** rng.uniform(-3, 7)


def generator(rates):
    matrix = mpmath.matrix(rates.tolist())
    for state in range(len(rates)):
        matrix[state, state] = -sum(matrix[state, :])
    return matrix


def chain(steps, hazardous=(), time_h=1.0):
    transitions = tuple(Transition(source=a, to=b, rate_per_h=rate) for a, b, rate in steps)
    first = steps[0][0]
    return Chain(
        id="c", start=first, up=(first,), hazardous=hazardous, time_h=time_h, transitions=transitions
    )


@pytest.fixture(autouse=True)
def _digits():
    with mpmath.workdps(80):
        yield


@pytest.mark.parametrize("seed", range(25))
def test_every_transient_probability_of_a_stiff_chain_has_twelve_digits(seed):
    rates, time_h = stiff_rates(seed)
    exact = np.array(mpmath.expm(generator(rates) * time_h).tolist(), float)
    np.testing.assert_allclose(transition_matrix(rates, time_h), exact, rtol=1e-12, atol=0)


@pytest.mark.parametrize("seed", range(25))
def test_long_run_probabilities_have_twelve_digits(seed):
    rates, _ = stiff_rates(seed)
    balance = generator(rates).T
    balance[0, :] = mpmath.ones(1, len(rates))
    exact = mpmath.lu_solve(balance, mpmath.eye(len(rates))[:, 0])
    np.testing.assert_allclose(steady_state(rates), np.array(list(exact), float), rtol=1e-12, atol=0)


@pytest.mark.parametrize("seed", range(15))
def test_hazard_rate_and_mean_time_ignore_what_follows_the_first_hazard(seed):
    rates, time_h = stiff_rates(seed)
    time_h, last = min(time_h, 100 / rates[:, -1].max()), len(rates) - 1
    model = chain([(str(a), str(b), rates[a, b]) for a, b in np.argwhere(rates)], (str(last),))
    safe = generator(rates)[:last, :last]
    alive = mpmath.expm(safe * time_h)[0, :]
    flow = sum(alive[state] * rates[state, last] for state in range(last))
    assert model.hazard_rate_per_h(time_h) == pytest.approx(float(flow / sum(alive)), rel=1e-11, abs=0)
    exact_h = mpmath.lu_solve(-safe, mpmath.ones(last, 1))[0]
    assert model.mean_time_to_hazard_h() == pytest.approx(float(exact_h), rel=1e-11)


def test_availability_of_one_repairable_unit_follows_the_textbook():
    figures = {
        f.id: f.value for f in chain([("up", "down", 0.1), ("down", "up", 0.4)], time_h=3.0).figures({})
    }
    assert figures["availability"] == pytest.approx(0.8 + 0.2 * math.exp(-1.5))
    assert figures["long_run_unavailability"] == pytest.approx(0.2)


def test_a_chain_that_can_stay_safe_for_ever_has_no_mean_time_to_hazard():
    model = chain([("up", "scrapped", 1.0), ("up", "hazard", 1e-6)], ("hazard",))
    assert model.mean_time_to_hazard_h() == math.inf


def test_a_system_that_has_certainly_failed_has_no_hazard_rate():
    assert math.isnan(chain([("up", "hazard", 1e6)], ("hazard",)).hazard_rate_per_h(1.0))
