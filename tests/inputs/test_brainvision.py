"""The layout and the unit come from what Analyzer's header states."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from stated import DATA, TIMES, positions

from mne_clar import fit_group, read_averages

SOME = ["Fp1", "Fz", "left ear", "Cz", "Pz", "C3", "C4", "O1", "O2", "T7", "T8", "P3"]
SMALL = DATA[: len(SOME)]


def brainvision(path, content, settings, unit="µV", resolution=""):
    path.with_suffix(".dat").write_bytes(content)
    path.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 2.0\n[Marker Infos]\n"
        "Mk1=Time 0,,26,1,0\n"
    )
    channels = [f"Ch{n}={name},,{resolution},{unit}" for n, name in enumerate(SOME, 1)]
    places = [f"Ch{n}={80 + n},{8 * n},{25 * n - 90}" for n in range(1, len(SOME) + 1)]
    lines = [
        "Brain Vision Data Exchange Header File Version 2.0\n[Common Infos]",
        f"Codepage=UTF-8\nDataFile={path.stem}.dat\nMarkerFile={path.stem}.vmrk",
        f"NumberOfChannels={len(SOME)}\nDataPoints=75\nSamplingInterval=4000",
        f"Averaged=YES\nAveragedSegments=30\n{settings}\n[Channel Infos]",
        *channels,
        *(["[Coordinates]", *places] if resolution else []),
    ]
    path.write_text("\n".join(lines), "utf-8")
    return path


def text(rows, apart=" ", point="."):
    lines = (apart.join(str(each).replace(".", point) for each in row) for row in rows)
    return "\r\n".join(lines).encode()


def as_text(order, point=".", lines=0, columns=0):
    return (
        f"DataFormat=ASCII\nDataOrientation={order}\n[ASCII Infos]\n"
        f"DecimalSymbol={point}\nSkipLines={lines}\nSkipColumns={columns}"
    )


NAMED_ROWS = [[name, *row] for name, row in zip(SOME, SMALL, strict=True)]


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (text(SMALL), as_text("VECTORIZED")),
        (text(NAMED_ROWS, "\t", ","), as_text("VECTORIZED", ",", 0, 1)),
        (text([SOME, *SMALL.T], ";", ","), as_text("MULTIPLEXED", ",", 1)),
        (text(np.c_[TIMES, SMALL.T], ","), as_text("MULTIPLEXED", columns=1)),
        (text(NAMED_ROWS[3:] + NAMED_ROWS[:3]), as_text("VECTORIZED", columns=1)),
        (text(np.roll([SOME, *SMALL.T], 2, 1)), as_text("MULTIPLEXED", lines=1)),
    ],
    ids=range(6),
)
def test_analyzers_text(content, settings, tmp_path):
    (average,) = read_averages(brainvision(tmp_path / "a.vhdr", content, settings))
    assert_allclose(average.data, 1e-6 * SMALL)
    assert_allclose(average.times, TIMES, atol=1e-9)
    with pytest.raises(ValueError, match="Check that it is whole"):
        read_averages(brainvision(tmp_path / "a.vhdr", content[:-700], settings))


@pytest.mark.parametrize("order", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.filterwarnings("ignore:No coordinate|Channels contain")
def test_analyzers_binary_is_read_as_mne_reads_it(order, tmp_path):
    values = (100 * (SMALL if order == "VECTORIZED" else SMALL.T)).astype("<i2")
    settings = f"DataFormat=BINARY\nDataOrientation={order}\n"
    settings += "[Binary Infos]\nBinaryFormat=INT_16"
    path = brainvision(tmp_path / "a.vhdr", values.tobytes(), settings, "nV", "10")
    (average,), raw = read_averages(path), mne.io.read_raw_brainvision(path)
    assert_allclose(average.data, raw.get_data())
    assert_allclose(positions(average), positions(raw), atol=1e-3)


def test_analyzers_units(tmp_path):
    def read(unit):
        path = tmp_path / "a.vhdr"
        return read_averages(
            brainvision(path, text(SMALL), as_text("VECTORIZED"), unit)
        )

    for unit, size in {"μV": 1e-6, "uV": 1e-6, "": 1e-6, "mV": 1e-3}.items():
        assert_allclose(read(unit)[0].data, size * SMALL)
    for unit, message in {"µV/m²": "no voltage", "fT": "are MEG"}.items():
        with pytest.raises(ValueError, match=message):
            read(unit)


def test_runs_of_one_average_each_are_joined(tmp_path):
    rng, settings = np.random.default_rng(0), as_text("VECTORIZED")
    files = [
        brainvision(
            tmp_path / f"sub-{p}_run-{r}.vhdr", text(rng.normal(SMALL)), settings
        )
        for p in (1, 2)
        for r in (1, 2)
    ]
    picks = [name for name in SOME if name != "left ear"]
    group = fit_group(files, n_sources=1, picks=picks, verbose="error")
    assert [fit.residual.nave for fit in group.fits.values()] == [60, 60]
