"""`apply_clar`, `fit_clar` and `bootstrap_clar`."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

import mne

from . import pipeline
from ._utils.checks import check_count
from ._utils.parallel import check_n_jobs
from ._utils.types import Seed, Verbose
from .inputs.checks.options import Options
from .inputs.kinds import Data, choose_kind
from .inputs.preparing.read import read_inputs
from .results.bootstrap import ClarBootstrap
from .results.describing import estimate
from .results.fit import ClarFit

Function = TypeVar("Function", bound=Callable[..., Any])

_PARAMETERS = """Parameters
    ----------
    epochs : mne.Epochs | mne.Evoked | list of mne.Evoked
        The single trials, loaded or not; or else their average. A list of averages are
        conditions, named by their comments. They are not modified.
    fwd : mne.Forward
        The forward solution, on any source space. It is not modified.
    n_sources : int | "auto" | None
        How many sources to find. ``"auto"`` adds a source for as long as it is
        significant, and is more than an error of the head model could explain. That is
        the default, unless you give ``lambda_ratio`` or ``at``.
    conditions : list of str | None
        Fit these conditions, named as in ``epochs[name]``, with the same locations and
        orientations. ``ClarFit.stcs`` has each; the estimate is their mean over trials.
    contrast : tuple of str | dict | None
        Fit the first of two conditions minus the second. Or give a weight for each of
        several conditions, such as ``{"a": 2, "b": -1, "c": -1}``, and fit their
        weighted sum. Their noise and their numbers of epochs may differ.
    design : str | None
        A formula over the columns of ``epochs.metadata``, such as ``"rt + length"`` or
        ``"face * attended"``. Numbers are covariates, and text is a factor.
        ``ClarFit.stcs`` has each term. Epochs with a missing value are left out.
    effect : str | None
        The term of ``design`` whose sources are wanted, such as ``"rt"`` or
        ``"face:attended"``, with the other terms held constant. A slope is in A·m per
        unit of its column. By default, the sources of the whole response are fitted.
    band : tuple of float | None
        Find the sources of a rhythm between these two frequencies, in Hz, and not those
        of the evoked response. Its power is compared with ``baseline``, between the
        trials by ``contrast`` or ``effect``, or else with the neighbouring frequencies.
        The estimate is then the amplitude in the band, over the whole epoch.
    baseline : tuple of (float | None) | None
        With ``band``: the start and the end of the reference, in s. None is an end of
        the epochs. The time window must lie outside it, and by default follows it.
    symmetric : "auto" | bool
        ``"auto"`` lets the data choose any mix of mirror pairs and single sources. Each
        member of a pair has its own orientation and time course. True forces exact
        pairs, and puts an odd source on the midline. False forbids pairs.
    at : array-like, shape (n_locations, 3) | None
        Locations that you know, in MNI space, in m. By default only these are fitted.
        With a larger ``n_sources`` or ``"auto"``, further sources are searched for.
    noise_cov : mne.Covariance | None
        For averages: the noise covariance of one trial, which ``nave`` scales. It is
        compared with the noise in the average's baseline, and is used as far as the two
        agree. With epochs it is refused, because their noise is learnt from the trials.
    lambda_ratio : float | None
        The penalty as λ / λ_max, in (0, 1], instead of ``n_sources``.
    method : str
        ``"clar"``, ``"sgcl"``, ``"mle"``, ``"mler"``, ``"mrcer"`` or ``"mtl"``, in
        any letter case.
    refine : bool | "auto"
        This switches the estimator. With True, the locations are chosen by this
        package's probability model, and CLaR's solution only starts its search. With
        False, they are those of the paper's estimator, which are less accurate on a
        fine grid. ``"auto"`` is True unless ``lambda_ratio`` is given.
    debias : bool
        Whether to refit the amplitudes without the penalty. With ``refine=False,
        debias=False`` the result is the estimator of the paper, in A·m.
    loose : float | dict | "auto"
        From 0 (along the normal) to 1 (free). ``"auto"`` is 0 for a fixed forward,
        0.2 for a free one on a surface, and 1 in a volume. It weighs the penalty as in
        MNE, but above 0 a relocated or debiased source can take any direction.
    pick_ori : None | "normal" | "vector"
        What the estimate holds. None gives signed amplitudes for fixed orientations,
        and magnitudes otherwise.
    picks : str | array-like | slice | None
        The channels, as in MNE. Only good MEG and EEG channels are ever used.
    tmin, tmax : float | None
        The time window, in s. By default, the whole epoch.
    rank : None | "info" | "full" | int | dict
        The rank of the data, as in MNE. By default it is measured.
    alpha : float
        The significance level of ``n_sources="auto"``. It is not a penalty.
    tol : float | None
        The solver's tolerance; see `solve`. By default 1e-6, or 1e-2 where the solver
        only supplies candidates to relocate.
    max_iter : int
        The most iterations for one λ.
    precision_penalty : float
        MRCER's graphical-lasso penalty; see `solve`.
    rng : int | numpy.random.Generator | None
        The seed of the permutation test. None is a fixed seed, so that the same call
        gives the same result.
    subjects_dir : path-like | None
        The FreeSurfer subjects, for MNI space, the names of regions and the medial
        wall. By default MNE's ``SUBJECTS_DIR``; the template needs none.
    verbose : bool | str | int | None
        The logging level, as in MNE."""


def _takes_options(function: Function) -> Function:
    """Show the fields of `Options` in place of ``**options``, and describe them."""
    signature = inspect.signature(function)
    *first, verbose, _ = signature.parameters.values()
    _, *keywords = inspect.signature(Options).parameters.values()
    function.__signature__ = signature.replace(  # type: ignore[attr-defined]
        parameters=[*first, *keywords, verbose]
    )
    function.__doc__ = (function.__doc__ or "").replace("{parameters}", _PARAMETERS)
    return function


@_takes_options
@mne.verbose
def apply_clar(
    epochs: Data,
    fwd: mne.Forward,
    n_sources: int | str | None = None,
    *,
    verbose: Verbose = None,
    **options: Any,
) -> mne.SourceEstimate:
    """Find a few sources of an evoked response or a rhythm, and learn their noise.

    {parameters}

    Returns
    -------
    stc : mne.SourceEstimate
        The active sources, in A·m, in the class that matches the source space and
        ``pick_ori``. Its ``plot`` shows every source by default.

    See Also
    --------
    fit_clar : The same, with dipoles, residual, noise and figures.

    Notes
    -----
    The estimate holds only the few active sources. CLaR [1]_ gives the first sources.
    By default, a probability model of this package then chooses the final locations,
    and least squares gives their amplitudes. The estimate does not say how far to trust
    the sources, so use `fit_clar` for a result that you will report.

    References
    ----------
    .. [1] Bertrand, Massias, Gramfort and Salmon (2019). Handling correlated and
           repeated measurements with the smoothed multivariate square-root Lasso.
           NeurIPS.

    Examples
    --------
    Find two sources, and read their peaks in nAm:

    >>> stc = mne_clar.apply_clar(epochs, fwd, n_sources=2)
    >>> peaks = 1e9 * abs(stc.data).max(axis=1)
    >>> len(peaks)
    2
    """
    kind = choose_kind(epochs, Options.of("apply_clar", n_sources, options))
    return estimate(*pipeline.localise(read_inputs(kind, fwd)), kind.options.pick_ori)


@_takes_options
@mne.verbose
def fit_clar(
    epochs: Data,
    fwd: mne.Forward,
    n_sources: int | str | None = None,
    *,
    verbose: Verbose = None,
    **options: Any,
) -> ClarFit:
    """Find a few sources as `apply_clar` does, and return the full result.

    {parameters}

    Returns
    -------
    fit : ClarFit
        The estimate, dipoles, residual and learnt noise.

    See Also
    --------
    bootstrap_clar : How reliable the sources are.

    Notes
    -----
    CLaR [1]_ gives the first sources, and a probability model of this package chooses
    the final ones. Without ``n_sources``, each source must also pass a sign-flip
    permutation test [2]_ of the trials.

    Read the warnings first, and report only the sources that are ``located``. Give
    ``tmin`` and ``tmax`` rather than cropping the epochs, because the samples around
    the window help to learn the noise.

    References
    ----------
    .. [1] Bertrand, Massias, Gramfort and Salmon (2019). Handling correlated and
           repeated measurements with the smoothed multivariate square-root Lasso.
           NeurIPS.
    .. [2] Nichols and Holmes (2002). Nonparametric permutation tests for functional
           neuroimaging: a primer with examples. Human Brain Mapping 15:1.

    Examples
    --------
    Let the data choose the number of sources:

    >>> fit = mne_clar.fit_clar(epochs, fwd, tmin=0.05, tmax=0.2)
    >>> table = fit.to_data_frame()
    >>> table["hemi"].tolist()
    ['lh', 'rh']
    >>> table["located"].tolist()
    [True, True]
    """
    kind = choose_kind(epochs, Options.of("fit_clar", n_sources, options))
    return ClarFit(pipeline.fit(kind, fwd)[0])


@mne.verbose
def bootstrap_clar(
    epochs: mne.BaseEpochs,
    fwd: mne.Forward,
    n_sources: int | str | None,
    n_resamples: int = 200,
    *,
    n_jobs: int | None = None,
    rng: Seed = None,
    verbose: Verbose = None,
    **kwargs: Any,
) -> ClarBootstrap:
    """Repeat the whole fit on epochs drawn with replacement, within each condition.

    With ``design``, the epochs are drawn within each combination of levels.

    Parameters
    ----------
    epochs : mne.Epochs
        The single trials. Their time window is held in memory.
    fwd : mne.Forward
        The forward solution.
    n_sources : int | "auto"
        How many sources to find. ``"auto"`` counts them once, on all the epochs.
    n_resamples : int
        How many fits to make.
    n_jobs : int | None
        How many to run at once, through joblib; -1 uses all cores. The backend and
        the default come from ``joblib.parallel_config``.
    rng : int | numpy.random.Generator | None
        Draws the resamples; None is a fixed seed. The result does not depend on
        ``n_jobs``.
    verbose : bool | str | int | None
        The logging level, as in MNE.
    **kwargs : object
        Other arguments of `fit_clar`, except ``lambda_ratio``.

    Returns
    -------
    result : ClarBootstrap
        How often each location is chosen, and a radius and a band per source.

    Notes
    -----
    This is the nonparametric bootstrap [1]_ over trials. Every fit has a radius
    already. The bootstrap also lets the noise model and the pairing of the sources
    vary, and takes about ``n_resamples`` times as long as one fit.

    References
    ----------
    .. [1] Efron and Tibshirani (1993). An Introduction to the Bootstrap. Chapman and
           Hall.

    Examples
    --------
    >>> result = mne_clar.bootstrap_clar(epochs, fwd, 2, n_resamples=10)
    >>> result.radius.shape  # in mm, for each source
    (2,)
    """
    n_resamples = check_count(n_resamples, "n_resamples", minimum=2)
    check_n_jobs(n_jobs)
    known = {field.name for field in fields(Options)} - {"lambda_ratio"}
    if unknown := set(kwargs) - known:
        raise TypeError(
            f"bootstrap_clar takes no argument {min(unknown)!r}. It takes those of "
            "fit_clar, with n_sources instead of lambda_ratio."
        )
    kind = choose_kind(epochs, Options(n_sources=n_sources, rng=rng, **kwargs))
    return pipeline.bootstrap(kind, fwd, n_resamples, n_jobs)
