"""
Brain regions and source space
==============================

If you know which regions an experiment is about, you can ask for their sources. This
tutorial finds the two hand areas in a motor task, and takes one to source space.
"""

# %%
# Name the regions
# ----------------
# A region can be MNI coordinates in mm, the name of an electrode, a region of an atlas
# or an :class:`mne.Label`. The fit chooses the best scalp map within each region.

import matplotlib.pyplot as plt
import mne

import mne_cica

mne.set_log_level("warning")
raw = mne_cica.datasets.load_eegbci([3, 7, 11], subject=16)
regions = {"left motor": (-38, -22, 56), "right motor": (38, -22, 56), "visual": "Oz"}
cica = mne_cica.run_cica(raw, sites=mne_cica.make_sites(regions, raw.info), rng=0)

# %%
# A spatial filter always gives a signal, so check first that the data supports each
# site. The figure has the map of each site, and its dipole in a standard brain.

print(*cica.get_sites().describe(), sep="\n")
cica.get_sites().plot()

# %%
# Compare conditions
# ------------------
# The participant rests (``T0``), or moves the left fist (``T1``) or the right fist
# (``T2``). The rhythms of a hand area weaken during any movement, and most when the
# opposite fist moves.

epochs = mne.Epochs(cica.get_sources(raw), tmin=0.5, tmax=3.5, baseline=None)
figure, axes = plt.subplots(1, 2, sharey=True, figsize=(8, 3.4), layout="constrained")
for event, label in {"T0": "rest", "T1": "left fist", "T2": "right fist"}.items():
    spectrum = epochs[event].compute_psd("welch", 2, 23, picks="misc", n_fft=50)
    for ax, power in zip(axes, spectrum.average().get_data("all"), strict=False):
        ax.semilogy(spectrum.freqs, power, label=label)
for ax, name in zip(axes, regions, strict=False):
    ax.set(title=name, xlabel="Frequency (Hz)")
axes[0].set_ylabel("Power (arbitrary units)")
axes[1].legend()

# %%
# Go to source space
# ------------------
# ``get_components`` gives each CC as an Evoked, with its scalp map at each delay. MNE's
# inverse operators take it as it is. This example uses a spherical head, which needs no
# download. If you have the participant's MRI, use its forward solution.

component = cica.get_components()[0]
head = mne.make_sphere_model("auto", "auto", component.info)
space = mne.setup_volume_source_space(pos=10.0, sphere=head)
forward = mne.make_forward_solution(component.info, None, space, head)
noise = mne.make_ad_hoc_cov(component.info)
inverse = mne.minimum_norm.make_inverse_operator(component.info, forward, noise)
estimate = mne.minimum_norm.apply_inverse(component, inverse, method="sLORETA")

# %%
# The figure shows the estimate at delay zero, from above and from behind. It is largest
# in the upper left of the brain.

order = estimate.data[:, 0].argsort()
x, y, z = 1000 * forward["source_rr"][order].T
sizes = estimate.data[order, 0] / estimate.data[:, 0].max()
figure, axes = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
for ax, up, label in zip(axes, (y, z), ("Front (mm)", "Up (mm)"), strict=True):
    dots = ax.scatter(x, up, c=sizes, s=110, marker="s", cmap="magma_r")
    ax.set(xlabel="Right (mm)", ylabel=label, aspect="equal")
figure.colorbar(dots, label="sLORETA, relative to its peak")
