"""The size-structured model's solvers, which are private to its derivations."""

import pytest

from derivations.size_structured._cohort import fishery_of
from fishwars.io.workspace import find_model

TWO_PEAKS = "age,weight,price\n0,0,1\n2,3,1\n4,3.1,1\n6,3.2,1.1\n8,9,1.5\n10,9.5,1.5\n14,10,1.4\n"


@pytest.fixture(scope="session")
def fishery():
    """A function from settings to the fishery that they describe."""
    return lambda **settings: fishery_of(find_model("size_structured").scenario(settings))


@pytest.fixture(scope="session")
def two_peaks(tmp_path_factory):
    file = tmp_path_factory.mktemp("curves") / "two_peaks.csv"
    file.write_text(TWO_PEAKS, encoding="utf-8")
    return str(file)
