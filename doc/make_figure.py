"""Draw the figures of the README."""

from pathlib import Path

import matplotlib.pyplot as plt

import mne_cica

raw = mne_cica.datasets.simulate_eeg(rng=0).raw
cica = mne_cica.run_cica(raw, rng=0)
figure, axes = plt.subplots(
    1, 3, figsize=(12.5, 5), width_ratios=(1, 1, 1.35), layout="constrained"
)
titles = {
    "activations": "Crosstalk (%) after ICA",
    "innovations": "Crosstalk (%) after convolutive ICA",
}
for ax, (kind, title) in zip(axes, titles.items(), strict=False):
    crosstalk = mne_cica.compute_crosstalk(cica.get_sources(raw, kind))
    crosstalk.plot(title=title, axes=ax, show=False)
cica.compute_links(raw).plot(axes=axes[2], show=False)
figure.savefig(Path(__file__).parent / "_static" / "simulation.png", dpi=110)

motor = mne_cica.datasets.load_eegbci(3, subject=12).filter(1, None)
figure = mne_cica.Cleaner().fit(motor).plot_overlay(motor, show=False)
figure.savefig(Path(__file__).parent / "_static" / "cleaning.png", dpi=100)
