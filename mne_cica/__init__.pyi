from . import algorithms as algorithms
from . import analysis as analysis
from . import datasets as datasets
from . import viz as viz
from .analysis import Coupling as Coupling
from .analysis import CrossFrequencyCoherence as CrossFrequencyCoherence
from .analysis import Crosstalk as Crosstalk
from .analysis import ERPImages as ERPImages
from .analysis import FitCheck as FitCheck
from .analysis import GroupResults as GroupResults
from .analysis import LinkComparison as LinkComparison
from .analysis import Links as Links
from .analysis import LinkWindows as LinkWindows
from .analysis import Reliability as Reliability
from .analysis import Stability as Stability
from .analysis import compare_links as compare_links
from .analysis import compute_coherence as compute_coherence
from .analysis import compute_coupling as compute_coupling
from .analysis import compute_cross_correlation as compute_cross_correlation
from .analysis import (
    compute_cross_frequency_coherence as compute_cross_frequency_coherence,
)
from .analysis import compute_crosstalk as compute_crosstalk
from .analysis import compute_directed_spectra as compute_directed_spectra
from .analysis import compute_erp_images as compute_erp_images
from .analysis import compute_fit_check as compute_fit_check
from .analysis import compute_itc as compute_itc
from .analysis import compute_link_windows as compute_link_windows
from .analysis import compute_links as compute_links
from .analysis import (
    compute_mutual_information_reduction as compute_mutual_information_reduction,
)
from .analysis import compute_reliability as compute_reliability
from .analysis import compute_spectra as compute_spectra
from .analysis import compute_stability as compute_stability
from .decomposition import Cleaner as Cleaner
from .decomposition import ConvolutiveICA as ConvolutiveICA
from .decomposition import OrderSelection as OrderSelection
from .decomposition import SingleChannelICA as SingleChannelICA
from .decomposition import read_cica as read_cica
from .decomposition import read_cleaner as read_cleaner
from .decomposition import read_scica as read_scica
from .decomposition import run_cica as run_cica
from .decomposition import select_order as select_order
from .decomposition._cleaner import clean_recording as clean_recording
from .ica import ICQuality as ICQuality
from .ica import compute_dipolarity as compute_dipolarity
from .ica import compute_ic_quality as compute_ic_quality
from .ica import fit_ica as fit_ica
from .ica import get_isr as get_isr
from .ica import get_unresolved_clusters as get_unresolved_clusters
from .ica import select_components as select_components
from .recordings import RecordingQuality as RecordingQuality
from .recordings import compute_recording_quality as compute_recording_quality
from .recordings import read_recording as read_recording
from .study import Study as Study
from .study import read_study as read_study

__version__: str
from .analysis import LaggedCoherence as LaggedCoherence
from .analysis import compute_imaginary_coherency as compute_imaginary_coherency
from .analysis import compute_lagged_coherence as compute_lagged_coherence
from .analysis import read_links as read_links
from .analysis import read_stability as read_stability
from .decomposition import SourceTransformer as SourceTransformer
from .model import EventResponse as EventResponse
from .recordings import Prepared as Prepared
from .sites import Sites as Sites
from .sites import make_sites as make_sites
