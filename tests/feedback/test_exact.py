"""Feedback and commitment against solutions that are known exactly."""

import numpy as np
import pytest
from pytest import approx

import fishwars


def riccati(lq, periods):
    """The rules u = -F x and values -x'P[i]x, with 1, 2, ... periods left."""
    P = [np.zeros((2, 2))] * 2
    for _ in range(periods):
        rows = np.array([lq.beta * lq.B[:, i] @ P[i] for i in range(2)])
        F = np.linalg.solve(np.diag(lq.r) + rows @ lq.B, rows @ lq.A)
        M = lq.A - lq.B @ F
        P = [lq.Q[i] + lq.r[i] * np.outer(F[i], F[i]) + lq.beta * M.T @ P[i] @ M for i in range(2)]
        yield F, P


def committed(lq, start, periods):
    """The leader's plan, the follower's reply and the leader's payoffs, by stacking all periods."""
    powers = [np.linalg.matrix_power(lq.A, t) for t in range(periods)]
    free = np.concatenate([power @ start for power in powers])
    lead, follow = (
        np.block(
            [
                [powers[t - s - 1] @ lq.B[:, [i]] * (s < t) for s in range(periods)]
                for t in range(periods)
            ]
        )
        for i in range(2)
    )
    D = np.diag(lq.beta ** np.arange(periods))
    W = [np.kron(D, Q) for Q in lq.Q]
    reply = -np.linalg.solve(follow.T @ W[1] @ follow + lq.r[1] * D, follow.T @ W[1])
    after = np.eye(2 * periods) + follow @ reply
    G = after @ lead
    u = -np.linalg.solve(G.T @ W[0] @ G + lq.r[0] * D, G.T @ W[0] @ after @ free)
    x = (after @ (free + lead @ u)).reshape(-1, 2)
    payoffs = -np.einsum("ti,ij,tj->t", x, lq.Q[0], x) - lq.r[0] * u**2
    return u, reply @ (free + lead @ u), x, payoffs


def test_policies_and_values_solve_the_coupled_riccati_equations(lq):
    *_, (F, P) = riccati(lq, 300)
    found = fishwars.policy(lq.game(), grid=4)
    x = np.array([found.values["x"], found.values["z"]])
    assert np.array([found.values["u"], found.values["v"]]) == approx(-F @ x, abs=1e-9)
    assert found.value_functions["b"] == approx(-np.einsum("in,ij,jn->n", x, P[1], x), abs=1e-8)
    rest = fishwars.steady(lq.game(), regime="feedback")[0]
    assert rest.reached and rest.values["x"] == approx(0, abs=1e-9)
    roots = np.sort_complex(np.linalg.eigvals(lq.A - lq.B @ F))
    assert np.sort_complex(rest.eigenvalues) == approx(roots, abs=1e-6)


def test_a_finite_game_follows_the_riccati_recursion(lq):
    rules, x = list(riccati(lq, 4))[::-1], lq.start
    played = fishwars.path(lq.game(), 4, regime="feedback", finite=True)
    assert played.present_values["a"] == approx(-x @ rules[0][1][0] @ x)
    for period, (F, _) in enumerate(rules):
        assert [played.values[name][period] for name in "uv"] == approx(-F @ x, abs=1e-9)
        x = (lq.A - lq.B @ F) @ x


@pytest.mark.parametrize(("finite", "horizon"), [(True, 5), (False, 70)])
def test_commitment_and_the_gain_from_replanning_are_exact(lq, finite, horizon):
    u, v, x, payoffs = committed(lq, lq.start, horizon)
    played = fishwars.path(lq.game(), 5, regime="commitment:a", finite=finite)
    assert played.values["u"] == approx(u[:5], abs=1e-7)
    assert played.values["v"] == approx(v[:5], abs=1e-7)
    new, _, _, afresh = committed(lq, x[1], horizon - 1)
    gain = lq.beta ** np.arange(horizon - 1) @ (afresh - payoffs[1:])
    first = played.replanning[0]
    assert (first.period, first.wants_to) == (1, True)
    assert (first.gain, first.replanned["u"]) == approx((gain, new[0]), rel=1e-5)
    assert any("would re-plan" in note for note in played.notes)


def test_a_leader_with_no_promises_outstanding_does_not_replan(lq):
    found = fishwars.steady(lq.game(), regime="commitment:a")
    assert [case.wants_to for case in found.replanning] == [False]


@pytest.mark.parametrize(("n", "alpha", "beta"), [(2, 0.5, 0.9), (4, 0.85, 0.97)])
def test_levhari_and_mirmans_policies(n, alpha, beta):
    settings, ab = {"players": n, "alpha": alpha, "beta": beta}, alpha * beta
    found = fishwars.policy("levhari_mirman", set=settings, grid=7)
    share = (1 - ab) / (n - (n - 1) * ab)
    assert found.values[f"c{n}"] == approx(share * np.array(found.values["x"]), rel=1e-8)
    assert found.at({"x": 0.777})["c1"] == approx(share * 0.777, rel=1e-8)
    assert found.steady_states[0]["x"] == approx((1 - n * share) ** (alpha / (1 - alpha)))


def test_levhari_and_mirmans_closed_forms_are_proved():
    verdicts = fishwars.check("levhari_mirman", set={"players": 3})
    assert {claim.verdict for claim in verdicts} <= {"proved", "holds"}
    assert verdicts["feedback.rule"].verdict == verdicts["feedback.value"].verdict == "proved"


def test_with_one_player_every_far_sighted_regime_agrees(workspace):
    workspace.pond()
    alone = {"set": {"boats": 1}}
    regimes = ["cooperative", "nash", "feedback", "stackelberg:boat1", "commitment:boat1"]
    paths = [fishwars.path("pond", 4, regime=r, solver="newton", **alone) for r in regimes]
    for played in paths[1:]:
        assert played.values["h1"] == approx(paths[0].values["h1"], rel=1e-9)
    # Those share their conditions. Dynamic programming is another method altogether.
    row = fishwars.policy("pond", grid=2, **alone).at({"X": 1000})
    assert row["h1"] == approx(paths[0].values["h1"][0], rel=1e-6)
    assert row["value boat1"] == approx(paths[0].present_values["boat1"], rel=1e-7)
