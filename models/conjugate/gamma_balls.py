"""The gamma distribution in ball arithmetic, at the current precision."""

from flint import acb, arb, ctx


def gamma_pdf(shape: arb, rate: arb, x: arb) -> arb:
    return (shape * (rate * x).log() - rate * x - shape.lgamma()).exp() / x


def gamma_cdf(shape: arb, rate: arb, x: arb) -> arb:
    if _is_sharp(shape):
        return _integrated_tails(shape, rate * x)[0]
    return (rate * x).gamma_lower(shape, regularized=1)


def gamma_sf(shape: arb, rate: arb, x: arb) -> arb:
    if _is_sharp(shape):
        return _integrated_tails(shape, rate * x)[1]
    return (rate * x).gamma_upper(shape, regularized=1)


def _is_sharp(shape: arb) -> bool:
    """Arb's series then need a precision that grows with the shape, and can run for hours."""
    return shape > 10 * ctx.prec


def _integrated_tails(shape: arb, z: arb) -> tuple[arb, arb]:
    """The mass below and above z, from integrating outwards until the density is negligible."""
    power, goal = shape - 1, ctx.prec // 2
    slope = power / z - 1
    rising, width = slope > 0, 1 / (1 / (2 * goal * shape).sqrt()).max(abs(slope) / goal)
    end = (-width if rising else width).mid()

    def relative(u: acb) -> acb:
        """The density at z + u over that at z, with log(1 + w) - w in a form that cannot cancel."""
        if not abs(w := u / z) < 0.7:
            return acb("nan")  # too near the branch point: the integrator takes a shorter piece
        return (slope * u - power * w * w * (-w).hypgeom_2f1(1, 2, 3) / 2).exp()

    near = acb.integral(lambda v, _: relative(v * end), 0, 1, rel_tol=arb(2) ** -goal).real
    # The density is log-concave, so beyond the end it lies under its tangent exponential.
    beyond = relative(acb(end)).real / abs(power / (z + end) - 1)
    tail = gamma_pdf(shape, arb(1), z) * (near * abs(end) + beyond.union(0))
    return (tail, 1 - tail) if rising else (1 - tail, tail)
