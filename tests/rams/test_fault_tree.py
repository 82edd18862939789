"""The reference is the relibmss package."""

import random

import pytest
import relibmss

from rams.fault_tree import Event, FaultTree, Gate


def random_tree(seed):
    """Gates share events and other gates, which is what makes a tree hard."""
    rng = random.Random(seed)
    chances = {f"e{number}": 10 ** rng.uniform(-7, -0.1) for number in range(rng.randint(3, 14))}
    names, gates = list(chances), []
    for number in range(rng.randint(1, 9)):
        inputs = rng.sample(names, rng.randint(2, min(5, len(names))))
        gates.append(Gate(id=f"g{number}", needs=rng.choice(["any", "all", 2]), of=tuple(inputs)))
        names.append(f"g{number}")
    loose = tuple(name for name in names if not any(name in gate.of for gate in gates))
    gates.append(Gate(id="top", needs=rng.randint(1, len(loose)), of=loose))
    events = tuple(Event(id=name, probability=chance) for name, chance in chances.items())
    return FaultTree(id="tree", top="top", events=events, gates=tuple(gates)), chances


@pytest.mark.parametrize("seed", range(100))
def test_random_trees_agree_with_relibmss(seed):
    tree, chances = random_tree(seed)
    system = relibmss.BSS()
    nodes = {name: system.defvar(name) for name in chances}
    for gate in tree.gates:
        count = {"any": 1, "all": len(gate.of)}.get(gate.needs, gate.needs)
        nodes[gate.id] = system.kofn(count, [nodes[name] for name in gate.of])
    top = system.getbdd(nodes["top"])

    solution = tree.solve({})
    assert solution.probability == pytest.approx(top.prob(chances), rel=1e-12, abs=0)
    assert sorted(cut for cut, _ in solution.cut_sets) == sorted(
        tuple(sorted(c)) for c in top.minpath().extract()
    )
    for name, share in solution.importance.items():
        assert share == pytest.approx(1 - top.prob(chances | {name: 0.0}) / top.prob(chances), abs=1e-12)


def wide(count, needs):
    events = tuple(Event(id=str(number), probability=0.01) for number in range(count))
    gate = Gate(id="top", needs=needs, of=tuple(event.id for event in events))
    return FaultTree(id="tree", top="top", events=events, gates=(gate,))


def test_the_widest_gate_is_solved_exactly():
    assert wide(200, "any").solve({}).probability == pytest.approx(1 - 0.99**200)


def test_a_tree_with_astronomically_many_cut_sets_is_refused():
    with pytest.raises(ValueError, match="too many cut sets"):
        wide(60, 30).solve({})


def test_a_rate_becomes_the_probability_of_failing_within_the_time():
    assert Event(id="lamp", rate_per_h=1e-12).chance(10.0, {}) == pytest.approx(1e-11, rel=1e-9, abs=0)
    assert Event(id="lamp", rate_per_h=0.1).chance(10.0, {}) == pytest.approx(0.632121)
