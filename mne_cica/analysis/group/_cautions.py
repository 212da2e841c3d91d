"""What could mislead in a group: a wrong unit, the eyes, or unlike data."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from ..._base import Array
from ._design import Design
from ._effects import Family, Rows
from ._linear import shuffle_participants
from ._participant import Participant
from ._values import Members

_FACTS = {
    "seconds": "seconds of good data",
    "removed_seconds": "seconds removed as artifact",
    "n_channels": "good channels",
    "recorded_sfreq": "sampling rate",
}
# Groups that are too small for a test differ if they lie apart by this factor.
_FEW, _APART = 6, 1.2
# EEG has about 10 µV. The limits lie about halfway to a unit that is wrong by 1000.
_USUAL = 10.0  # µV
_LEAST, _MOST = _USUAL / 50, _USUAL * 50
_FAR = 30  # times the group's median; real participants differ by up to about 5
# The likely mistake, by the power of 1000 by which the values are too large.
_MISTAKES = {
    2: "microvolts were read as volts",
    1: "millivolts were read as volts, or nanovolts as microvolts",
    -1: "millivolts were read as microvolts",
    -2: "volts were read as microvolts",
}


def describe_amplitudes(members: Members) -> list[str]:
    """Return sentences on whose EEG is too large or small, for EEG or for the group."""
    amplitudes = {who: _measure_amplitude(x) for who, x in members.people.items()}
    possible = {who: x for who, x in amplitudes.items() if _LEAST <= x <= _MOST}
    by_error: dict[int, dict[str, float]] = {}
    for who, amplitude in amplitudes.items():
        if who not in possible:
            error = round(np.log10(amplitude / _USUAL) / 3)
            by_error.setdefault(error, {})[who] = amplitude
    sentences = [_describe_unit(own, error) for error, own in by_error.items()]
    # Those with a wrong unit have no part in the median, as they can be the majority.
    median = np.exp(np.median(np.log([*possible.values()] or _USUAL)))
    if far := {k: x for k, x in possible.items() if max(x / median, median / x) > _FAR}:
        sentences.append(
            f"The EEG of {_list_amplitudes(far)} is over {_FAR} times larger or "
            f"smaller than the group's median of {median:.3g} µV, which distorts the "
            "group's ERPs and spectra. The likely cause is a wrong gain or unit. "
            "Correct it with raw.rescale() and fit again, or leave them out."
        )
    return sentences


def _measure_amplitude(participant: Participant) -> float:
    """Return the root mean square of all sites together, in µV."""
    power = 10 ** (participant.spectrum.astype(float) / 10)  # in bins of 1 Hz
    return 1e6 * float(np.sqrt(power.sum()))


def _list_amplitudes(amplitudes: dict[str, float]) -> str:
    return ", ".join(f"{who} ({x:.3g} µV)" for who, x in amplitudes.items())


def _describe_unit(amplitudes: dict[str, float], error: int) -> str:
    return (
        f"The EEG of {_list_amplitudes(amplitudes)} is too "
        f"{'large' if error > 0 else 'small'} for EEG, which has about {_USUAL:g} µV, "
        "so the group's ERPs and spectra are wrong. The likely cause is that "
        f"{_MISTAKES.get(error, 'the unit is wrong')}. Correct the unit in the file, "
        f"or with raw.rescale(1e{-3 * error}), and fit again."
    )


def test_balance(
    members: Members,
    design: Design,
    conditions: list[str],
    alpha: float,
    n_permutations: int,
    seed: int,
) -> Rows:
    """Return each figure's median in each group, and whether the groups differ."""
    people = list(members.people.values())
    figures: dict[str, Any] = {
        text: [participant.facts.get(key, np.nan) for participant in people]
        for key, text in _FACTS.items()
    }
    for number, name in enumerate(conditions):
        figures[f"trials of {name}"] = [
            participant.n_trials[number] for participant in people
        ]
    figures["sites supported by the data"] = [
        participant.borne_out.sum() for participant in people
    ]
    figures["median stability"] = [
        np.median(participant.stability) for participant in people
    ]
    values = np.array(list(figures.values()), float).T
    predictors = np.transpose([each.predictor for each in design.comparisons])
    found = shuffle_participants(
        np.tile(stats.rankdata(values, axis=0, nan_policy="omit"), predictors.shape[1]),
        np.repeat(predictors, len(figures), axis=1),
        np.zeros((len(values), 0)),
        n_permutations,
        seed,
    )
    p_values = {
        region.block % len(figures): region.p_value for region in (found or [])[::-1]
    }
    rows = []
    for number, (name, own) in enumerate(zip(figures, values.T, strict=True)):
        groups = {k: own[x & np.isfinite(own)] for k, x in design.split().items()}
        if all(map(len, groups.values())):
            p_value = p_values.get(number, np.nan)
            rows.append(
                {
                    "figure": name,
                    "medians": {k: float(np.median(x)) for k, x in groups.items()},
                    "p_value": p_value,
                    "differs": p_value <= alpha or _lie_apart(list(groups.values())),
                }
            )
    return rows


def _lie_apart(groups: list[Array]) -> bool:
    low, *_, high = sorted(groups, key=np.median)
    return min(len(low), len(high)) < _FEW and bool(_APART * low.max() < high.min())


def describe_balance(rows: Rows, design: Design) -> list[str]:
    """Return sentences on what else than their brains could set the groups apart."""
    sentences = []
    if listed := "; ".join(
        f"{row['figure']} "
        f"({', '.join(f'{k}: {x:.4g}' for k, x in row['medians'].items())})"
        for row in rows
        if row["differs"]
    ):
        sentences.append(
            f"The groups differ in the amount or quality of their data, which can pass "
            f"for an effect of {design.between}. Medians: {listed}."
        )
    smallest, *_, largest = sorted(x.sum() for x in design.split().values())
    if design.is_robust and smallest < _FEW and largest >= 2 * smallest:
        sentences.append(
            f"One group has only {smallest} participants, and another {largest}. If "
            "the small one varies more, the p-values between them are too small."
        )
    if design.levels and not design.is_robust:
        sentences.append(
            "These tests between groups are as an earlier release saved them. They "
            "assume that the groups vary alike, and give too small p-values if they do "
            "not. Run the study again for tests without that assumption."
        )
    return sentences


def describe_caveats(members: Members) -> list[str]:
    """Return a sentence on how the instrument could have made lags and links."""
    if not (listed := count_caveats(members)):
        return []
    return [
        "A lag or a link may come from the recording and not from the brain: "
        f"{listed}. The participants' own reports give the cause and the cure."
    ]


def count_caveats(members: Members) -> str:
    """Return each caveat of the participants' lags, with the number who have it."""
    counts = Counter(name for x in members.people.values() for name in x.caveats)
    total = len(members.people)
    return "; ".join(f"{name} ({n} of {total})" for name, n in counts.most_common())


def describe_eyes(members: Members, names: Sequence[str]) -> list[str]:
    """Return a sentence if some clusters lie at the eyes."""
    listed = ", ".join(np.compress(members.at_eyes, names))
    return [
        f"These sites lie at the eyes: {listed}. An effect there may be one of blinks "
        "or eye movements. Compare a run with --remove-artifacts."
    ] * bool(listed)


def describe_doubts(families: Sequence[Family], design: Design) -> list[str]:
    """Return a sentence if an effect lies where one group has no source."""
    rows = (row for family in families for row in family.rows if row["significant"])
    return [
        f"An effect of {design.between} lies at a site that the data of most "
        "participants of one group does not support. Their signal there is of other "
        "sources, or of artifacts. Tables and figures mark that site with (?)."
    ] * any(not row.get("borne_out", True) for row in rows)
