"""Special functions that stay accurate at the extremes which samplers visit."""

import math

import numpy as np

from ._jit import inline, kernel
from ._types import Array

LOG_2PI = math.log(2 * math.pi)
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_LOG_SERIES = tuple(2 / k for k in range(19, 0, -2))


@kernel
def softplus(x: float) -> float:
    """Return log(1 + exp(x))."""
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@kernel
def log_add(a: float, b: float) -> float:
    """Return log(exp(a) + exp(b))."""
    high = max(a, b)
    return high if high == -np.inf else high + math.log1p(math.exp(min(a, b) - high))


@kernel
def log_expm1_over(a: float, x: float) -> float:
    """Return log((exp(a x) - 1) / a) for x > 0, continuous through a = 0."""
    t = a * x
    if abs(t) < 1e-10:
        return math.log(x) + 0.5 * t
    return max(t, 0.0) + math.log(-math.expm1(-abs(t)) / abs(a))


@kernel
def log_rising(x: float, count: float) -> float:
    """Return log(Gamma(x + count) / Gamma(x))."""
    if count == 0:
        return 0.0
    if count == 1:
        return math.log(x)
    if x > 1e6:
        # The two log-gammas would cancel; subtract their Stirling series instead.
        ratio = math.log1p(count / x)
        tail = count / (12 * x * (x + count))
        return (x - 0.5) * ratio + count * (math.log(x + count) - 1) - tail
    return math.lgamma(x + count) - math.lgamma(x)


@kernel
def log_multigamma(x: float, d: int) -> float:
    """Return the log multivariate gamma function without its power of pi."""
    # Its factors are two runs of whole steps, from the least two.
    least = x - 0.5 * (d - 1)
    total = ((d + 1) >> 1) * math.lgamma(least)
    total += (d >> 1) * math.lgamma(least + 0.5) if d > 1 else 0.0
    for j in range(d - 2):
        total += ((d - 1 - j) >> 1) * log_inline(least + 0.5 * j)
    return total


@kernel
def log_abs_gamma(x: float, y: float) -> float:
    """Return log|Gamma(x + iy)| for a positive x. Complex numbers take long to compile."""
    shift = 1.0
    while x * x + y * y < 256:
        shift *= math.hypot(x, y)
        x += 1
    size, angle = math.hypot(x, y), math.atan2(y, x)
    w = 1 / (size * size)
    series = math.cos(5 * angle) / 1260 - w * math.cos(7 * angle) / 1680
    series = (math.cos(angle) / 12 - w * (math.cos(3 * angle) / 360 - w * series)) / size
    return (x - 0.5) * math.log(size) - y * angle - x + series + 0.5 * LOG_2PI - math.log(shift)


@inline
def exp_negative(x: float) -> float:
    """Return exp(x) for x <= 0, or 0 below -700. Unlike libm's, loops over it vectorise."""
    clipped = max(x, -700.0)
    power = np.floor(clipped * 1.4426950408889634 + 0.5)
    rest = clipped - power * 0.6931471805599453
    c = _EXP_SERIES
    value = (((c[0] * rest + c[1]) * rest + c[2]) * rest + c[3]) * rest + c[4]
    value = (((value * rest + c[5]) * rest + c[6]) * rest + c[7]) * rest + c[8]
    value = (((value * rest + c[9]) * rest + c[10]) * rest + c[11]) * rest + c[12]
    scale = np.int64((np.int64(np.int32(power)) + 1023) << 52).view(np.float64)
    return value * scale if x > -700.0 else 0.0


@inline
def log_inline(x: float) -> float:
    """Return log(x) for x >= 1e-300. Unlike libm's, loops over it vectorise."""
    # Split x into a power of two and a rest between the roots of 1/2 and 2.
    bits = np.float64(x).view(np.int64)
    power = (bits - 0x3FE6A09E667F3BCD) >> 52
    rest = np.int64(bits - (power << 52)).view(np.float64)
    s = (rest - 1) / (rest + 1)
    c, z = _LOG_SERIES, s * s
    value = (((c[0] * z + c[1]) * z + c[2]) * z + c[3]) * z + c[4]
    value = ((((value * z + c[5]) * z + c[6]) * z + c[7]) * z + c[8]) * z + c[9]
    return np.int32(power) * 0.6931471805599453 + s * value if x < np.inf else x


@inline
def multiply_safely(product: float, log_rest: float, factor: float) -> tuple[float, float]:
    """Take a factor within 1e±250 into ``product * exp(log_rest)``, mostly without a log."""
    product *= factor
    if 1e-50 < product < 1e50:
        return product, log_rest
    return 1.0, log_rest + math.log(product)


@kernel
def log_product(values: Array) -> float:
    """Return the sum of the logs of values that are at most about 1."""
    log_sum, product = 0.0, 1.0
    for value in values:
        if value < 1e-100:
            log_sum += math.log(value)
        else:
            product, log_sum = multiply_safely(product, log_sum, value)
    return log_sum + math.log(product)


@kernel
def log_gamma_side(shape: float, log_x: float, upper: bool) -> float:
    """Return the log mass of a unit-rate gamma above exp(log_x) if `upper`, or else below it."""
    x = math.exp(log_x)
    front, total = shape * log_x - x - math.lgamma(shape), 1 / shape
    if x < shape + 1:  # the series for the lower side
        term, step = total, 1
        while term > 1e-16 * total:
            term *= x / (shape + step)
            total, step = total + term, step + 1
    else:  # Lentz's form of the continued fraction for the upper side
        b, c = x + 1 - shape, 1e300
        total = d = 1 / b
        for step in range(1, 100_000):
            a, b = step * (shape - step), b + 2
            c, d = b + a / c, 1 / (b + a * d)
            total *= c * d
            if not abs(c * d - 1) > 1e-15:
                break
    found = min(front + math.log(total), -1e-300)
    return found if upper != (x < shape + 1) else math.log(-math.expm1(found))
