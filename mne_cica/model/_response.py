"""What share of the response to the events a fit holds, and what it has left out."""

from dataclasses import dataclass, replace

import mne
import numpy as np
from mne.preprocessing import ICA

from .._base import Array, Shown, list_some
from ..ica import (
    RESPONSE_LEVEL,
    ICQuality,
    Responses,
    judge_components,
    measure_responses,
    peak_at_eyes,
    place_electrodes,
)
from ..recordings import RecordingView, Subspace
from ..sites import name_place, name_sites, scan_sites
from ._inputs import Inputs
from ._settings import Settings

MUCH = 0.1  # of the response, for one source that is left out
_COUNTED = "brain", "not dipolar", "other"  # the kinds of IC that are no artifacts
_MOST_RESIDUAL = 0.25  # of a dipole; a guided ICA's other components are rough
_CURES = {
    "own": "To include it, choose the ICs by their response: select='erp' "
    "(--select erp).",
    "erp": "To include it, take more ICs with n_selected (--n-selected).",
    "given": "To include it, add it to components (--components), or choose the ICs "
    "with select='erp' (--select erp).",
    "label": "Look at its map and its time course. To include it, add it to components "
    "(--components).",
    "sites": "To include it, add a site there with make_sites(), or fit the "
    "recording's own ICs with select='erp' (--sites own --select erp).",
}


@dataclass(frozen=True, repr=False, eq=False)
class EventResponse(Shown):
    """How much of the event-related response a model holds, as in ``cica.response_``.

    The response is the power, at the sensors, of the evoked waves and of the changes
    of amplitude from 4 to 30 Hz. Conditions are pooled, and artifacts do not count.

    Attributes
    ----------
    events : list of str
        The names of the events.
    n_trials : int
        The number of trials that were measured, at most 1,000.
    p_value : float
        Against there being no response in any component. Above 0.01, the shares are
        NaN.
    share : float
        The share of the response that the model's inputs hold, from 0 to 1.
    evoked_share, induced_share : float
        The same for the evoked waves alone, and for the changes of power alone.
    missed_ic : int | None
        The brain IC with the largest response among those that are left out, if it
        holds a tenth of the response or more. Failing that, it is such an IC that is
        neither brain nor an artifact. None for a fit at given sites.
    missed_electrode : str
        The electrode at which that IC or source is largest, or empty.
    missed_share : float
        Its share of the response, or 0.
    cure : str
        A sentence that says how to include it, or empty.
    missed_label : str
        That IC's label: ``"brain"``, ``"not dipolar"`` or ``"other"``.
    """

    events: list[str]
    n_trials: int
    p_value: float
    share: float = np.nan
    evoked_share: float = np.nan
    induced_share: float = np.nan
    missed_ic: int | None = None
    missed_electrode: str = ""
    missed_share: float = 0.0
    cure: str = ""
    missed_label: str = "brain"

    def __repr__(self) -> str:
        held = "no response" if np.isnan(self.share) else f"{self.share:.0%} is held"
        return f"<EventResponse | {held}, {self.n_trials} trials>"

    def describe(self) -> list[str]:
        """Put the result into words.

        Returns
        -------
        sentences : list of str
            The share that the model holds, and then what is left out, with the cure.
        """
        events = f"{list_some(self.events, 6)}; measured in {self.n_trials} trials"
        if np.isnan(self.share):
            return [f"No brain response to the events is found ({events})."]
        held = (
            f"The model's inputs hold {self.share:.0%} of the event-related response "
            f"({events})."
        )
        if not self.missed_electrode:
            return [held]
        source = "A source" if self.missed_ic is None else f"Brain IC {self.missed_ic}"
        if self.missed_label != "brain":
            source = f"With the label {self.missed_label!r}, IC {self.missed_ic}"
        return [
            held,
            f"{source} ({name_place(self.missed_electrode)}) holds "
            f"{self.missed_share:.0%} of the event-related response, and is left out. "
            f"{self.cure}",
        ]


def find_response(inputs: Inputs, settings: Settings) -> EventResponse | None:
    """Return what the inputs hold of the response; None for channels or no trials."""
    recording, ica, step = inputs.recording, inputs.ica, inputs.first_step
    if ica is not None:
        unmixing, maps = Subspace.from_ica(ica).unmixing, ica.get_components()
    elif step is not None:
        unmixing, maps = step.unmixing, np.linalg.pinv(step.unmixing)
    else:
        return None
    assert unmixing is not None
    found = measure_responses(recording, unmixing, maps, settings.events)
    if found is None:
        return None
    if (p_value := found.find_p_value()) > RESPONSE_LEVEL:
        return EventResponse(found.events, found.n_trials, p_value)
    info = recording.subspace.describe_sensors(recording.inst.info)
    if ica is None:
        held, way = list(range(len(recording.subspace.names))), "sites"
        counts, is_brain = _judge_maps(maps, info)
        kinds = np.where(is_brain, "brain", "")
    else:
        held = inputs.components or []
        way = "erp" if settings.select == "erp" else "own"
        way = way if settings.components is None else "given"
        quality = inputs.ic_quality or _judge_ics(ica, recording, settings)
        kinds = np.array(quality.kinds)
        counts = np.isin(kinds, _COUNTED)
        maps = Subspace.from_ica(ica).patterns
    counts[held], kinds[held] = True, ""
    return _summarize(found, held, counts, kinds, maps, info, way)


def _judge_ics(ica: ICA, recording: RecordingView, settings: Settings) -> ICQuality:
    reject = settings.reject_by_annotation
    with mne.use_log_level("error"):  # the fit has said all that concerns the recording
        view = RecordingView(
            recording.prepared, Subspace.from_ica(ica), reject_by_annotation=reject
        )
        return judge_components(ica, view, reject)


def _judge_maps(maps: Array, info: mne.Info) -> tuple[Array, Array]:
    """Tell of each map whether it is not the eyes', and whether it is dipolar too."""
    if (placed := place_electrodes(info)[0]) is None:
        return np.ones(maps.shape[1], bool), np.ones(maps.shape[1], bool)
    counts = ~peak_at_eyes(maps, placed)
    return counts, counts & (scan_sites(maps, info)[0] < _MOST_RESIDUAL)


def _summarize(
    found: Responses,
    held: list[int],
    counts: Array,
    kinds: Array,
    maps: Array,
    info: mne.Info,
    way: str,
) -> EventResponse:
    """Return the shares among the components that count.

    ``kinds`` has the label of each that may be named as left out.
    """
    facts = found.events, found.n_trials, found.find_p_value(counts)
    sizes = found.clear_sizes * counts[:, None]
    if facts[2] > RESPONSE_LEVEL or not sizes.any():
        return EventResponse(*facts)
    totals, shares = sizes.sum(axis=0), sizes.sum(axis=1) / sizes.sum()
    parts = sizes[held].sum(axis=0) / np.where(totals > 0, totals, np.nan)
    response = EventResponse(*facts, float(shares[held].sum()), *parts.tolist())
    large = [k for k in np.argsort(-shares).tolist() if shares[k] >= MUCH]
    if not (left_out := [k for k in large if kinds[k] in _COUNTED]):
        return response
    missed = next((k for k in left_out if kinds[k] == "brain"), left_out[0])
    return replace(
        response,
        missed_ic=None if way == "sites" else missed,
        missed_electrode=name_sites(maps[:, [missed]], info)[0],
        missed_share=float(shares[missed]),
        cure=_CURES[way if kinds[missed] == "brain" else "label"],
        missed_label=str(kinds[missed]),
    )
