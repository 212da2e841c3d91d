"""Sample recordings, and simulated EEG with known truth."""

from ._eegbci import load_eegbci
from ._eeglab import load_eeglab, load_eeglab_epochs, load_eeglab_ica
from ._simulate import SimulatedEEG, simulate_eeg
from ._simulate_person import SimulatedPerson, simulate_person

__all__ = [
    "SimulatedEEG",
    "SimulatedPerson",
    "load_eegbci",
    "load_eeglab",
    "load_eeglab_epochs",
    "load_eeglab_ica",
    "simulate_eeg",
    "simulate_person",
]
