"""Student's CDF against SciPy's."""

import numpy as np
from scipy.special import stdtr

from sknpb.numerics._student import student_cdf


def test_it_agrees_in_the_body_and_the_tails():
    df = np.r_[np.geomspace(0.3, 1e9, 60), 15.99, 16, np.inf][:, None]
    t = np.r_[np.sinh(np.linspace(-9, 9, 601)), -np.inf, np.inf, np.nan]
    found, exact = student_cdf(3 + 2 * t, df, 3.0, 2.0), stdtr(df, t)
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-9)
    np.testing.assert_allclose(found, exact, rtol=1e-5, atol=1e-290)
