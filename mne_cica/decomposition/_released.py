"""Names that earlier releases exported from here, and that now stand elsewhere."""

from ..ica import compute_dipolarity as compute_dipolarity
from ..ica import fit_ica as fit_ica
from ..ica import get_isr as get_isr
from ..ica import get_unresolved_clusters as get_unresolved_clusters
from ..ica import select_components as select_components
from ..model import OrderSelection as OrderSelection
from ..model import correct_recording

clean_recording = correct_recording  # not the function that mne_cica has by this name
