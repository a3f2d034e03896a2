from types import SimpleNamespace

import numpy as np
import references as ref
from hypothesis import given
from hypothesis import strategies as st

from mne_clar.search.start.dichotomy import search_lambda
from mne_clar.solver.arrays import make_solver
from mne_clar.solver.methods import Settings
from mne_clar.solver.solution import Solution


@given(
    st.integers(0, 1000), st.integers(1, 6), st.sampled_from(["clar", "mler", "mtl"])
)
def test_dichotomy_ends_with_the_exact_count(seed, count, method):
    X, Y = ref.small_problem(seed, n=12, p=40, q=8, r=8)
    solution, _ = search_lambda(make_solver(X, Y, 1, Settings(method)), count, 1e-4)
    assert len(solution.support) == count


@given(st.lists(st.integers(0, 9), min_size=1, max_size=30), st.integers(1, 8))
def test_dichotomy_ends_whatever_the_counts(counts, wanted):
    """The count may jump and fall back as λ decreases."""

    def solve(ratio, *_):
        count = counts[int((1 - ratio) * len(counts))]
        coef = np.arange(1.0, count + 1)[:, None]
        return Solution(np.arange(count), coef, ratio, 1, 0, 0, 0, True, 1, 1, 9)

    solver = SimpleNamespace(solve=solve, settings=Settings())
    solution, steps = search_lambda(solver, wanted, 1e-4)
    reached = max(count for _, count in steps)
    assert len(solution.support) == (wanted if reached >= wanted else counts[-1])
    assert len(steps) < 40


def test_two_sources_that_enter_together():
    X, Y = np.eye(4), np.diag([1.0, 1.0, 0.2, 0.1])
    solution, _ = search_lambda(make_solver(X, Y, 1, Settings("mtl")), 1, 1e-4)
    assert list(solution.support) in ([0], [1])
