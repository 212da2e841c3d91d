"""The tidy tables of a group, row by row."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from ...sites import (
    LEAST_SUPPORT,
    find_regions,
    name_nearest_electrode,
    name_place,
    to_mni,
)
from ..links._bands import BANDS
from ..links._lagged import WHOLE
from ._participant import PAIR_FLAGS, PAIR_VALUES
from ._values import MEASURES, Members, average

Row = dict[str, Any]
TABLES = {
    "people": "subject included reason seconds n_channels recorded_sfreq n_ics n_ccs "
    "n_clustered n_links median_stability least_stability crosstalk_before "
    "crosstalk_after converged fits warnings n_borne_out n_sessions removed_seconds "
    "caveats response_share",
    "clusters": "cluster subject cc x y z ori_x ori_y ori_z moment_nam gof sign "
    "stability place borne_out match share contrast mni_x mni_y mni_z",
    "centers": "cluster electrode n_people x y z spread_mm map_correlation place "
    "n_borne_out mni_x mni_y mni_z region",
    "spectra": "subject condition cluster frequency power_db n_trials place borne_out",
    "erps": "subject condition cluster time amplitude_uv place borne_out",
    "tfr": "subject condition cluster frequency time power_db place borne_out",
    "effects": "measure cluster condition reference n_people fmin fmax tmin tmax "
    "difference unit p_value significant place difference_low difference_high "
    "effect_size",
    "links": "driver target n_people n_pass share delay_ms delay_resolved direct "
    "p_value significant driver_place target_place reason n_tested net net_low "
    "net_high effect_size caveats",
    "person_links": f"subject driver target {' '.join(PAIR_VALUES)} driver_place "
    "target_place borne_out",
    "condition_links": "subject condition driver target share driver_place "
    "target_place borne_out",
    "link_effects": "driver target condition reference n_people share reference_share "
    "difference p_value significant driver_place target_place "
    "driver_power_db p_any_cause reason difference_low difference_high effect_size "
    "caveats",
    "lagged_coherence": "condition band first second n_people imcoh imcoh_low "
    "imcoh_high effect_size p_value significant first_place second_place caveats",
    "lagged_effects": "condition reference band first second n_people difference "
    "difference_low difference_high effect_size p_value significant first_place "
    "second_place caveats",
    "person_lagged": "subject condition band first second imcoh first_place "
    "second_place borne_out",
    "between_effects": "predictor effect measure group reference_group condition "
    "reference cluster first second driver target band fmin fmax tmin tmax n_people "
    "difference difference_low difference_high unit effect_size effect_size_kind t df "
    "p_value significant p_any_cause reason borne_out place first_place second_place "
    "driver_place target_place caveats",
}
MEASURE_TABLES = {"spectra": "spectrum", "erps": "erp", "tfr": "tfr"}
CLUSTER_COLUMNS = "cluster", "first", "second", "driver", "target"
MICRO_DB = 120.0  # from V² to µV²
_MNI = ("mni_x", "mni_y", "mni_z")


def keep_known(row: Row, columns: list[str]) -> Row:
    """Return a row's columns without those that are unknown, whose cells stay empty."""
    cells = ((key, row.get(key)) for key in columns)
    return {
        key: value
        for key, value in cells
        if not (value is None or (isinstance(value, float) and math.isnan(value)))
    }


def add_places(members: Members, rows: Iterable[Row]) -> Iterator[Row]:
    """Yield rows with their clusters' places, and whether the data supports those."""
    borne_out = dict(zip(members.people, members.borne_out.tolist(), strict=True))
    places = list(members.places.values())
    columns = {"cluster": "place"} | {
        key: f"{key}_place" for key in ("driver", "target", "first", "second")
    }
    for row in rows:
        keys = [key for key in columns if key in row]
        row = row | {columns[key]: places[row[key]] for key in keys}
        if "subject" in row:
            row["borne_out"] = all(borne_out[row["subject"]][row[k]] for k in keys)
        yield row


def list_participants(members: Members, excluded: Mapping[str, str]) -> Iterator[Row]:
    """Yield each participant's figures of quality, or why they were left out."""
    for subject, participant, labels, _ in members:
        supported = participant.links["supported"]
        yield participant.facts | {
            "subject": subject,
            "included": True,
            "n_ccs": len(labels),
            "n_borne_out": int(participant.borne_out.sum()),
            "n_clustered": int(np.sum(labels >= 0)),
            "n_links": int(np.nansum(supported))
            if np.isfinite(supported).any()
            else None,
            "median_stability": float(np.median(participant.stability)),
            "least_stability": float(participant.stability.min()),
            "warnings": "\n".join(participant.notes),
            "caveats": "; ".join(participant.caveats) or None,
        }
    for subject, reason in excluded.items():
        yield {"subject": subject, "included": False, "reason": reason}


def list_sites(members: Members) -> Iterator[Row]:
    """Yield each site with its cluster and its dipole."""
    for subject, participant, labels, signs in members:
        support = () if participant.support is None else participant.support
        mni = to_mni(participant.places).round().tolist()
        electrodes = participant.electrodes or list(
            map(name_nearest_electrode, participant.places)
        )
        for k, name in enumerate(participant.cc_names):
            vectors = np.r_[
                participant.positions[k], signs[k] * participant.orientations[k]
            ]
            yield {
                "cluster": int(labels[k]) if labels[k] >= 0 else None,
                "subject": subject,
                "cc": name,
                **dict(
                    zip(TABLES["clusters"].split()[3:], vectors.tolist(), strict=False)
                ),
                "moment_nam": 1e9 * float(participant.moments[k]),
                "gof": float(participant.gof[k]),
                "sign": int(signs[k]),
                "stability": float(participant.stability[k]),
                "place": members.places.locate(str(k))
                if members.sites and members.sites.names
                else name_place(electrodes[k]),
                "borne_out": bool(participant.borne_out[k]),
                **{
                    key: float(row[k])
                    for key, row in zip(LEAST_SUPPORT, support, strict=False)
                },
                **dict(zip(_MNI, mni[k], strict=True)),
            }


def list_centers(members: Members) -> Iterator[Row]:
    """Yield where each cluster lies, and how alike its sites are."""
    places, maps = members.gather_sites("places"), members.gather_sites("maps", True)
    spread = np.sqrt(average(np.sum((places - average(places)) ** 2, axis=2)))
    # Maps have a root mean square of 1, so this is how they correlate with the mean.
    likeness = np.sqrt(np.mean(average(maps) ** 2, axis=1))
    mni = to_mni(average(places)).round()
    regions = find_regions(mni)
    for cluster, position in enumerate(average(members.gather_sites("positions"))):
        yield {
            "cluster": cluster,
            "electrode": members.electrodes[cluster],
            "n_people": int(np.sum(members.labels == cluster)),
            **dict(zip("xyz", position.tolist(), strict=True)),
            "spread_mm": 1000 * float(spread[cluster]),
            "map_correlation": float(likeness[cluster]),
            "n_borne_out": int(np.nansum(members.borne_out[:, cluster])),
            **dict(zip(_MNI, mni[cluster].tolist(), strict=True)),
            "region": regions[cluster] or None,
        }


def list_values(members: Members, table: str, conditions: list[str]) -> Iterator[Row]:
    """Yield each participant's value of a measure at each point."""
    measure, columns = MEASURE_TABLES[table], TABLES[table].split()[:-2]
    values = members.gather_measure(measure)
    axes = [members.axes[name].round(6).tolist() for name in MEASURES[measure][1:]]
    for (subject, participant, *_), own in zip(members, values, strict=True):
        for i, cluster in np.ndindex(own.shape[:2]):
            block = own[i, cluster].ravel().astype(float)
            if not np.isfinite(block).any():
                continue
            block = 1e6 * block if measure == "erp" else block + MICRO_DB
            first, last = (
                (subject, conditions[i], cluster),
                int(participant.n_trials[i]),
            )
            for point, value in zip(
                product(*axes), block.round(5).tolist(), strict=True
            ):
                yield dict(zip(columns, (*first, *point, value, last), strict=False))


def list_participant_links(members: Members) -> Iterator[Row]:
    """Yield each participant's link between each pair of clusters."""
    values = {key: members.gather_pairs(key) for key in PAIR_VALUES}
    subjects = list(members.people)
    for i, target, driver in np.argwhere(np.isfinite(values["share"])).tolist():
        yield {"subject": subjects[i], "driver": driver, "target": target} | {
            key: (bool if key in PAIR_FLAGS else float)(array[i, target, driver])
            for key, array in values.items()
        }


def list_condition_links(members: Members, conditions: list[str]) -> Iterator[Row]:
    """Yield each participant's share of each link in each condition."""
    by_participant = zip(
        members.people, members.gather_pairs("by_condition"), strict=True
    )
    for subject, shares in by_participant:
        for i, target, driver in np.argwhere(np.isfinite(shares)).tolist():
            yield {
                "subject": subject,
                "condition": conditions[i],
                "driver": driver,
                "target": target,
                "share": float(shares[i, target, driver]),
            }


def list_participant_lagged(members: Members, conditions: list[str]) -> Iterator[Row]:
    """Yield each participant's value for each condition, band and pair."""
    for subject, values in zip(members.people, members.gather_lagged(), strict=True):
        for i, *at in np.argwhere(np.isfinite(values)).tolist():
            row = {"subject": subject, "condition": [WHOLE, *conditions][i]}
            yield row | name_lagged(*at) | {"imcoh": float(values[i, *at])}


def name_lagged(band: int, first: int, second: int) -> Row:
    """Return the columns that name a band and a pair."""
    return {"band": list(BANDS)[band], "first": first, "second": second}
