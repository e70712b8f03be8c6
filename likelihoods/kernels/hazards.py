"""The built-in families at one time, in log space, with derivatives.

Each gives log H and log(t h), where H = -log S is the cumulative hazard. Both keep their digits in
either tail, where S or 1 - S would underflow, and t h has no unit. Their derivatives follow, by the
first and second parameter: (log H, log th, dH1, dH2, dh1, dh2).
"""

import math

from .simd import compiled, inlined

EXPONENTIAL, WEIBULL, LOG_LOGISTIC, LOG_NORMAL, NORMAL, GAMMA, TABULATED = range(7)

Curve = tuple[float, float, float, float, float, float]

_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)
_MOST_TERMS = 200_000  # enough for a gamma shape of 1e8


@inlined
def in_range(family: int, first: float, second: float) -> bool:
    lowest = -math.inf if family in (LOG_NORMAL, NORMAL) else 0.0
    return lowest < first < math.inf and (family == EXPONENTIAL or 0 < second < math.inf)


@compiled
def log1mexp(x: float) -> float:
    return math.log(-math.expm1(x)) if x > -0.693 else math.log1p(-math.exp(x))


@compiled
def logaddexp(a: float, b: float) -> float:
    if a == b:
        return a + math.log(2)
    return a + math.log1p(math.exp(b - a)) if a > b else b + math.log1p(math.exp(a - b))


@compiled
def _hazard_per_cdf(cdf: float) -> float:
    """H / F."""
    return -math.log1p(-cdf) / cdf if cdf > 1e-17 else 1.0


@compiled
def _normal_tail(z: float) -> tuple[float, float, float]:
    """For z >= 0: log S, the hazard, and the hazard less z."""
    log_density = -0.5 * z * z - _HALF_LOG_2PI
    if z < 20:
        survival = 0.5 * math.erfc(z / math.sqrt(2))
        hazard = math.exp(log_density) / survival
        return math.log(survival), hazard, hazard - z
    excess = 0.0
    for n in range(12, 0, -1):  # Laplace's continued fraction
        excess = n / (z + excess)
    return log_density - math.log(z + excess), z + excess, excess


@compiled
def _normal(z: float, sigma: float, log_stretch: float) -> Curve:
    log_tail, hazard, excess = _normal_tail(abs(z))
    if z >= 0:
        log_h, log_cumulative, slope = math.log(hazard), math.log(-log_tail), -hazard / log_tail
    else:
        cdf = math.exp(log_tail)
        ratio = _hazard_per_cdf(cdf)
        log_h = -0.5 * z * z - _HALF_LOG_2PI + ratio * cdf
        log_cumulative, slope = log_tail + math.log(ratio), hazard / (ratio * (1 - cdf))
        excess = hazard * cdf / (1 - cdf) - z
    log_rate = log_h + log_stretch - math.log(sigma)
    by_mu, by_sigma = -1 / sigma, -z / sigma
    rate_by_sigma = excess * by_sigma + by_mu
    return log_cumulative, log_rate, slope * by_mu, slope * by_sigma, excess * by_mu, rate_by_sigma


@compiled
def _log_logistic(log_t: float, shape: float, scale: float) -> Curve:
    age = log_t - math.log(scale)
    z = shape * age
    cumulative, log_cdf = logaddexp(0.0, z), -logaddexp(0.0, -z)
    log_cumulative = z if z < -40 else math.log(cumulative)
    slope, survival = math.exp(log_cdf - log_cumulative), math.exp(-cumulative)
    by_scale = -shape / scale
    return (
        log_cumulative,
        math.log(shape) + log_cdf,
        slope * age,
        slope * by_scale,
        1 / shape + survival * age,
        survival * by_scale,
    )


@compiled
def _digamma(x: float) -> float:
    shift = 0.0
    while x < 15:
        shift -= 1 / x
        x += 1
    r = 1 / (x * x)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    return shift + math.log(x) - 0.5 / x - series


@compiled
def _gamma_series(a: float, y: float) -> tuple[float, float]:
    """F / (t f) = sum of y^n / (a (a+1) ... (a+n)), and the derivative of its log by a."""
    term = total = harmonic = 1 / a
    weighted = term * harmonic
    for n in range(1, _MOST_TERMS):
        inverse = 1 / (a + n)
        term *= y * inverse
        harmonic += inverse
        total += term
        weighted += term * harmonic
        if term < 1e-17 * total:
            return total, -weighted / total
    return math.nan, math.nan


@compiled
def _gamma_fraction(a: float, y: float) -> tuple[float, float]:
    """t h - (y + 1 - a) from Legendre's continued fraction, and its derivative by a."""
    value = c = y + 3 - a
    d, dc, dd, slope = 0.0, -1.0, 0.0, -1 / value
    for n in range(2, _MOST_TERMS):  # Lentz's method, differentiated
        top, base = n * (a - n), y + 2 * n + 1 - a
        dc, c = (n - top * dc / c) / c - 1, base + top / c
        following = 1 / (base + top * d)
        dd, d = (1 - n * d - top * dd) * following * following, following
        change = dc / c + dd / d
        value *= c * d
        slope += change
        if abs(c * d - 1) < 1e-15 and abs(change) < 1e-14 * abs(slope):
            return (a - 1) / value, (1 - (a - 1) * slope) / value
    return math.nan, math.nan


@compiled
def _gamma(t: float, log_t: float, a: float, rate: float) -> Curve:
    y, log_y = rate * t, log_t + math.log(rate)
    if y > 1e100:  # the tail is exponential to every digit
        return log_y, log_y, 0.0, 1 / rate, 0.0, 1 / rate
    log_tf, tf_by_a = a * log_y - y - math.lgamma(a), log_y - _digamma(a)
    if y < a + 1:
        series, slope = _gamma_series(a, y)
        log_cdf, cdf_by_a, cdf_by_rate = (
            log_tf + math.log(series),
            tf_by_a + slope,
            1 / series / rate,
        )
        cdf = math.exp(log_cdf)
        ratio, odds = _hazard_per_cdf(cdf), cdf / (1 - cdf)
        chain = 1 / (ratio * (1 - cdf))
        return (
            log_cdf + math.log(ratio),
            log_tf + ratio * cdf,
            chain * cdf_by_a,
            chain * cdf_by_rate,
            tf_by_a + odds * cdf_by_a,
            (a - y) / rate + odds * cdf_by_rate,
        )
    rest, rest_by_a = _gamma_fraction(a, y)
    th = y + 1 - a + rest
    cumulative, th_by_a = math.log(th) - log_tf, (rest_by_a - 1) / th
    return (
        math.log(cumulative),
        math.log(th),
        (th_by_a - tf_by_a) / cumulative,
        th / cumulative / rate,
        th_by_a,
        (1 + rest) / rate,
    )


@compiled
def curve(family: int, t: float, log_t: float, first: float, second: float) -> Curve:
    """`log_t` is log |t|. A tabulated family's two "parameters" are its H and log h at t."""
    if t < 0 and family != NORMAL:
        return -math.inf, -math.inf, 0.0, 0.0, 0.0, 0.0
    if family == TABULATED:
        if -1e-12 < first < 1e-300:  # H is zero, but for rounding in the user's formula
            return -math.inf, second + log_t, 0.0, 0.0, 0.0, 1.0
        return math.log(first), second + log_t, 1 / first, 0.0, 0.0, 1.0
    if not in_range(family, first, second):
        return math.nan, math.nan, 0.0, 0.0, 0.0, 0.0
    if family == EXPONENTIAL:
        z = log_t + math.log(first)
        return z, z, 1 / first, 0.0, 1 / first, 0.0
    if family == WEIBULL:
        age, by_scale = log_t - math.log(second), -first / second
        return first * age, math.log(first) + first * age, age, by_scale, age + 1 / first, by_scale
    if family == LOG_LOGISTIC:
        return _log_logistic(log_t, first, second)
    if family == LOG_NORMAL:
        return _normal((log_t - first) / second, second, 0.0)
    if family == NORMAL:
        return _normal((t - first) / second, second, log_t)
    return _gamma(t, log_t, first, second)
