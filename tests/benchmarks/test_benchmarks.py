"""The benchmarks run, and notice answers that differ. Nothing here depends on a time."""

from benchmarks import suite
from benchmarks.__main__ import main
from benchmarks.harness import disagreement


def test_answers_disagree_in_value_in_shape_or_by_being_undefined():
    assert not disagreement([1, 2], [1, 2 + 1e-9], 1e-8)
    assert disagreement([1, 2], [1, 2.1], 1e-8).startswith("1 of 2 numbers differ")
    assert disagreement([1, 2], [1, float("nan")], 1e-8)
    assert disagreement([1, 1], [1])
    assert disagreement([], [])


def test_the_command_fails_only_if_a_peer_solves_another_problem(monkeypatch, capsys):
    assert main(["path", "--tiny"]) == 0
    assert capsys.readouterr().out.count("at most 1:") == 1
    monkeypatch.setattr(suite, "AGE", (*suite.AGE, "--set=c1=11"))
    assert main(["path", "--tiny"]) == 1
    assert "DISAGREE" in capsys.readouterr().out


def test_the_continuous_path_is_a_hundred_times_as_exact_as_the_script(capsys):
    assert main(["continuous", "--tiny"]) == 0
    assert "at most 0.01: met" in capsys.readouterr().out
