from ._version import __version__ as __version__
from .errors import MDLiquidError as MDLiquidError
from .errors import MDLiquidWarning as MDLiquidWarning
from .io.arrays import from_arrays as from_arrays
