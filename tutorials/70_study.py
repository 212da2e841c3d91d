"""
A study of ten participants
===========================

Ten participants moved their left or right fist, or rested. Each participant gets their
own model, at the same sites. A :class:`~mne_cica.Study` then tests over the group what
movement does to each.
"""

# %%
# One model for each participant
# ------------------------------
# A *site* is the scalp map with which a convolutive component first appears. To be
# quick, we give four sites, two runs and short filters, and skip each participant's own
# test of links. ``T0`` is rest, and ``T1`` and ``T2`` are movements of the fists.

import mne

import mne_cica

mne.set_log_level("warning")
study = mne_cica.Study(conditions={"rest": "T0", "move": ["T1", "T2"]})
sites = mne_cica.make_sites(["C3", "C4", "Fz", "Oz"])
for subject in range(10, 20):
    raw = mne_cica.datasets.load_eegbci([3, 7], subject=subject)
    cica = mne_cica.run_cica(raw, sites=sites, n_lags=3, n_source_lags=10)
    study.add(f"sub-{subject}", cica, raw, links=False)

# %%
# Clusters of sites
# -----------------
# These sites were chosen for the motor rhythms, so they hold little of the evoked
# response. A cluster holds one site of each participant. Blue dipoles are the
# participants', and the red one is their mean. A dipole is hollow if that participant's
# data does not support the site.

results = study.results
print(*results.describe(), sep="\n")
results.plot()

# %%
# What movement does
# ------------------
# Dots mark where power differs between movement and rest. The participant is the unit
# of the test, which is corrected for all clusters and frequencies.

mne_cica.viz.plot_group_effects(results)

# %%
# This is the activity of the first cluster, at C3. Before time zero the difference
# is reversed, because each rest follows a movement.

mne_cica.viz.plot_group_activity(results, 0)

# %%
# The results are also MNE's containers. A Dipole has a time point for each participant,
# and a Spectrum has a channel for each cluster.

print(results.get_dipoles(0), results.get_spectra("move"), sep="\n")

# %%
# From the shell
# --------------
# The :ref:`command <study>` starts from a BIDS folder. It also tests the links, and
# writes the tables, a report of the group and one for each participant:
#
# .. code-block:: console
#
#    $ mne-cica study my-bids --out results --conditions T0 T1 T2
