"""From the weighted responses to a few topographies, and the covariance of each."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh

from ... import tuning
from ..._utils.types import ROUNDING, Array
from ...noise import Noise, Weighting
from ...noise.weighting import weigh_frequencies, whitener
from ..components import stretches_of
from ..gain import Gain
from ..problem import Problem
from .likelihood import Likelihood

# Beyond this many directions a gain holds little that would tell two locations apart.
MAX_RANK = 80
N_SAMPLED = 1024  # columns that stand for the brain


class _Measured(NamedTuple):
    """The topographies of a component, as rows, and the power of each."""

    fields: Array
    powers: Array
    size: float  # the power that the head's error goes with


class Model:
    """One person's gain and noise, on axes that serve every component of the response.

    The ``weighting`` is that of the whole window. In a group, the sources may be only
    at the locations that are ``shared``.
    """

    def __init__(
        self,
        problem: Problem,
        weighting: Weighting,
        shared: Array | None = None,
    ) -> None:
        weights, eyes = weighting.weights, _eye_columns(problem)
        sample = problem.space.spread(N_SAMPLED // problem.n_orient)
        fields = problem.gain.at(sample, np.float32) * problem.norms[sample, None, None]
        fields = fields.reshape(-1, problem.rank).T
        self._usual = (fields**2).sum(axis=1) / np.sum(fields**2)
        fields *= weights[:, None] / np.linalg.norm(fields)
        # The eyes are kept too, at about the weight of one direction of the brain.
        both = np.c_[fields, weights[:, None] * eyes / np.sqrt(MAX_RANK)]
        self._axes = np.linalg.eigh(both @ both.T)[1][:, -MAX_RANK:]
        self.basis, fields = weights[:, None] * self._axes, self._axes.T @ fields
        self._sensor_noise = (self.basis.T * problem.noise.variances) @ self.basis
        self._brain = fields @ fields.T
        # A few candidate locations hold less of a background than a whole brain.
        self._coverage = min(len(problem.allowed) / MAX_RANK, 1)
        self._noise, self._probes = problem.noise.light(), problem.probes
        self._weighting, self._eyes, self._has_meg = weighting, eyes, problem.has_meg
        directions = problem.directions
        self._gain = problem.gain
        self._onto = self.basis
        self._misfit = tuning.LEAST_MISFIT
        if shared is not None:
            directions = directions[shared]
            self._gain = Gain(problem.gain.times(self.basis, shared).astype(np.float32))
            self._onto = np.eye(len(self._brain))
            self._misfit *= tuning.GROUP_MISFIT
        self._to_head = _to_head(directions.astype(np.float32))

    def components(self, edges: Array) -> list[Likelihood]:
        """Model each component by itself, given their ``edges`` in samples."""
        if len(edges) == 2:
            measured = [self._measure(self._noise, self._weighting)]
        else:
            measured = [
                self._measure(
                    own, weigh_frequencies(own, self._probes, self._weighting.weights)
                )
                for own in map(
                    self._noise.within, stretches_of(edges, self._noise.n_times)
                )
            ]
        # The axes are the weakest one's. The others' further error is nearly diagonal.
        weakest = min(measured, key=lambda each: each.size)
        error = self._noise.head_error(tuning.HEAD_ERROR) / len(self.basis)
        white, top = error * self.basis.T @ self.basis, weakest.powers.max()
        noise = self._sensor_noise + weakest.size * white
        # One rotation makes the covariance diagonal, for a background of any size.
        of_noise, turn = eigh(noise, noise + top * self._coverage * self._brain)
        of_noise = np.clip(of_noise, np.finfo(float).eps, 1)
        of_error = np.diag(turn.T @ white @ turn)
        matrix = np.sqrt(top) * self.basis @ turn
        likelihood = partial(
            Likelihood,
            gain=_equally_visible(self._gain.times(np.sqrt(top) * self._onto @ turn)),
            to_head=self._to_head,
            eyes=self._eyes.T @ matrix,
            eye_fields=self._eyes,
            turn=matrix,
        )
        return [
            likelihood(
                fields=fields.T,
                **self._covariances(
                    topographies=fields @ self.basis @ turn,
                    powers=powers / top,
                    of_noise=of_noise + (size - weakest.size) * of_error,
                    of_error=size * of_error,
                    of_brain=1 - of_noise,
                ),
            )
            for fields, powers, size in measured
        ]

    def _measure(self, noise: Noise, weighting: Weighting) -> _Measured:
        fields, energies = _topographies(
            weighting, self._axes, self._sensor_noise.diagonal()
        )
        powers = energies / np.trace(self._brain)
        true = _uncancelled(noise, weighting, fields, self._usual)
        powers = np.maximum(powers, true - tuning.MOST_HIDDEN * powers)
        # Not so in EEG, where halves of real trials would then agree less.
        return _Measured(fields, powers, max(powers.max(), true.max() * self._has_meg))

    def _covariances(
        self,
        topographies: Array,
        powers: Array,
        of_noise: Array,
        of_error: Array,
        of_brain: Array,
    ) -> dict[str, Any]:
        """Give the fields of a `Likelihood` that differ between components.

        The variances on its axes are those ``of_noise``, which include those
        ``of_error`` of the head, and those ``of_brain`` for a background of unit power.
        """
        powers, top = powers[:, None], powers.max()
        backgrounds, sources = np.array(tuning.BACKGROUNDS).T[..., None, None]
        # A very weak topography has less of the head's error, which would drown it.
        spared = of_error * (1 - powers / top / tuning.VERY_WEAK).clip(0)
        of_brain = backgrounds * (powers + tuning.SPILL * top) * of_brain
        precisions = 1 / (of_noise - spared + of_brain)
        floors = tuning.TAILS + self._misfit * (topographies**2 * precisions[0]).sum(
            axis=1
        )
        misfits = topographies**2 @ (1 / of_noise) + floors
        alone = (len(of_noise) + tuning.TAILS) * np.log(misfits)
        return {
            "topographies": np.tile(topographies, (len(precisions), 1)),
            "precisions": np.concatenate(precisions),
            "sizes": np.sqrt(sources * powers).ravel(),
            "floors": np.tile(floors, len(precisions)),
            "noise_alone": -np.sum(alone + np.log(of_noise).sum()) / 2,
        }


def _to_head(directions: Array) -> Array:
    """Give the pseudo-inverse of the moments of each location's columns."""
    if directions.shape[1] == 1:
        return (directions / (directions**2).sum(axis=2, keepdims=True)).swapaxes(1, 2)
    # By cofactors, which is five times faster than LAPACK on so many small matrices.
    cofactors = np.cross(directions[:, [1, 2, 0]], directions[:, [2, 0, 1]])
    volumes = np.einsum("ja,ja->j", directions[:, 0], cofactors[:, 0])[:, None, None]
    is_fixed = np.abs(volumes) < ROUNDING  # a surface at loose=0, beside a volume
    inverses = cofactors / np.where(is_fixed, 1, volumes)
    return np.where(is_fixed, directions, inverses).swapaxes(1, 2)


def _equally_visible(gain: Array) -> Array:
    """Give every location the median norm.

    Whitening weakens a deep source most. It would then need so large an amplitude that
    two shallower sources explained it better.
    """
    gain = gain.astype(np.float32, copy=False)
    norms = np.sqrt(np.einsum("jai,jai->j", gain, gain))
    gain *= (np.median(norms[norms > 0]) / np.where(norms > 0, norms, 1))[:, None, None]
    return gain


def _eye_columns(problem: Problem) -> Array:
    """List the modelled fields of the eyes, and the same as the noise bends them.

    Real eyes move in most trials, so the noise leans towards their true fields.
    """
    eyes = problem.eyes[:, problem.eyes.any(axis=0)]
    learnt = problem.noise.bend(eyes)
    sizes = np.linalg.norm(eyes, axis=0) / np.linalg.norm(learnt, axis=0)
    return np.c_[eyes, sizes * learnt] / np.sqrt(3)


def _topographies(
    weighting: Weighting, axes: Array, noise: Array
) -> tuple[Array, Array]:
    """Take the fields of the principal time courses, each in the units of its noise.

    ``noise`` has the variances on the whitened ``axes``. Returns the topographies as
    rows, not whitened, and each one's energy on those axes, beyond its noise.
    """
    data, count = weighting.data / weighting.taper.max(), tuning.N_TOPOGRAPHIES
    white = axes.T @ data
    courses = np.linalg.eigh(white.T @ white)[1][:, ::-1][:, : 2 * count]
    excess = ((white @ courses) ** 2).sum(axis=0) - noise.sum()
    least = max(tuning.LEAST_POWER * excess[0], 3 * noise.sum())
    kept = max(count, np.sum(excess > least))
    plain = (data @ courses[:, :kept]).T / weighting.weights
    return plain, np.maximum(excess[:kept], tuning.LEAST_POWER * noise.sum())


def _uncancelled(
    noise: Noise, weighting: Weighting, topographies: Array, usual: Array
) -> Array:
    """Measure the powers against the ``usual`` one, and whiten only louder noise.

    A source that varies between trials is in the noise too, and whitening hides it. But
    the head's error, and the background, go with its true size.
    """
    metric = whitener(noise, 1.0, weighting.taper / weighting.taper.max()) ** 2
    return (topographies**2 - noise.variances) @ metric / (usual @ metric)
