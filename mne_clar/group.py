"""`fit_group`: the same sources in everybody."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from tempfile import TemporaryFile
from typing import Any

import mne
import numpy as np

from ._utils.checks import check_rng
from ._utils.messages import collect_warnings, progress_bar
from ._utils.parallel import check_n_jobs, run_tasks
from ._utils.types import Verbose
from .group_pipeline import fit_person_at, reduce_person, search_study
from .head.group_grid import Common
from .head.places import OwnPlaces, locate_places
from .inputs.checks.options import Options
from .inputs.study.checks import Overview, check_members
from .inputs.study.listing import list_members
from .inputs.study.members import Faults, Shelf, anchored
from .inputs.study.participants import read_participants
from .results.display.warnings import report_study
from .results.group import ClarGroup
from .results.records.group import describe_study
from .trust.people import fewest_people

# These choose the paper's estimators, which know no group.
NOT_FOR_GROUPS = (
    "lambda_ratio method refine debias tol max_iter precision_penalty pick_ori".split()  # noqa: SIM905
)


@mne.verbose
def fit_group(
    recordings: Any,
    fwd: Any = None,
    n_sources: int | str | None = None,
    *,
    noise_cov: Any = None,
    montage: Any = None,
    entities: Mapping[str, Any] | None = None,
    participants: Any = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **options: Any,
) -> ClarGroup:
    """Find the sources that the people of a study share, and measure each person there.

    Everybody keeps their own noise, orientations and time courses. The count, the
    p-values and the radii are about the population, so one loud person makes no source.

    Parameters
    ----------
    recordings : dict | list | path-like
        For each person: Epochs, an Evoked, a list of Evoked, the path of a file, or a
        list of their runs. Or a folder of MNE-BIDS-Pipeline's derivatives. Files are
        read one person at a time.
    fwd : None | mne.Forward | path-like | dict | list
        None for the template head, one forward for all, or one for each person. Heads
        that differ need ``subjects_dir``, for the way to MNI space.
    n_sources : int | "auto" | None
        How many sources to find. By default their number is tested, over people.
    noise_cov : mne.Covariance | path-like | dict | list | None
        For averages: one for all, or one for each person.
    montage : str | path-like | None
        One of MNE's montages, or a file of electrodes, for everybody.
    entities : dict | None
        Chooses within a BIDS folder: ``task``, ``session``, ``run``, ``acquisition``,
        ``recording``, ``space``, ``processing``, and a list of ``subjects``.
    participants : pandas.DataFrame | path-like | None
        A table or a ``participants.tsv``, with each person's name in the column
        ``participant_id``. Its other columns serve `ClarGroup.test`, and join the
        measures. By default, the file that lies in a folder above the recordings.
    n_jobs : int | None
        How many people to work on at once, through joblib.
    verbose : bool | str | int | None
        The logging level, as in MNE.
    **options : object
        As in `fit_clar`: ``conditions``, ``contrast``, ``design``, ``effect``,
        ``band``, ``baseline``, ``symmetric``, ``at``, ``tmin``, ``tmax``, ``picks``,
        ``loose``, ``rank``, ``alpha``, ``rng``, ``subjects_dir``.

    Returns
    -------
    group : ClarGroup
        The sources, each person's fit there, and the measures to test.

    Notes
    -----
    The model for groups is an addition of this package to CLaR [1]_. The number of
    sources is tested by a sign-flip permutation test [2]_ over people, which needs at
    least four people.

    To test a difference between conditions afterwards, fit with ``conditions``. With
    ``contrast`` or ``effect`` the sources are chosen for that very effect, so a test of
    it is circular. A ``design`` is over each person's trials.

    References
    ----------
    .. [1] Bertrand, Massias, Gramfort and Salmon (2019). Handling correlated and
           repeated measurements with the smoothed multivariate square-root Lasso.
           NeurIPS.
    .. [2] Nichols and Holmes (2002). Nonparametric permutation tests for functional
           neuroimaging: a primer with examples. Human Brain Mapping 15:1.

    Examples
    --------
    ``people`` is a dict with each person's epochs:

    >>> group = mne_clar.fit_group(people, fwd, tmin=0.05, tmax=0.2)
    >>> table = group.measures(tmin=0.08, tmax=0.12)
    >>> len(table) == len(people) * len(group.radius)
    True
    """
    if refused := sorted(set(options) & set(NOT_FOR_GROUPS)):
        raise TypeError(f"fit_group takes no {refused[0]!r}; that is for fit_clar.")
    check_n_jobs(n_jobs)
    checked = Options.of("fit_group", n_sources, options)
    with collect_warnings() as warnings:
        # In: check everybody, then keep a little of each, on the same locations.
        members, shared = list_members(recordings, fwd, noise_cov, montage, entities)
        _check_enough(len(members), checked)
        traits = read_participants(members, participants)
        overview = check_members(members, shared, checked)
        if overview.conditions and not checked.question.conditions:
            checked = replace(checked, conditions=overview.conditions)
        common = Common.of(overview.grid, checked.subjects_dir)
        if checked.at is not None:
            known = locate_places(common.grid, checked.places, None)
            common = replace(common, locations=np.union1d(common.locations, known))
        own = _for_workers(checked, overview)
        shared = overview.forward, own, common
        with TemporaryFile() as file:
            people, models, shelf = [], Shelf(members, file), Shelf(members, file)
            tasks = list(zip(members))
            for person, model, kept in _for_each(
                reduce_person, (*shared, overview.span), tasks, n_jobs, "Reading"
            ):
                people.append(person)
                models.append((model,))
                shelf.append(kept)
            # Through: find the components and the places, judging over people.
            limits, found, elsewhere = search_study(
                people, models, overview.span, common, checked
            )
            approximate = found.approximate(all(person.exact for person in people))
            del people
            # Out: fit each person at those places, and put them together.
            places = common.locations[found.locations], limits, found.active
            fits = list(
                _for_each(fit_person_at, (*shared, places), shelf, n_jobs, "Fitting")
            )
        named = {
            name: replace(fit, warnings=list(dict.fromkeys(earlier + fit.warnings)))
            for (name, earlier), fit in zip(
                overview.warnings.items(), fits, strict=True
            )
        }
        given = np.empty(0, int) if checked.at is None else known
        study = describe_study(
            common, found, given, named, checked.settings(), approximate, traits
        )
        report_study(study, found, elsewhere)
    return ClarGroup(replace(study, warnings=warnings))


def _check_enough(n_people: int, options: Options) -> None:
    if options.request.automatic and n_people < (least := fewest_people(options.alpha)):
        raise ValueError(
            f"Testing the count needs at least {least} people at "
            f"alpha={options.alpha:g}, and there are {n_people}. Give n_sources as a "
            "number."
        )


def _for_workers(options: Options, overview: Overview) -> Options:
    """Leave nothing to a worker's own folder, environment or state of a generator."""
    root, rng = anchored(options.subjects_dir), options.rng
    if root is None and (usual := anchored(mne.get_config("SUBJECTS_DIR"))):
        has_all = all((usual / str(each)).is_dir() for each in overview.subjects)
        root = usual if has_all and usual.is_dir() else None
    if isinstance(rng, np.random.Generator | np.random.RandomState):
        rng = int(check_rng(rng).integers(2**32))
    return replace(
        options,
        n_sources=None,
        at=OwnPlaces(),
        symmetric=options.symmetric and "auto",
        subjects_dir=root,
        rng=rng,
    )


def _for_each(
    step: Callable[..., Any],
    shared: tuple[Any, ...],
    people: Sequence[Any],
    n_jobs: int | None,
    label: str,
) -> Iterator[Any]:
    """Take a step for everybody, then name all for whom it failed."""
    faults = Faults()
    with progress_bar(len(people), label, "person") as bar:
        for result, found in run_tasks(_guarded, (step, *shared), people, n_jobs):
            faults.found |= found
            bar.update()
            if not found:
                yield result
    faults.refuse(len(people))


def _guarded(step: Callable[..., Any], *arguments: Any) -> tuple[Any, dict[str, str]]:
    faults, result = Faults(), None
    with faults.of(arguments[-1][0].name):
        result = step(*arguments)
    return result, faults.found
