"""Draw the three views of a brain on which dipoles are plotted, into the package.

``python benchmarks/brain_picture.py``

The surface is the pial one of FreeSurfer's fsaverage5 (Fischl et al., 1999), which
nilearn ships.
"""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from nilearn import datasets, surface
from PIL import Image, ImageFilter, PngImagePlugin

import mne_cica
from mne_cica.viz._sites import BRAIN_FILE, CENTER, PLANES, REACH

PIXELS = 400
CREDIT = (
    "Drawn by benchmarks/brain_picture.py from the pial surface of FreeSurfer's "
    "fsaverage5 (Fischl et al., 1999; Massachusetts General Hospital)."
)


def draw(corners, depths, plane):
    """Return one view of some triangles, shaded by their slope and their depth."""
    toward = np.cross(*np.eye(3)[list(plane)])
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = np.abs(normals @ toward) / np.linalg.norm(normals, axis=1)
    grays = (0.72 + 0.24 * facing - 0.13 * depths.clip(-0.3, 1)).clip(0, 0.97)
    order = np.argsort(corners.mean(axis=1) @ toward)
    figure = Figure((4, 4), PIXELS / 2)
    ax = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
    colors = np.repeat(grays[order, None], 3, axis=1)
    ax.add_collection(PolyCollection(corners[order][..., plane], color=colors, lw=0.2))
    x, y = np.take(CENTER, plane)
    ax.set(xlim=(x - REACH, x + REACH), ylim=(y - REACH, y + REACH))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("L")
    return image.filter(ImageFilter.GaussianBlur(1.5)).resize((PIXELS, PIXELS))


if __name__ == "__main__":
    files, corners, depths = datasets.fetch_surf_fsaverage("fsaverage5"), [], []
    for side in ("left", "right"):
        mesh = surface.load_surf_mesh(files[f"pial_{side}"])
        corners.append(mesh.coordinates[mesh.faces])
        depths.append(surface.load_surf_data(files[f"sulc_{side}"])[mesh.faces].mean(1))
    views = [draw(np.vstack(corners), np.hstack(depths), plane) for plane in PLANES]
    facts = PngImagePlugin.PngInfo()
    facts.add_text("Source", CREDIT)
    path = Path(mne_cica.__file__).parent / "viz" / BRAIN_FILE
    Image.fromarray(np.hstack(views) | 3).save(path, optimize=True, pnginfo=facts)
