"""The arguments of a fit, validated once."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import mne
import numpy as np

from ..._utils.checks import check_count, check_lambda_ratio, check_number, check_rng
from ..._utils.types import Array, Seed
from ...design.arguments import design_of
from ...design.question import Design
from ...head.grid import Grid
from ...head.mni import SubjectsDir
from ...head.places import OwnPlaces, check_places, locate_places
from ...search.request import CANDIDATE_TOL, Request
from ...solver.methods import MAX_ITER, PRECISION_PENALTY, TOL, Settings
from .band import check_baseline, check_limits


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments as the user gave them; `mne_clar.fit_clar` describes them."""

    n_sources: int | str | None = None
    conditions: Sequence[str] | None = None
    contrast: Sequence[str] | Mapping[str, float] | None = None
    design: str | None = None
    effect: str | None = None
    band: Sequence[float] | None = None
    baseline: Sequence[float | None] | None = None
    symmetric: bool | str = "auto"
    at: Any = None
    noise_cov: mne.Covariance | None = None
    lambda_ratio: float | None = None
    method: str = "clar"
    refine: bool | str = "auto"
    debias: bool = True
    loose: Any = "auto"
    pick_ori: str | None = None
    picks: Any = None
    tmin: float | None = None
    tmax: float | None = None
    rank: Any = None
    alpha: float = 0.05
    tol: float | None = None
    max_iter: int = MAX_ITER
    precision_penalty: float = PRECISION_PENALTY
    rng: Seed = None
    subjects_dir: SubjectsDir = None

    @classmethod
    def of(cls, caller: str, n_sources: Any, keywords: dict[str, Any]) -> "Options":
        """Validate the arguments of the function ``caller``."""
        if unknown := set(keywords) - {field.name for field in fields(cls)}:
            raise TypeError(
                f"{caller}() got an unexpected keyword argument {min(unknown)!r}"
            )
        return cls(n_sources=n_sources, **keywords)

    def __post_init__(self) -> None:
        if self.pick_ori not in (None, "normal", "vector"):
            raise ValueError(
                f'pick_ori must be None, "normal" or "vector", got {self.pick_ori!r}.'
            )
        if not 1e-4 <= check_number(self.alpha, "alpha") < 1:
            raise ValueError(
                'alpha is the significance level of n_sources="auto", from 0.0001 to '
                f"below 1; got {self.alpha}. For a penalty, use lambda_ratio: "
                "mixed_norm's alpha=40 is lambda_ratio=0.4."
            )
        if not isinstance(self.rng, np.random.RandomState):  # which would advance
            check_rng(self.rng)
        if self.symmetric not in (True, False, "auto"):
            raise ValueError(
                f'symmetric must be "auto", True or False, got {self.symmetric!r}.'
            )
        if self.symmetric not in (False, "auto") and (
            self.lambda_ratio is not None or not self.request.refine
        ):
            raise ValueError(
                "symmetric=True relocates the sources in pairs, so it takes n_sources, "
                "and neither lambda_ratio nor refine=False."
            )
        if not isinstance(self.noise_cov, mne.Covariance | None):
            raise TypeError(
                f"noise_cov must be an mne.Covariance, got "
                f"{type(self.noise_cov).__name__}. See mne.read_cov."
            )
        if self.at is not None:
            self._check_beside_places()
        if self.band is not None or self.baseline is not None:
            self._check_beside_band()
        _ = self.request, self.question

    def _check_beside_band(self) -> None:
        if self.band is None:
            raise ValueError(
                "baseline is the reference for the power in a band, so it needs band, "
                "such as band=(8, 30). For an evoked response, call "
                "epochs.apply_baseline instead."
            )
        check_limits(self.band)
        if self.baseline is not None:
            check_baseline(self.baseline)
        if self.request.needs_scatter:
            raise ValueError(
                "band works with the default estimator only. Leave out lambda_ratio, "
                "method, refine and debias."
            )

    def _check_beside_places(self) -> None:
        count = self.request.n_sources
        if self.lambda_ratio is not None or not self.request.refine:
            raise ValueError("at takes neither lambda_ratio nor refine=False.")
        if count is not None and count < len(self.places):
            raise ValueError(
                f"n_sources={count} counts the {len(self.places)} locations of at too. "
                "Raise it, or leave it out."
            )
        if self.symmetric not in (False, "auto"):
            raise ValueError(
                "at takes no symmetric=True. Give both locations of a pair, or leave "
                "symmetric out, and the data choose the pairs."
            )

    @property
    def in_group(self) -> bool:
        """Whether the locations are a group's, and the data one of its people's."""
        return isinstance(self.at, OwnPlaces)

    @cached_property
    def places(self) -> Array:
        """The points of ``at``; perhaps none."""
        if isinstance(self.at, OwnPlaces):
            return self.at.points
        return np.empty((0, 3)) if self.at is None else check_places(self.at)

    def locate(self, grid: Grid, allowed: Array) -> Array:
        """Find the locations of ``at``, among those ``allowed``."""
        if isinstance(self.at, OwnPlaces):
            return self.at.locate(grid, allowed)
        return (
            allowed[:0]
            if self.at is None
            else locate_places(grid, self.places, allowed)
        )

    def picked(self, info: mne.Info) -> mne.Info:
        """Keep the channels of ``picks``: the others need not have a position."""
        if self.picks is None:
            return info
        return mne.EvokedArray(np.zeros((info["nchan"], 1)), info).pick(self.picks).info

    @cached_property
    def question(self) -> Design:
        """What is asked of the trials."""
        return design_of(vars(self))

    @property
    def is_tested(self) -> bool:
        """Whether the result will have p-values."""
        return self.request.automatic or self.at is not None

    def settings(self) -> dict[str, Any]:
        """List the arguments as plain values, for keeping."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        given |= self.question.arguments()
        given["noise_cov"] = None if self.noise_cov is None else "given"
        if self.at is not None:  # a group's locations are not in MNI space here
            given["at"] = [] if self.in_group else self.places
        return json.loads(json.dumps(given, default=_plain))

    @cached_property
    def request(self) -> Request:
        """Say what to fit. With neither a count nor a λ, the count is to be tested."""
        count = ratio = None
        if self.lambda_ratio is not None:
            if self.n_sources is not None:
                raise ValueError(
                    "Give n_sources or lambda_ratio, not both: each sets the penalty."
                )
            ratio = check_lambda_ratio(self.lambda_ratio)
        elif isinstance(self.n_sources, str):
            if self.n_sources != "auto":
                raise ValueError(
                    f'n_sources must be an int or "auto", got {self.n_sources!r}.'
                )
        elif self.n_sources is not None:
            count = check_count(self.n_sources, "n_sources")
        elif self.at is not None:
            count = len(self.places)
        if self.refine not in (True, False, "auto"):
            raise ValueError(
                f'refine must be True, False or "auto", got {self.refine!r}.'
            )
        if self.debias not in (True, False):
            raise ValueError(f"debias must be True or False, got {self.debias!r}.")
        refine = ratio is None if self.refine == "auto" else bool(self.refine)
        tol = self.tol
        if tol is None:
            tol = CANDIDATE_TOL if refine and self.debias and ratio is None else TOL
        settings = Settings(
            self.method, None, tol, self.max_iter, self.precision_penalty
        )
        return Request(settings, count, ratio, refine, bool(self.debias))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return repr(value) if isinstance(value, slice | range) else type(value).__name__
