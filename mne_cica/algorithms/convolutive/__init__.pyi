from ._density import DENSITIES as DENSITIES
from ._problem import CONFIGURATIONS as CONFIGURATIONS
