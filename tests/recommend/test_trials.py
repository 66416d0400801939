from typing import Annotated

from pipeline import Pacer, Search, Variant
from pipeline.recommend.trials import Trial, searches_for
from pipeline.stress.ranking import StressScore


class Optional(Pacer):
    cap: Annotated[float | None, Search.among(None, 1.0, 2.0)] = 1.0
    shape: Annotated[tuple[int, ...], Search.among((1,), (1, 2))] = (1,)

    def propose(self, view):
        return view.opening_bid


def scored(trial, score, *, error=0.01, own_plan=False):
    standing = {"wins": 1, "score": score, "mean_pacing_error": error}
    trial.earlier = StressScore(trial.name, False, own_plan, {"as-logged": standing}, score)
    return trial


def test_a_pacer_has_one_search_that_starts_from_its_variants_and_keeps_what_has_no_range():
    variants = {
        "wild": Variant(pacer="pid", parameters={"kp": 5.0, "max_signal": 3.0}),
        "calm": Variant(pacer="pid", parameters={"max_signal": 4.0}),
        "bound": Variant(pacer="hindsight"),
    }
    (search,) = searches_for(variants)
    wild, calm, *new = search.propose(12)
    assert (wild.name, wild.variant.parameters["kp"], calm.name) == ("wild", 5.0, "calm")
    assert len({trial.name for trial in new}) == 10
    assert {trial.variant.parameters["max_signal"] for trial in new} == {3.0, 4.0}
    gains = [trial.variant.parameters["kp"] for trial in new]
    assert all(0.03 <= gain <= 1 and gain == float(f"{gain:.3g}") for gain in gains)


def test_few_distinct_settings_are_each_tried_once_and_all_can_be_written(monkeypatch):
    monkeypatch.setattr("pipeline.pacing.pacers.registry._find", lambda name: Optional)
    (search,) = searches_for({"own": Variant(pacer="own")})
    tried = sorted(tuple(trial.variant.parameters.values()) for trial in search.propose(24))
    assert tried == [(1.0, [1]), (1.0, [1, 2]), (2.0, [1]), (2.0, [1, 2])]
    assert search.propose(48) == []


def test_later_rounds_close_in_on_what_scored_well():
    (search,) = searches_for({"dual": Variant(pacer="dual")})
    misses = []
    for total in (12, 24, 36):
        batch = search.propose(total)
        misses.append(sorted(abs(trial.variant.parameters["step"] - 0.8) for trial in batch)[6])
        for trial in batch:
            search.learn(scored(trial, 1 / (1 + abs(trial.variant.parameters["step"] - 0.8))))
    assert misses[-1] < misses[0] / 2


def test_equal_scores_go_to_the_current_settings_and_own_plans_come_last():
    pid = Variant(pacer="pid")
    trials = [
        Trial("failed", pid, True),
        scored(Trial("own plan", pid, True), 0.9, own_plan=True),
        scored(Trial("equal", pid, False), 0.5 + 1e-13, error=0.001),
        scored(Trial("current", pid, True), 0.5),
        scored(Trial("better", pid, False), 0.5001),
    ]
    ranked = [trial.name for trial in sorted(trials, key=Trial.order)]
    assert ranked == ["better", "current", "equal", "own plan", "failed"]
