import polars as pl

from pipeline.report.answer import answer_for


def answer(days=20, undelivering=(), **errors):
    standings = [
        {"campaign": "c", "variant": name, "is_bound": name == "bound", "delivers": name not in undelivering}
        | {"rank": None if name == "bound" else 1, "mean_pacing_error": sum(pattern) / len(pattern)}
        for name, pattern in errors.items()
    ]
    rows = [(day, name, errors[name][day % len(errors[name])]) for name in errors for day in range(days)]
    return answer_for(standings, pl.DataFrame(rows, schema=["day", "variant", "pacing_error"], orient="row"))


def test_a_steady_lead_is_clear_and_the_bound_is_no_rival():
    found = answer(best=[0.1], other=[0.2, 0.3], bound=[0.0])
    assert (found.confidence, [row["variant"] for row in found.rivals]) == ("clear", ["other"])
    assert round(found.behind["other"].mean, 9) == 0.15


def test_variants_that_cannot_be_told_apart_are_named():
    found = answer(best=[0.2], twin=[0.2], wobbly=[0.0] * 10 + [0.5] * 10, far=[0.9])
    assert (found.confidence, found.tied) == ("tied", ["twin", "wobbly"])


def test_a_few_days_prove_nothing():
    assert answer(days=4, best=[0.1], other=[0.9]).confidence == "too few days"


def test_a_variant_that_does_not_deliver_is_no_rival_however_low_its_error():
    found = answer(undelivering=["stingy"], best=[0.2], stingy=[0.1])
    assert (found.confidence, found.passed_over) == ("unopposed", ["stingy"])
