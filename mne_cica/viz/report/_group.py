"""Put the results of a group into an MNE report."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import mne

from ...analysis import GroupResults
from ...analysis.group import Design, list_amplifiers
from ..group._amplifiers import plot_pooled_delays
from ..group._between import plot_group_differences, plot_group_spectra
from ..group._conditions import draw_activity, gather, plot_group_effects
from ..group._heads import (
    check_group,
    plot_group_clusters,
    plot_group_imaginary_coherency,
    plot_group_links,
)
from . import _group_effects as effects
from . import _group_text as text
from ._entries import Entry, add_entries


def make_group_report(
    results: GroupResults,
    *,
    title: str | None = None,
    reports: Mapping[str, str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> mne.Report:
    """Make the report of a group, as :meth:`mne_cica.Study.make_report` does.

    Parameters
    ----------
    results : mne_cica.GroupResults
        The results of a :class:`mne_cica.Study`.
    title : str | None
        The title of the report.
    reports : dict | None
        The path of each participant's own report, from where this one will be saved.
    settings : dict | None
        Settings to list under the methods.

    Returns
    -------
    report : mne.Report
        Write it with its ``save`` method.
    """
    check_group(results)
    title = title or f"Convolutive ICA of {len(results.members.people)} participants"
    report = mne.Report(title=title, image_format="png", verbose="error")
    # Listing runs the tests, while the log level still shows their progress.
    entries = list(_list_entries(results, reports or {}, settings or {}))
    with mne.use_log_level("error"):
        report.add_custom_css(".table-sm td, .table-sm th {padding-right: 0.9em}")
        add_entries(report, entries, "study")
    return report


def _list_entries(
    results: GroupResults, reports: Mapping[str, str], settings: Mapping[str, Any]
) -> Iterator[Entry]:
    yield Entry("Summary", text.write_overview(results))
    yield Entry(
        "Each participant",
        text.write_participants(results, reports),
        None,
        "Participants",
    )
    for amplifier in list_amplifiers(results.members.people.values()):
        yield Entry(
            f"Channel delays ({amplifier.name})",
            partial(plot_pooled_delays, amplifier),
            f"{amplifier.describe()} Bars are 95% intervals. The brain's own lags can "
            "pass for the delays in the gray band.",
            "Participants",
        )
    if (design := results.design) is not None:
        yield Entry(
            "Amount and quality of the data",
            text.write_balance(results, design),
            None,
            "Participants",
        )
    yield Entry(
        "Maps and dipoles",
        partial(plot_group_clusters, results, show=False),
        "The mean map, and each participant's dipole from above and from the right. It "
        "is hollow if their data does not support the site.",
        "Clusters",
    )
    if results.n_clusters:
        yield Entry("Positions", text.write_clusters(results), None, "Clusters")
        if design is not None:
            yield from _list_between(results, design)
        if results.conditions[1:]:
            yield Entry(
                "Changes of power",
                partial(plot_group_effects, results, show=False),
                "The mean over each cluster's participants. Dots mark significant "
                "regions.",
                "Conditions",
            )
            yield Entry(
                "Significant effects",
                effects.write_effects(results),
                None,
                "Conditions",
            )
        yield from _list_lagged(results)
        yield from _list_links(results)
        gathered = gather(results)
        caption = "Means and standard errors. Bars and dots mark significant regions."
        for cluster, name in enumerate(results.names):
            draw = partial(draw_activity, results, cluster, gathered)
            yield Entry(f"Cluster {name}", draw, caption, "Each cluster")
    yield Entry("Methods", text.write_methods(results, settings))


def _list_between(results: GroupResults, design: Design) -> Iterator[Entry]:
    section = f"By {design.between}"
    families = [x for x in results.families if x.effect in ("main", "interaction")]
    if any(row["significant"] for family in families for row in family.rows):
        yield Entry(
            "Significant effects, participant by participant",
            partial(plot_group_differences, results, show=False),
            "Each point is a participant"
            + ", adjusted for the covariates" * bool(design.covariate_names)
            + (". Black is the mean and its standard error." if design.levels else "."),
            section,
        )
    caption = "Means and standard errors. Gray bands mark significant regions."
    caption += " Only the figure splits participants at the median." * (
        not design.levels
    )
    titles = {
        "main": ("Spectra", "Main effects"),
        "interaction": ("Changes of the spectra", "Interactions with the conditions"),
    }
    for effect in dict.fromkeys(family.effect for family in families):
        draw = partial(plot_group_spectra, results, effect, show=False)
        yield Entry(titles[effect][0], draw, caption, section)
        yield Entry(
            titles[effect][1],
            effects.write_between(results, design, effect),
            None,
            section,
        )


def _list_lagged(results: GroupResults) -> Iterator[Entry]:
    if not any(results.iter_rows("lagged_coherence")):
        return
    section = "Imaginary coherency"
    yield Entry(
        "Which sites interact with a lag",
        partial(plot_group_imaginary_coherency, results, show=False),
        "Each line is a pair that is significant over the group. This does not tell "
        "who drives: the links below do, where the evidence allows it.",
        section,
    )
    yield Entry("Significant pairs", effects.write_lagged(results), None, section)


def _list_links(results: GroupResults) -> Iterator[Entry]:
    yield Entry(
        "On the head",
        partial(plot_group_links, results, show=False),
        "Each label says in how many of the participants with both clusters the link "
        "passes. A source outside the models that drives both sites can also cause a "
        "link.",
        "Links",
    )
    yield Entry("Strength and delay", effects.write_group_links(results), None, "Links")
    if results.conditions[1:]:
        yield Entry(
            "Between conditions", effects.write_link_effects(results), None, "Links"
        )
