"""What each mechanism of the default fit is worth: remove it, and score again.

The package has no switches, so a mechanism is removed by patching it.
"""

from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from mne.transforms import apply_trans

from mne_clar import fit_clar
from mne_clar._utils.types import Array
from mne_clar.noise import weigh_blindly
from mne_clar.search.by_count import CountSearch
from mne_clar.search.model.space import PAIR
from mne_clar.search.start.first import Start, start_with_clar
from recordings import eeg, heads

from . import awkward, planted, sequences, textbook
from .accuracy import both_ways
from .brains import BRAINS, simulate_brain
from .labs import LABS, simulate_lab
from .page import table
from .running import FIRST_SEED, spread
from .trust import places


def _blind_start(problem: Any, request: Any) -> Start:
    blind = weigh_blindly(problem.noise, problem.probes, problem.field_error)
    return start_with_clar(problem, request)._replace(weighting=blind)


N_FAULTY_SEEDS = 4
FAULTS = ("bad trials", "variable", "very strong", "with the eyes")
DEFAULT = "**The default**"
#: From the paper's estimator to the default, by their arguments.
STEPS: dict[str, dict[str, Any]] = {
    "The paper's estimator, with the count tested": {"refine": False, "debias": False},
    "With the noise model and the search, but no pairs": {"symmetric": False},
    DEFAULT: {},
}
#: What takes the place of each mechanism, by its name in the package.
REMOVALS: dict[str, dict[str, Any]] = {
    "the weights of the trials": {
        "inputs.preparing.sizes.weigh_trials": lambda sizes, _: np.ones(len(sizes))
    },
    "the removal of artefacts": {
        "inputs.preparing.corrections.find_artefact": lambda *_: None
    },
    "leaving loud samples out of the noise": {"tuning.LOUD": np.inf},
    "whitening in time": {
        "noise.spectra.with_floor": lambda power: np.full_like(power, power.mean())
    },
    "whitening across the sensors": {
        "noise.model.shrinkage_target": lambda first, *_: (
            np.eye(len(first)) * first.trace()
        )
    },
    "the floor of that whitening": {
        "tuning.MEG_FIELD_ERROR": 0.0,
        "tuning.EEG_FIELD_ERROR": 0.0,
    },
    "the weights of the frequencies": {
        "noise.weighting._wiener": lambda ratio: np.ones(ratio.size)
    },
    "CLaR's sources, for the weights and as a start": {
        "pipeline.start_with_clar": _blind_start,
        "search.select.CountSearch": lambda posterior, _: CountSearch(posterior),
    },
    "the cuts between components": {"tuning.CUT_COST": 1e9},
    "the choice of the background": {"tuning.BACKGROUNDS": ((0.02, 0.5),)},
    "the head model's error": {
        f"tuning.{kind}_ERROR": 0.0 for kind in ("HEAD", "AVERAGE")
    },
    "the power that whitening hides": {
        "search.model.topographies._uncancelled": lambda *_: np.zeros(1)
    },
    "the least misfit": {"tuning.LEAST_MISFIT": 0.0},
    "equal norms of the whitened gain": {
        "search.model.topographies._equally_visible": lambda gain: gain.astype(
            np.float32
        )
    },
    "the repulsion of close sources": {"tuning.REPULSION": 0.0},
    "tied moments in pairs": {"search.by_count.PAIRS": (PAIR,)},
    "the eyes": {"tuning.LOG_ODDS_OF_EYES": -1e30},
    "the move to a map's mean": {"search.locations._centre": lambda *given: given[3]},
    "the sign-flip test": {"trust.sign_flip.SignFlipTest.pvalue": lambda *_: 0.0},
}


def _real(study: str, person: Any, **options: Any) -> float:
    data, forward, (tmin, tmax), in_mni = textbook.response(study, person)
    found = places(fit_clar(data, forward, tmin=tmin, tmax=tmax, **options))
    return both_ways(apply_trans(forward["mri_head_t"], in_mni), found)


def _planted(*task: Any, **options: Any) -> float:
    return planted.score(task, **options)["error"].item()  # type: ignore[arg-type]


def _sequence(*task: Any, **options: Any) -> float:
    return sequences.score("Trials", *task, **options)[0]


def _awkward(kind: str, *task: Any, **options: Any) -> float:
    # Only an average takes its noise from the baseline.
    return awkward.score(kind, *task, kind == awkward.SPIKE, **options)[0]  # type: ignore[call-arg]


def _faulty(name: str, seed: int, **options: Any) -> float:
    make = (
        partial(simulate_lab, LABS[name])
        if name in LABS
        else partial(simulate_brain, BRAINS[name])
    )
    case = make(seed)
    found = places(fit_clar(case.epochs, case.forward, **options))
    return both_ways(case.positions, found)


def _without(name: str, score: Any, *task: Any) -> float:
    with ExitStack() as stack:
        for target, stand_in in REMOVALS.get(name, {}).items():
            stack.enter_context(patch(f"mne_clar.{target}", stand_in))
        return score(*task, **STEPS.get(name, {}))


def _change(errors: Array, default: Array) -> str:
    """Give the mean difference and its standard error; bold if it is twice that."""
    change = errors - default
    mean, error = change.mean(), change.std(ddof=1) / np.sqrt(len(change))
    if max(abs(mean), error) < 0.05:
        return "0"
    text = f"{mean:+.1f} ({error:.1f})".replace("-", "−")
    return f"**{text}**" if abs(mean) > 2 * error else text


def ablation() -> dict[str, str]:
    """Score the steps up to the default, and the default without each mechanism."""
    spread(heads.head, zip(heads.NUMBERS))  # once each, rather than in every worker
    seeds = range(FIRST_SEED, FIRST_SEED + N_FAULTY_SEEDS)
    averages = [("hand", name) for name in eeg.SOMATOSENSORY]
    averages += textbook.later_people()
    columns = {
        "Planted": [(_planted, *task) for task in planted.tasks(1)],
        "Sequences": [(_sequence, *task) for task in sequences.tasks(1)],
        "With faults": [(_faulty, name, seed) for name in FAULTS for seed in seeds],
        "Awkward": [(_awkward, *t) for t in awkward.tasks() if t[0] != awkward.CLEAN],
        "Real trials": [(_real, "pictures", n) for n in range(eeg.N_PEOPLE)],
        "Real averages": [(_real, *each) for each in averages],
    }
    errors = {
        name: [
            np.array(spread(_without, [(name, *t) for t in tasks]))
            for tasks in columns.values()
        ]
        for name in (*STEPS, *REMOVALS)
    }
    rows = [[name, *(f"{each.mean():.1f}" for each in errors[name])] for name in STEPS]
    rows += [
        [f"Without {name}", *map(_change, errors[name], errors[DEFAULT])]
        for name in REMOVALS
    ]
    header = ["Error (mm)", *(f"{name} ({len(own)})" for name, own in columns.items())]
    return {"ablation": table(header, rows)}
