from ._batch import run_batch as run_batch
from ._clean_job import clean_batch as clean_batch
from ._derivative import REPORT as REPORT
from ._options import Options as Options
from ._study import Study as Study
from ._study import read_study as read_study
