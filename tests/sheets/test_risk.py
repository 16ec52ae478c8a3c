"""The advice's risks agree with a plain loop over the same rules, and the workbook shows them."""

import numpy as np
from pytest import approx

from fishwars.model.origin import ORIGIN
from fishwars.study.brief.figures import figures_of
from tests.sheets.test_advice_workbook import FITTED, drafted, saved, solved_once, visible

__all__ = ["solved_once"]
R, K, SIGMA, LIMIT = 0.3, 400, 0.3, 60


def noisy(B=150, **settings):
    settings = {"r": R, "K": K, "noise": True, "sigma": SIGMA} | settings
    return drafted("surplus_production", ["cooperative"], settings, {"B": B, ORIGIN: FITTED})


def looped(rule):
    """The chance of lying below the limit in each of 30 years, and the mean catch."""
    random, B, chances, catches = np.random.default_rng(9), np.full(40_000, 150.0), [], []
    for _ in range(31):
        chances.append(np.mean(B < LIMIT))
        catches.append(np.mean(catch := rule(B)))
        luck = random.lognormal(-(SIGMA**2) / 2, SIGMA, len(B))
        B = luck * np.maximum(B + R * B * (1 - B / K) - catch, 0)
    return chances[1:], np.mean(catches)


def advice(B):
    catch = R / 2 * B * np.minimum(1, B / (K / 4))
    return np.where(B + R * B * (1 - B / K) - catch < LIMIT, 0, catch)


def test_each_option_has_its_risk_and_the_advice_is_cut_to_five_percent(tmp_path):
    study = noisy()
    figures = figures_of(study)
    for prefix, rule in (("", advice), ("status_quo.", lambda B: np.minimum(36, B))):
        chances, catch = looped(rule)
        assert figures[f"{prefix}risk"] == approx(max(chances), abs=0.015)
        assert figures[f"{prefix}next_risk"] == approx(chances[0], abs=0.003)
        assert figures[f"{prefix}mean_catch"] == approx(catch, rel=0.02)
    share = figures["cautious.catch"] / figures["catch"]
    assert figures["risk"] > 0.06 and 0.048 < figures["cautious.risk"] <= 0.05
    assert max(looped(lambda B: share * advice(B))[0]) == approx(0.05, abs=0.008)
    assert f"take {share:.0%} of the advice" in figures["risk_sentence"]
    # The last fish costs without bound, and the status quo comes to take it.
    assert figures["expected_value"] > 0 and "status_quo.expected_value" not in figures
    assert "Risk" in visible(saved(study, tmp_path))


def test_a_low_stock_is_given_time_to_recover():
    assert "in the worst of the years from 20" in figures_of(noisy(B=30))["risk_sentence"]


def test_without_noise_there_is_no_risk(tmp_path):
    study = noisy(sigma=0)
    assert "risk" not in figures_of(study) and "Risk" not in visible(saved(study, tmp_path))
