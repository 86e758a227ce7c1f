"""The errors a user can meet. A message names the component, the cause and the remedy."""


class ParamError(Exception):
    """Input that pyomo_param cannot use. Every error of the package derives from this."""


class NotAffineError(ParamError):
    """The model is not linear in its variables, or its data are not affine in λ."""
