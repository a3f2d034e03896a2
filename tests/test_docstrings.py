"""Each public function has notes, references, and an example that runs."""

import doctest
import inspect

import mne
import pytest

import mne_clar
from mne_clar import datasets
from mne_clar.datasets.auditory import simulate_tones

pytestmark = pytest.mark.slow

FUNCTIONS = [
    value
    for module in (mne_clar, datasets)
    for name in module.__all__
    if inspect.isfunction(value := getattr(module, name))
]


@pytest.fixture(scope="module")
def names():
    """What the examples take for granted."""
    cap = mne.channels.make_standard_montage("biosemi32").ch_names
    with mne.use_log_level("error"):
        epochs = simulate_tones(mne.create_info(cap, 150.0, "eeg"), 240)[0]
        forward = datasets.template_forward(epochs.info, "ico3")
    people = {f"sub-{n}": epochs[n::4] for n in range(4)}
    given = {"epochs": epochs[:100], "fwd": forward, "people": people}
    return given | {"mne": mne, "mne_clar": mne_clar}


@pytest.mark.filterwarnings("ignore:No average EEG|Something went wrong")
@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda each: each.__name__)
def test_examples(function, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(function)
    for section in ("Notes", "References", "Examples"):
        assert f"\n{section}\n---" in text
    test = doctest.DocTestParser().get_doctest(text, names, function.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted
    assert not failed
