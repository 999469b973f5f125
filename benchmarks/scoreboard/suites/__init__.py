"""The suites. To add one, write a module with a list of `Suite`, and name it here."""

from . import clustering, copy_number, outliers, regression, series

_MODULES = (clustering, series, outliers, regression, copy_number)
SUITES = {suite.name: suite for module in _MODULES for suite in module.SUITES}
