"""`learn_noise`: all that the trials say about their noise."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._utils.types import Array
from .averages import Agreement, NoiseOfAverages, draw_trials
from .covariance import sensor_noise, shrinkage_target, split_scatter
from .spectra import Spectra, smooth, to_spectra
from .trials import Trials
from .weighting import Evidence, Weighting, first_weighting, next_weighting

N_DRAWS = 4  # of the noise alone; the mean of so many is good to about 5%


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of a recording, and the responses in its units.

    Attributes
    ----------
    rotation : ndarray, shape (rank, rank)
        The principal axes of the noise, as columns in the space of the ``spectra``.
    evidence : Evidence
        The responses and their noise, on those axes.
    spectra : Spectra
        The trials in the time window.
    target : ndarray, shape (rank, rank)
        What shrinkage added to their scatter.
    trials : Trials
        The weights, conditions and design of the batches, without their data.
    known : NoiseOfAverages | None
        If they were drawn for averages: what from, on the principal axes.
    agreement : Agreement
        Then, how far a given covariance held.
    """

    rotation: Array
    evidence: Evidence
    spectra: Spectra
    target: Array
    trials: Trials
    known: NoiseOfAverages | None = None
    agreement: Agreement = field(default_factory=Agreement)

    @cached_property
    def flipped(self) -> Array:
        """Fixed draws of responses of noise alone, (N_DRAWS, rank, n_columns)."""
        rng, mixes, rank = (
            np.random.default_rng(0),
            self.trials.mixes,
            len(self.rotation),
        )
        if self.evidence.variances.any():
            signs = rng.choice([-1, 1], (N_DRAWS, 1, mixes.shape[1]))
            flips = (signs * mixes).reshape(-1, mixes.shape[1]).astype(np.float32)
            sums = (flips @ self.spectra.deviations).reshape(rank, -1)
            draws = self.rotation.T.astype(np.float32) @ sums
        else:
            draws = rng.standard_normal((rank, N_DRAWS * self.evidence.flat.shape[1]))
        return draws.reshape(rank, N_DRAWS, -1).transpose(1, 0, 2)

    def along(self, filters: Array) -> Array:
        """Filter the deviations, to the shape (n_filters, n_batches, n_frequencies)."""
        return _filter(self.spectra, filters @ self.rotation.T)

    def weigh_blindly(self, probes: Array) -> Weighting:
        """Choose weights before any source is known, from a sample of the gain."""
        return first_weighting(self.evidence, probes)

    def weigh(self, fields: Array, previous: Weighting) -> Weighting:
        """Choose weights from the ``fields`` of rough sources."""
        weights = previous.weights
        filters = np.linalg.pinv(weights[:, None] * fields) * weights
        own_noise = (
            smooth((self.along(filters) ** 2).sum(axis=1, dtype=float))
            / self.trials.n_free
        )
        return next_weighting(self.evidence, fields, weights, filters, own_noise)

    def variation(self, direction: Array, weighting: Weighting) -> float:
        """Measure the energy that chance leaves along a whitened direction."""
        deviations = self.along((direction * weighting.weights)[None])[0]
        courses = weighting.courses.reshape(
            len(self.trials.design), deviations.shape[1], -1
        )
        # Conditions may differ in noise, so each batch counts as it does in a response.
        energies = ((deviations @ courses) ** 2).sum(axis=2) * self.trials.mixes**2
        return float(energies.sum()) * len(deviations) / self.trials.n_free


def learn_noise(
    trials: Trials, operator: Array, probes: Array, axes: Array, types: Array
) -> Noise:
    """Learn the noise in time, then across the sensors.

    Parameters
    ----------
    trials : Trials
        The data.
    operator : ndarray, shape (rank, n_channels)
        From their channels to the space of the fit.
    probes : ndarray, shape (rank, n_probes)
        A sample of the gain in that space. Ongoing activity looks like many of them.
    axes : ndarray, shape (n_sensors, rank)
        That space, as orthonormal combinations of the rescaled sensors.
    types : ndarray, shape (n_sensors,)
        The type of each sensor.

    Returns
    -------
    noise : Noise
        The model.
    """
    spectra, rank = to_spectra(trials, trials.window, operator), len(operator)
    variances, rotation, target = np.zeros(rank), np.eye(rank), np.eye(rank)
    if spectra.deviations.any():
        # A short window has few samples, and the response's own variation fills them.
        whole = trials.window == slice(0, trials.sums.shape[2])
        around = spectra if whole else to_spectra(trials, slice(None), operator)
        first, second = split_scatter(around.deviations)
        scatter = (first + second) / 2
        target = shrinkage_target(
            first, second, probes @ probes.T, sensor_noise(scatter, axes, types)
        )
        covariance = scatter + target
        variances, rotation = np.linalg.eigh(
            covariance * (np.trace(scatter) / np.trace(covariance))
        )
    responses = np.tensordot(
        rotation.T, trials.precisions[:, None] * trials.design @ spectra.means, 1
    )
    evidence = Evidence(
        responses,
        variances,
        spectra.live,
        bool((types != "eeg").any()),
        float(trials.weights.sum()),
    )
    return Noise(rotation, evidence, spectra, target, replace(trials, sums=np.empty(0)))


def learn_from_averages(
    averages: Trials, known: NoiseOfAverages, operator: Array, *space: Array
) -> Noise:
    """Do as `learn_noise`, on trials that could have given the averages."""
    known = known.mapped(operator)
    averages = replace(averages, sums=operator @ averages.sums)
    trials, agreement = draw_trials(averages, known, *space)
    noise = learn_noise(trials, np.eye(len(operator)), *space)
    return replace(noise, known=known.mapped(noise.rotation.T), agreement=agreement)


def _filter(spectra: Spectra, filters: Array) -> Array:
    rank, *shape = spectra.deviations.shape
    scale = np.abs(filters).max(initial=0) or 1.0
    seen = (filters / scale).astype(np.float32) @ spectra.deviations.reshape(rank, -1)
    return scale * seen.reshape(-1, *shape).astype(float)
