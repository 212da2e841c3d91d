from ._batch import SUMMARY as SUMMARY
from ._batch import run_batch as run_batch
from ._options import Options as Options
