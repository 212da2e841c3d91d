from ._guided import guide_ica as guide_ica
from ._model import ARRAY_RANK_TOLERANCE as ARRAY_RANK_TOLERANCE
from ._model import unit_rows as unit_rows
from ._refit import BurstRefit as BurstRefit
from ._regions import choose_maps as choose_maps
