"""Other ways to clean a recording. Each returns a copy."""

import mne
import numpy as np

import mne_cica

ICLABEL_CLASSES = "brain", "muscle", "eye", "heart", "line", "channel", "other"


def run_iclabel(raw, ica):
    """Return ICLabel's (IC, class) probabilities."""
    from mne_icalabel.iclabel import iclabel_label_components

    return iclabel_label_components(raw, ica, inplace=False, backend="onnx")


def picard_with_iclabel(raw):
    """Fit up to 40 ICs above 1 Hz, and take out ICLabel's artifacts above 0.7."""
    fast, count = raw.copy().filter(1, None), min(40, len(raw.ch_names) - 1)
    options = {"ortho": False, "extended": True}
    ica = mne_cica.fit_ica(fast, "picard", count, fit_params=options, rng=0)
    artifacts = run_iclabel(fast, ica)[:, 1:-1].max(axis=1) > 0.7
    return ica.apply(raw.copy(), exclude=np.flatnonzero(artifacts).tolist())


def regression(raw):
    """Regress the channels on Fpz, or else on Fp1."""
    data = raw.get_data()
    eye = raw.get_data("Fpz" if "Fpz" in raw.ch_names else "Fp1")
    return mne.io.RawArray(data - data @ np.linalg.pinv(eye) @ eye, raw.info)


def asr(raw):
    """Run asrpy's artifact subspace reconstruction, which needs NumPy below 2.4."""
    from asrpy import ASR

    # It needs full rank, which an average reference lacks.
    noise = np.random.default_rng(0).normal(0, 1e-8, (len(raw.ch_names), raw.n_times))
    raw = mne.io.RawArray(raw.get_data() + noise, raw.info)
    method = ASR(raw.info["sfreq"], cutoff=20)
    method.fit(raw)
    return method.transform(raw)


def pca_obs(raw):
    """Run MNE's PCA-OBS at the beats of the ECG channel."""
    beats = mne.preprocessing.find_ecg_events(raw)[0][:, 0] - raw.first_samp
    return mne.preprocessing.apply_pca_obs(
        raw.copy(), "eeg", qrs_times=beats / raw.info["sfreq"]
    )
