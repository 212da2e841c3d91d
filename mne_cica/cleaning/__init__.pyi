from ._comparison import Comparison as Comparison
from ._comparison import MeanWave as MeanWave
from ._comparison import compare as compare
from ._comparison import match_epochs as match_epochs
from ._fit import fit_cleaner as fit_cleaner
from ._heart import fit_from_ics as fit_from_ics
from ._lines import find_peaks as find_peaks
from ._pieces import Excerpt as Excerpt
from ._pieces import list_pieces as list_pieces
from ._pieces import read_excerpt as read_excerpt
from ._state import CleanerState as CleanerState
from ._state import get_fit as get_fit
from ._state import pack_cleaner as pack_cleaner
from ._state import store_cleaner as store_cleaner
from ._state import unpack_cleaner as unpack_cleaner
from ._transform import apply as apply
from ._transform import check_not_cleaned as check_not_cleaned
from ._transform import get_components as get_components
from ._transform import get_sources as get_sources
from ._transform import open_cleaned as open_cleaned
from ._words import describe as describe
from ._words import describe_artifacts as describe_artifacts
from ._words import describe_settings as describe_settings
from ._words import write_methods as write_methods

KINDS: tuple[str, ...]
