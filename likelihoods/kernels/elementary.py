"""exp and log as polynomials over lanes, good to a few units in the last place. NaN stays NaN."""

import math

from .simd import Lanes, exponent, fma, if_less, inlined, power_of_two

_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52
_EXP = tuple(1 / math.factorial(n) for n in range(2, 14))
_ATANH = tuple(1 / n for n in range(3, 21, 2))

# Arguments are held within this. The callers' guards send a row to log space long before it shows.
_REACH = 700.0


@inlined
def _split_exp(x: Lanes) -> tuple[Lanes, Lanes]:
    """2^n and p such that exp(x) = 2^n (1 + p)."""
    x = if_less(x, -_REACH, -_REACH, if_less(_REACH, x, _REACH, x))
    n = fma(x, 1 / math.log(2), _ROUNDER) - _ROUNDER
    r = fma(n, -_LOG2_LOW, fma(n, -_LOG2_HIGH, x))
    # Even and odd powers apart, to halve the chain of dependent steps.
    square = r * r
    even = fma(fma(fma(square, _EXP[10], _EXP[8]), square, _EXP[6]), square, _EXP[4])
    odd = fma(fma(fma(square, _EXP[11], _EXP[9]), square, _EXP[7]), square, _EXP[5])
    even = fma(fma(even, square, _EXP[2]), square, _EXP[0])
    odd = fma(fma(odd, square, _EXP[3]), square, _EXP[1])
    return power_of_two(n), fma(fma(odd, r, even), square, r)


@inlined
def exp(x: Lanes) -> Lanes:
    scale, p = _split_exp(x)
    return fma(scale, p, scale)


@inlined
def exp_and_complement(x: Lanes) -> tuple[Lanes, Lanes]:
    """exp(x) and 1 - exp(x), each to full relative accuracy."""
    scale, p = _split_exp(x)
    return fma(scale, p, scale), (1.0 - scale) - scale * p


@inlined
def log(x: Lanes) -> Lanes:
    """For positive x, well inside the range of normal doubles."""
    n = exponent(x * math.sqrt(2))
    mantissa = x * power_of_two(0.0 - n)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    square = s * s
    series = fma(fma(fma(square, _ATANH[8], _ATANH[7]), square, _ATANH[6]), square, _ATANH[5])
    series = fma(fma(fma(series, square, _ATANH[4]), square, _ATANH[3]), square, _ATANH[2])
    series = fma(fma(series, square, _ATANH[1]), square, _ATANH[0])
    return fma(n, math.log(2), 2.0 * fma(s * square, series, s))
