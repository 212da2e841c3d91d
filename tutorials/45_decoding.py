"""
Decoding with scikit-learn
==========================

:class:`~mne_cica.SourceTransformer` turns trials of channels into trials of convolutive
components (CCs). It learns only from the training trials, so it can be cross-validated.
This tutorial decodes which fist a participant moves from the power of the hand areas.
"""

# %%
# Cut the trials
# --------------
# Correct and filter the continuous recording first. Neither step uses the labels.

import matplotlib.pyplot as plt
import mne
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mne_cica

mne.set_log_level("warning")
raw = mne_cica.datasets.load_eegbci(subject=15)
raw = mne_cica.compute_recording_quality(raw).apply(raw).filter(7, 30)
epochs = mne.Epochs(raw, None, ["T1", "T2"], 0.5, 3.5, baseline=None, preload=True)
trials, labels = epochs.get_data(), epochs.events[:, 2]

# %%
# Cross-validate
# --------------
# The features are the logarithms of the variances of two CCs. Common spatial patterns
# (CSP) are the usual method for this task, and shuffled labels show the level of
# chance.

hands = mne_cica.make_sites({"left": (-38, -22, 56), "right": (38, -22, 56)})
ours = make_pipeline(
    mne_cica.SourceTransformer(epochs.info, hands),
    FunctionTransformer(lambda sources: np.log(sources.var(axis=2))),
    LinearDiscriminantAnalysis(),
)
csp = make_pipeline(mne.decoding.CSP(4, reg=0.01), LinearDiscriminantAnalysis())
shuffled = np.random.default_rng(0).permutation(labels)
scores = {
    "Hand areas": cross_val_score(ours, trials, labels, cv=3).mean(),
    "CSP": cross_val_score(csp, trials, labels, cv=3).mean(),
    "Hand areas, shuffled labels": cross_val_score(ours, trials, shuffled, cv=3).mean(),
}
figure, ax = plt.subplots(figsize=(7, 2.4), layout="constrained")
ax.bar_label(
    ax.barh(list(scores), list(scores.values())),
    fmt="%.2f",
    label_type="center",
    color="white",
)
ax.axvline(0.5, color="black", linestyle="--")
ax.set_xlabel("Accuracy (the dashed line is chance)")

# %%
# The hand areas do better in this participant, but over ten both methods reach 62%. So
# expect features that you can interpret, and no higher accuracy. The :ref:`benchmarks
# <experiment-quality>` have the details.
