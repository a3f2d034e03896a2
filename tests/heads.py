"""A subject whose head is shifted, turned and scaled from the template."""

import mne
import nibabel as nib
import numpy as np
from mne.transforms import apply_trans
from scipy.spatial.transform import Rotation

from mne_clar import datasets
from mne_clar.head.template.subject import mne_file

SUBJECT = "odd"
SCALES = np.array([0.96, 0.93, 0.98])
RIGID = np.eye(4)
RIGID[:3, :3] = Rotation.from_euler("xyz", (7, -5, 9), degrees=True).as_matrix()
RIGID[:3, 3] = (0.014, -0.009, 0.011)
#: From the template's MRI frame, which is MNI space, to the subject's, in m.
FROM_MNI = RIGID @ np.diag([*SCALES, 1])
#: The template's vertex for each of the subject's.
ORDER = np.random.default_rng(0).permutation(10242)


def template_to_head():
    path = mne_file("trans")
    return np.linalg.inv(mne.read_trans(path)["trans"])


def head_to_mri():
    return mne.Transform("head", "mri", RIGID @ np.linalg.inv(template_to_head()))


def on_subject(points):
    """Move points of the template's head frame to the subject's."""
    to_head = template_to_head()
    return apply_trans(to_head, SCALES * apply_trans(np.linalg.inv(to_head), points))


def write_subjects(folder):
    """Write the subject, beside a link to the template."""
    template, subject = (
        datasets.template_subjects_dir() / "fsaverage5",
        folder / SUBJECT,
    )
    (folder / "fsaverage5").symlink_to(template)
    for part in ("surf", "bem", "mri/transforms"):
        (subject / part).mkdir(parents=True)
    for path in (template / "surf").iterdir():
        target = subject / "surf" / path.name
        if path.suffix in (".curv", ".sulc"):
            values = nib.freesurfer.read_morph_data(path)
            nib.freesurfer.write_morph_data(target, values[ORDER])
            continue
        points, triangles = mne.read_surface(path)
        if path.suffix in (".white", ".pial"):
            points = 1e3 * apply_trans(FROM_MNI, points / 1e3)
        mne.write_surface(target, points[ORDER], np.argsort(ORDER)[triangles])
    for path in (template / "bem").glob("*.surf"):
        points, triangles = mne.read_surface(path)
        points = 1e3 * apply_trans(FROM_MNI, points / 1e3)
        mne.write_surface(subject / "bem" / path.name, points, triangles)
    (subject / "mri/T1.mgz").write_bytes((template / "mri/T1.mgz").read_bytes())
    to_mni = np.linalg.inv(FROM_MNI)[:3] * (1, 1, 1, 1e3)
    rows = "\n".join(" ".join(f"{x:.9f}" for x in row) for row in to_mni)
    (subject / "mri/transforms/talairach.xfm").write_text(
        f"MNI Transform File\n\nTransform_Type = Linear;\nLinear_Transform =\n{rows};\n"
    )
    return folder


def bem_solution(subjects_dir):
    surfaces = mne.make_bem_model(SUBJECT, None, subjects_dir=subjects_dir)
    for surface in surfaces:
        surface["tris"] = surface["tris"].astype(int)
    return mne.make_bem_solution(surfaces)


def to_mni152(points):
    """Move points in mm from MNI305, by FreeSurfer's affine."""
    rows = [
        (0.9975, -0.0073, 0.0176, -0.0429),
        (0.0146, 1.0009, -0.0024, 1.5496),
        (-0.0130, -0.0093, 0.9971, 1.1840),
    ]
    return apply_trans(np.r_[rows, np.eye(4)[3:]], points)
