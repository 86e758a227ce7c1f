"""Parametric linear programming for Pyomo: the whole value curve, with a guarantee."""

import pyomo_param.plugins.solver  # noqa: F401  (registers the plugin)
from pyomo_param.curve.result import Curve
from pyomo_param.curve.sweep import sweep
from pyomo_param.curve.value_curve import value_curve
from pyomo_param.lp.errors import NotAffineError, ParamError
from pyomo_param.lp.problem import ParametricLP
from pyomo_param.sources.arrays import from_arrays
from pyomo_param.sources.files import from_files
from pyomo_param.sources.model import from_model

__all__ = [
    "Curve",
    "NotAffineError",
    "ParamError",
    "ParametricLP",
    "from_arrays",
    "from_files",
    "from_model",
    "sweep",
    "value_curve",
]
