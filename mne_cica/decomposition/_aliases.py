"""Names of lower layers that can also be imported from this package."""

from ..ica import (
    compute_dipolarity,
    fit_ica,
    get_isr,
    get_unresolved_clusters,
    select_components,
)
from ..model import OrderSelection

__all__ = [
    "OrderSelection",
    "compute_dipolarity",
    "fit_ica",
    "get_isr",
    "get_unresolved_clusters",
    "select_components",
]
