"""Tables, from plain arrays."""

from collections.abc import Mapping
from typing import Any

from pyomo_param.report.extras import optional


def data_frame(columns: Mapping[str, Any]) -> Any:
    return optional("pandas", "a data frame").DataFrame(columns)
