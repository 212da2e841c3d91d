"""Names of lower layers that can also be imported from this package."""

from ..ica import (
    compute_dipolarity,
    fit_ica,
    get_isr,
    get_unresolved_clusters,
    select_components,
)

__all__ = [
    "compute_dipolarity",
    "fit_ica",
    "get_isr",
    "get_unresolved_clusters",
    "select_components",
]
