"""``-group.npz``, beside a folder with each person's fit (see docs/files.md)."""

from pathlib import Path

from ..records.earlier import decode_given, later_fields
from ..records.group import Study, assemble_study
from .archive import read_archive, read_grid, read_probability, store_grid
from .files import ARCHIVE, check_files, digest, list_files
from .npz import open_npz, write_npz

FORMAT, VERSION = "mne-clar group", 4
GROUP_ARCHIVE, PEOPLE = "-group.npz", "-people"


def person_prefix(prefix: Path, index: int) -> Path:
    """Name a person's files by their number: a name need not suit a file system."""
    return Path(f"{prefix}{PEOPLE}", str(index + 1), "clar")


def refuse_group(prefix: Path) -> None:
    """Refuse to write a fit where its estimates would replace a group's."""
    if (path := Path(f"{prefix}{GROUP_ARCHIVE}")).exists():
        raise FileExistsError(
            f"{path} is a saved group, which a fit does not replace. Save the fit "
            "elsewhere, or remove the group's files."
        )


def write_group_archive(prefix: Path, study: Study, methods: str) -> None:
    """Write the archive, after the people's fits and the estimates."""
    grid_header, grid_arrays = store_grid(study.activity.grid)
    archives = (
        f"{person_prefix(prefix, i)}{ARCHIVE}" for i in range(len(study.people))
    )
    header = {
        "format": FORMAT,
        "version": VERSION,
        "files": list_files(prefix),
        "people": dict(
            zip(study.people, (digest(Path(a)) for a in archives), strict=True)
        ),
        "warnings": study.warnings,
        "settings": study.settings,
        "participants": study.participants or {},
        "n_eyes": study.n_eyes,
        "methods": methods,
        "tested": study.pvalues is not None,
        "has_presence": study.presence is not None,
        "has_probability": study.probability is not None,
    }
    arrays = {
        "locations": study.activity.locations,
        "signs": study.signs,
        "pvalues": study.pvalues,
        "radius": study.radius,
        "presence": study.presence,
        "probability": study.probability,
        "partners": study.partners,
        "given": study.given.astype(int) + study.responds,
        "approximate": study.approximate,
    }
    write_npz(
        Path(f"{prefix}{GROUP_ARCHIVE}"), header | grid_header, arrays | grid_arrays
    )


def read_group_archive(prefix: Path) -> Study:
    """Read a group, and all its people."""
    with open_npz(Path(f"{prefix}{GROUP_ARCHIVE}"), FORMAT, VERSION) as archive:
        header = archive.header
        read = archive.read
        grid = read_grid(archive)
        people = {}
        check_files(prefix, header["files"])
        for index, (name, known) in enumerate(header["people"].items()):
            check_files(own := person_prefix(prefix, index), {ARCHIVE: known})
            people[name] = read_archive(own)
        locations = read("locations", "iu", range(len(grid.positions) + 1))
        grid.identify(locations)  # fails unless they are on the grid
        k = len(locations)
        if header["version"] >= 4:
            approximate = read("approximate", "b", k)
        else:
            earlier = {"settings": header["settings"], "people": people}
            approximate = later_fields(earlier, k)["approximate"]
        return assemble_study(
            grid,
            locations,
            people,
            read("signs", "f", len(people), k),
            pvalues=read("pvalues", "f", k) if header["tested"] else None,
            radius=read("radius", "f", k),
            presence=read("presence", "f", k) if header.get("has_presence") else None,
            probability=read_probability(archive, k, grid),
            partners=read("partners", "i", k),
            **decode_given(read("given", "i", k)),
            approximate=approximate,
            participants={
                str(key): [own for own, _ in zip(values, people, strict=True)]
                for key, values in header.get("participants", {}).items()
            },
            methods=header.get("methods"),
            n_eyes=int(header["n_eyes"]),
            warnings=list(header["warnings"]),
            settings=dict(header["settings"]),
        )
