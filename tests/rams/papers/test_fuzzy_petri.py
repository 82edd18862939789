import random

import pytest

from rams.model import solve_file
from rams.papers.fuzzy_petri import Choice, FuzzyNet, Rule


@pytest.fixture(scope="module")
def tao(configs):
    return solve_file(configs / "rams" / "tao.toml").model.fuzzy_net[0]


def net(*rules):
    split = Choice(place="start", index="x", limit=10.0, low="low", high="high")
    return FuzzyNet(id="net", start="start", outcomes=("low",), choices=(split,), rules=rules)


def test_a_rule_takes_the_least_input_and_a_place_the_greatest_arrival():
    tokens = net(
        Rule(inputs=("start",), outputs=("weak",), certainty=0.5),
        Rule(inputs=("weak", "low"), outputs=("both", "either"), certainty=0.9),
        Rule(inputs=("low",), outputs=("either",), certainty=0.75),
    ).forward({"x": 2.0})
    assert (tokens["both"], tokens["either"]) == pytest.approx((0.45, 0.6))


def test_a_rule_fires_only_from_its_threshold():
    gated = net(Rule(inputs=("low",), outputs=("out",), threshold=0.75))
    assert [gated.forward({"x": x})["out"] for x in (2.5, 2.6)] == [0.75, 0.0]


def test_a_tie_goes_to_the_high_side_and_a_reading_beyond_the_limit_is_fully_high():
    assert [net().forward({"x": x})["high"] for x in (4.9, 5.0, 25.0)] == [0.0, 0.5, 1.0]


def test_backward_inference_asks_only_for_the_readings_that_bear_on_its_goal(tao):
    readings = {"time_kh": 0.6, "interruption_s": 0.5}
    assert tao.backward("infrared.pass", readings) == pytest.approx(0.44262, abs=1e-5)
    with pytest.raises(ValueError, match="image_interval_s is needed"):
        tao.forward(readings)


def test_forward_inference_backward_inference_and_the_causes_agree(tao):
    rng, causes = random.Random(1), {place: tao.causes(place) for place in tao.outcomes}
    for _ in range(100):
        readings = {choice.index: rng.uniform(0, 1.2 * choice.limit) for choice in tao.choices}
        tokens = tao.forward(readings)
        for place in tao.outcomes:
            assert tao.backward(place, readings) == tokens[place]
            caused = any(all(condition.holds(readings) for condition in cause) for cause in causes[place])
            assert caused == (tokens[place] > 0)


def test_this_detector_stops_the_train_wherever_the_infrared_does_not_let_it_pass(tao):
    for scenario in tao.scenarios:
        tokens = tao.forward(scenario.readings)
        assert tokens["radar.pass"] == tokens["infrared.pass"]
        assert (tokens["radar.stop"] > 0) == (tokens["infrared.pass"] == 0)
