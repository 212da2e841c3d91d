"""
A study of many recordings
==========================

One function takes a recording to its results, and joblib runs it for all of them. The
recordings here are four runs of one session, so they can share an ICA, and we can ask
which links appear in all four.
"""

# %%
# One ICA for the session
# -----------------------
# With the same ICs in every model, a link means the same in every run. Different people
# each need their own ICA: see :ref:`study`.

import mne
import pandas as pd
from joblib import Parallel, delayed

import mne_cica

mne.set_log_level("warning")
runs = [3, 4, 7, 8]
session = mne_cica.datasets.load_eegbci(runs).filter(1.0, None)
ica = mne_cica.fit_ica(session, method="fcombi", n_components=15, rng=0)
components = mne_cica.select_components(session, ica, n_selected=4)

# %%
# One model for each run
# ----------------------
# Each job loads its own data and returns only small results. Raise ``n_jobs`` to use
# more cores, or wrap the call in ``joblib.parallel_config(backend="dask")`` to use a
# cluster.


def decompose(run):
    """Return a summary of one run, and its table of links."""
    raw = mne_cica.datasets.load_eegbci(run)
    cica = mne_cica.run_cica(raw, ica, components, n_lags=5, n_source_lags=15)
    summary = {"run": run, "converged": cica.model_.converged}
    for kind in ("activations", "innovations"):
        sources = cica.get_sources(raw, kind)
        summary[f"crosstalk of {kind}"] = mne_cica.compute_crosstalk(sources, 5).max()
    return summary, cica.compute_coupling(raw).to_data_frame().assign(run=run)


results = Parallel(n_jobs=1)(delayed(decompose)(run) for run in runs)
summaries, tables = zip(*results, strict=True)
pd.DataFrame(summaries).round(3)

# %%
# Which links replicate?
# ----------------------
# A link deserves trust if its share of variance and its delay agree from run to run.

links = pd.concat(tables).pivot(
    index=["driver", "target"], columns="run", values=["share", "delay_ms"]
)
strongest = links["share"].mean(axis=1).nlargest(5).index
links.loc[strongest].round(2)

# %%
# Split-half reliability asks the same of a single recording. The blue bars leave out
# each CC's own IC, which is the easy part, and so tell of its links alone.

cica = mne_cica.run_cica(session, ica, components, n_lags=5, n_source_lags=15)
cica.compute_coupling(session).plot()
cica.compute_reliability(session).plot()

# %%
# From the shell
# --------------
# The :ref:`command line <cli>` does the same for files, writes a report for each, and
# skips finished ones when it is run again:
#
# .. code-block:: console
#
#    $ mne-cica run run-*_raw.fif --out results --ica session-ica.fif \
#          --components 1 2 5 7 --n-jobs 4
