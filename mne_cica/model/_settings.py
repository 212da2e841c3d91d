"""The settings of a fit, from the recording as it is stored to the model.

This imports nothing that takes time, as the command's ``--help`` reads the defaults.
"""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True, eq=False)
class ModelSettings:
    """The arguments of :class:`mne_cica.ConvolutiveICA`, which its file holds."""

    n_lags: int | str = 10
    n_source_lags: int | None = None
    method: str = "cicaar"
    sfreq: float | None = 50.0
    l_freq: float | None = None
    noise_floor: float = 1e-3
    n_components: int | None = None
    configuration: str = "diminished"
    density: str = "burst"
    anchor: bool = True
    max_lags: int = 40
    max_iter: int = 1000
    rng: int | None = None


@dataclass(frozen=True, eq=False)
class Settings(ModelSettings):
    """All settings of a fit. By default it takes the channels as they are."""

    picks: Any = None
    reject_by_annotation: bool = True
    clean: Any = False  # or True, a RecordingQuality or a Cleaner
    delays: Any = None
    keep_stretches: bool = False
    ica_method: str | None = None  # of an ICA that the fit makes for itself
    n_selected: int | str | None = None
    components: Any = None
    select: str | None = None
    events: Any = None


MODEL_SETTINGS = [field.name for field in fields(ModelSettings)]
