"""
Comparing the instantaneous solvers
===================================

MNE's ICA solvers look only at the distribution of the samples. Rhythms are nearly
Gaussian, and are told apart better by their spectra. Here we fit solvers of both kinds,
compare them, and ask which components can be trusted. :ref:`The guide <guide-solvers>`
describes each, and why the burst ICA is the usual choice for EEG.
"""

# %%
# Fit
# ---
# Every method returns an ordinary MNE ICA. We ask for 12 components to be quick.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_cica

mne.set_log_level("warning")
raw = mne_cica.datasets.load_eeglab().filter(1.0, None)

methods = ["burst", "picard", "efica", "sobi", "wasobi", "fcombi", "pwcica"]
icas = {method: mne_cica.fit_ica(raw, method, 12, rng=0) for method in methods}
icas["fcombi"].plot_components()

# %%
# Compare
# -------
# The true sources are unknown, but two measures are customary. The first is how much of
# the channels' mutual information is removed. It ignores the order of the samples, and
# so favors the solvers that do too. The burst ICA comes last. Its strength is that its
# components come out again in other data, which is not measured here.

for method, ica in icas.items():
    bits = mne_cica.compute_mutual_information_reduction(ica, raw)
    print(f"{method:8}{bits:6.2f} bits per sample")

# %%
# The second is how well one dipole explains each scalp map. WASOBI, and so FCOMBI,
# weights weak bands as much as strong ones. Fitting on a copy at 64 Hz keeps it to the
# bands where the brain outweighs muscles and line noise. Its maps then become more
# dipolar, but Picard's are still the most dipolar.

icas["fcombi, 64 Hz"] = mne_cica.fit_ica(raw, "fcombi", 12, sfreq=64, rng=0)
figure, ax = plt.subplots(layout="constrained")
for method in ["picard", "fcombi", "fcombi, 64 Hz"]:
    residual = np.sort(mne_cica.compute_dipolarity(icas[method]))
    ax.step(100 * residual, np.arange(1, 13), where="post", label=method)
ax.set(xlabel="Residual variance (%)", ylabel="Components that fit at least as well")
ax.legend()

# %%
# Which components are resolved?
# ------------------------------
# WASOBI, EFICA and FCOMBI predict how much of each source is left in each other
# component. Four minutes are enough for WASOBI to tell all 30 apart. Twenty seconds
# are not: the framed components are mixtures of each other.

print("4 min:", mne_cica.get_unresolved_clusters(mne_cica.fit_ica(raw, "wasobi")))
short = raw.copy().crop(tmax=20)
ica = mne_cica.fit_ica(short, "wasobi")
print("20 s: ", mne_cica.get_unresolved_clusters(ica))
mne_cica.viz.plot_isr(ica)

# %%
# FCOMBI hands each such cluster to EFICA. Whatever remains should be interpreted or
# excluded as a whole, or passed as ``components`` to :class:`~mne_cica.ConvolutiveICA`.

ica = mne_cica.fit_ica(short, "fcombi", rng=0)
print("20 s: ", mne_cica.get_unresolved_clusters(ica))
mne_cica.viz.plot_isr(ica)
