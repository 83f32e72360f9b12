from ._adapters import series
from ._analysis.relative import *
from ._analysis.region import *
from ._warnings import *
