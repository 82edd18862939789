import json

import pytest
from scipy import stats

from crossing.errors import InputError
from rams.site.evidence import BenchEvidence, CampaignEvidence, Finding
from rams.site.results import BenchCase, CampaignRow, Proportion, load_bench, load_campaign
from sim.campaign.tally import Rate
from sim.scenes.random_scenes import KINDS


def row(kind, wrong_side=0, must_block=0, group="obstructed", **more):
    counts = {"wrong_side": wrong_side, "must_block": must_block, "false_occupied": 0, "must_clear": 0}
    return {"kind": kind, "group": group, "total": False} | counts | more


def saved(tmp_path, *rows, encoding="utf-8"):
    path = tmp_path / "results.jsonl"
    path.write_text("".join(f"{json.dumps(each)}\r\n" for each in rows), encoding=encoding)
    return path


@pytest.mark.parametrize(("count", "trials"), [(0, 2000), (3, 50), (7, 7)])
def test_bounds_are_the_exact_ones_that_the_campaign_prints(count, trials):
    exact, ours = stats.binomtest(count, trials).proportion_ci(0.9), Proportion(count, trials)
    assert (ours.lower, ours.upper) == pytest.approx((exact.low, exact.high))
    assert ours.upper == pytest.approx(Rate(count, trials).upper)


def test_totals_are_not_counted_twice_and_unknown_keys_are_ignored(tmp_path):
    rows = row("smallest", 1, 10, novel=1), row("all obstructed", 1, 10, total=True)
    alone = row("all limits", 2, 5, "limits", total=True)
    loaded = load_campaign(saved(tmp_path, *rows, alone, encoding="utf-16"))
    assert [each.kind for each in loaded] == ["smallest", "all limits"]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([], "holds no results"),
        ([row("smallest", 3, 2)], "line 1: wrong_side is more than must_block"),
        ([row("car"), row("smallest", -1, 2)], "line 2: wrong_side: expected a whole number >= 0"),
        ([row("car"), row("car")], "line 2: repeats an earlier row"),
        (
            [{"case": "clear", "passed": True}],
            "line 1: the key kind is missing; give the output of `lxradar campaign",
        ),
        ([[1, 2]], "line 1: expected a table"),
    ],
)
def test_bad_results_are_refused_by_line(tmp_path, rows, words):
    with pytest.raises(InputError, match=f"results.jsonl: {words}"):
        load_campaign(saved(tmp_path, *rows))


def test_a_table_meant_for_people_is_refused(tmp_path):
    (tmp_path / "bench.txt").write_text("case  passed\n")
    with pytest.raises(
        InputError, match="line 1: is not one JSON object; give the output of `lxradar hil --json`"
    ):
        load_bench(tmp_path / "bench.txt")


@pytest.mark.parametrize(
    ("wrong_side", "must_block", "finding"),
    [
        (0, 20, Finding.TOO_FEW),
        (1, 20, Finding.TOO_FEW),
        (5, 2000, Finding.SUPPORTS),
        (9, 100, Finding.CONTRADICTS),
    ],
)
def test_a_prediction_is_judged_by_the_bounds_and_not_by_the_count(study, wrong_side, must_block, finding):
    (check,) = CampaignEvidence(
        study, [CampaignRow(**row("fading_smallest", wrong_side, must_block))]
    ).checks()
    assert check.finding is finding


def test_every_prediction_finds_its_kinds_among_the_simulators(study):
    rows = [CampaignRow(**row(name, 0, 10, kind.group, must_clear=10)) for name, kind in KINDS.items()]
    assert [len(check.kinds) for check in CampaignEvidence(study, rows).checks()] == [3, 1, 1, 2, 2]


def test_the_log_at_the_bounds_takes_the_bound_for_the_prediction(study):
    log = CampaignEvidence(study, [CampaignRow(**row("car", 0, 1000))]).log_at_bounds()
    assert log.entries[0].rate_per_h == pytest.approx(4 * 1e-5 * (1 - 0.05**0.001), rel=1e-6, abs=0)
    assert log.entries[1:] == study.own.log.entries[1:]


def test_the_bench_names_failed_and_slow_cases(study):
    cases = [
        BenchCase(case="quick", passed=True, safe_after_s=0.2),
        BenchCase(case="slow", passed=True, safe_after_s=1.2),
        BenchCase(case="broken", passed=False),
    ]
    bench = BenchEvidence(study, cases)
    assert (bench.slow, bench.failed, bench.timed[0]) == ([cases[1]], [cases[2]], cases[1])
