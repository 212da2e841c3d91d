from ._coherence import compute_coherence as compute_coherence
from ._coherence import compute_cross_correlation as compute_cross_correlation
from ._coherence import compute_itc as compute_itc
from ._coherence import measure_itc as measure_itc
from ._containers import find_own_rows as find_own_rows
from ._containers import rank_pairs as rank_pairs
from ._coupling import COLUMNS as COLUMNS
from ._coupling import Coupling as Coupling
from ._coupling import compute_coupling as compute_coupling
from ._coupling import list_pairs as list_pairs
from ._cross_frequency import CrossFrequencyCoherence as CrossFrequencyCoherence
from ._cross_frequency import (
    compute_cross_frequency_coherence as compute_cross_frequency_coherence,
)
from ._crosstalk import Crosstalk as Crosstalk
from ._crosstalk import compute_crosstalk as compute_crosstalk
from ._crosstalk import (
    compute_mutual_information_reduction as compute_mutual_information_reduction,
)
from ._crosstalk import measure_crosstalk as measure_crosstalk
from ._crosstalk import measure_crosstalk_by_order as measure_crosstalk_by_order
from ._erp_images import ERPImages as ERPImages
from ._erp_images import compute_erp_images as compute_erp_images
from ._erp_images import sort_found_trials as sort_found_trials
from ._events import check_names as check_names
from ._events import find_responses as find_responses
from ._fit_check import FitCheck as FitCheck
from ._fit_check import check_fit as check_fit
from ._fit_check import compute_fit_check as compute_fit_check
from ._scores import find_bads_ecg as find_bads_ecg
from ._scores import find_bads_eog as find_bads_eog
from ._scores import score_sources as score_sources
from ._selection import CONDITIONS_ARGUMENT as CONDITIONS_ARGUMENT
from ._selection import Run as Run
from ._selection import Selection as Selection
from ._selection import check_conditions as check_conditions
from ._selection import explain_absence as explain_absence
from ._selection import fold_column as fold_column
from ._selection import list_columns as list_columns
from ._selection import match_events as match_events
from ._spectra import compute_spectra as compute_spectra
from ._trials import Trials as Trials
from ._trials import list_events as list_events
from .group._results import GroupResults as GroupResults
from .links._comparison import LinkComparison as LinkComparison
from .links._comparison import compare_links as compare_links
from .links._directed import compute_directed_spectra as compute_directed_spectra
from .links._lagged import LaggedCoherence as LaggedCoherence
from .links._lagged import compute_imaginary_coherency as compute_imaginary_coherency
from .links._lagged import compute_lagged_coherence as compute_lagged_coherence
from .links._links import Links as Links
from .links._links import compute_links as compute_links
from .links._links import read_links as read_links
from .links._reliability import Reliability as Reliability
from .links._reliability import compute_reliability as compute_reliability
from .links._stability import Stability as Stability
from .links._stability import compute_stability as compute_stability
from .links._stability import read_stability as read_stability
from .links._windows import LinkWindows as LinkWindows
from .links._windows import compute_link_windows as compute_link_windows
