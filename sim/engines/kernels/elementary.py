"""Logarithm, exponential and normal quantile from basic arithmetic alone.

The C library's versions do not vectorise, and their last bit differs between machines.

- ln(2^k·m) = k·ln 2 + 2·atanh((m − 1)/(m + 1)) for √½ ≤ m < √2, with the series of atanh.
- exp(k·ln 2 + x) = 2^k·e^x for |x| ≤ ln(2)/2, with the Taylor series of e^x.
- The normal quantile is algorithm AS 241 of Wichura (1988), with its coefficients and break points.

test_elementary_functions_match_mpmath holds them to 1e-14. The `rough` ones are polynomial fits in float32.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from sim.engines.kernels.jit import called, fused, inlined

f32: Any = np.float32
u64: Any = np.uint64
i64: Any = np.int64

_LN2 = math.log(2.0)
_LN2_HIGH = 0.693147180369123816490  # Ends in zero bits, so that its multiples are exact.
_LN2_LOW = 1.90821492927058770002e-10


def _reinterpreter(source: Any, target: Any) -> Any:
    @intrinsic
    def reinterpret(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return reinterpret


bits_of = _reinterpreter(types.float64, types.uint64)
float_of = _reinterpreter(types.uint64, types.float64)
_bits_of32 = _reinterpreter(types.float32, types.int32)
_float_of32 = _reinterpreter(types.int32, types.float32)


@intrinsic
def polynomial(typing_context: Any, x: Any, coefficients: Any) -> Any:
    """Estrin's scheme, whose chains are shorter than Horner's, in the precision of x. Highest power first."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        power, packed = arguments
        terms = [
            context.cast(builder, builder.extract_value(packed, index), coefficients.dtype, x)
            for index in reversed(range(coefficients.count))
        ]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            unpaired = terms[len(terms) // 2 * 2 :]
            terms = [builder.fadd(low, builder.fmul(high, power)) for low, high in pairs] + unpaired
            power = builder.fmul(power, power)
        return terms[0]

    return x(x, coefficients), generate


_ATANH_SERIES = tuple(2.0 / k for k in range(17, 0, -2))
_EXPM1_SERIES = tuple(1.0 / math.factorial(k) for k in range(13, 0, -1))


@inlined
def log(x: float) -> float:
    """Natural logarithm of a positive normal number, to a relative 2e-15."""
    # Splits x into 2^exponent times a mantissa between √½ and √2.
    shifted = bits_of(x) + u64(0x00095F619980C433)
    exponent = float_of((shifted >> u64(52)) | u64(0x4330000000000000)) - (2.0**52 + 1023.0)
    mantissa = float_of((shifted & u64(0x000FFFFFFFFFFFFF)) + u64(0x3FE6A09E667F3BCD))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent * _LN2 + s * polynomial(s * s, _ATANH_SERIES)


@inlined
def small_log1p(x: float) -> float:
    """For |x| < 1/4."""
    s = x / (2.0 + x)
    return s * polynomial(s * s, _ATANH_SERIES)


@inlined
def log1p(x: float) -> float:
    return small_log1p(x) if abs(x) < 0.25 else log(1.0 + x)


@inlined
def exp(x: float) -> float:
    """exp(x) for x < 709. Results below 1e-304 are 0."""
    return 0.0 if x < -700.0 else moderate_exp(x)


@inlined
def moderate_exp(x: float) -> float:
    """From −700 on, with no branch."""
    exponent = np.floor(x * (1.0 / _LN2) + 0.5)
    rest = (x - exponent * _LN2_HIGH) - exponent * _LN2_LOW
    return (1.0 + rest * polynomial(rest, _EXPM1_SERIES)) * float_of(u64(i64(exponent) + 1023) << u64(52))


@inlined
def exprel(x: float) -> float:
    """(exp(x) − 1)/x."""
    return polynomial(x, _EXPM1_SERIES) if abs(x) < 0.35 else (exp(x) - 1.0) / x


# The numerators and denominators of AS 241, good to 1e-16.
# fmt: off
_CENTRE = (
    (2509.0809287301226727, 33430.575583588128105, 67265.770927008700853, 45921.953931549871457,
     13731.693765509461125, 1971.5909503065514427, 133.14166789178437745, 3.3871328727963666080),
    (5226.4952788528545610, 28729.085735721942674, 39307.895800092710610, 21213.794301586595867,
     5394.1960214247511077, 687.18700749205790830, 42.313330701600911252, 1.0),
)
_TAIL = (
    (7.74545014278341407640e-4, 2.27238449892691845833e-2, 0.241780725177450611770, 1.27045825245236838258,
     3.64784832476320460504, 5.76949722146069140550, 4.63033784615654529590, 1.42343711074968357734),
    (1.05075007164441684324e-9, 5.47593808499534494600e-4, 1.51986665636164571966e-2,
     0.148103976427480074590, 0.689767334985100004550, 1.67638483018380384940, 2.05319162663775882187, 1.0),
)
_FAR_TAIL = (
    (2.01033439929228813265e-7, 2.71155556874348757815e-5, 1.24266094738807843860e-3,
     2.65321895265761230930e-2, 0.296560571828504891230, 1.78482653991729133580, 5.46378491116411436990,
     6.65790464350110377720),
    (2.04426310338993978564e-15, 1.42151175831644588870e-7, 1.84631831751005468180e-5,
     7.86869131145613259100e-4, 1.48753612908506148525e-2, 0.136929880922735805310,
     0.599832206555887937690, 1.0),
)
# fmt: on


@called
def normal_beyond(tail: float) -> float:
    """The z ≥ 0 that a standard normal exceeds with probability `tail`, for 0 < tail ≤ ½."""
    centred = 0.5 - tail
    if centred <= 0.425:
        x = 0.180625 - centred * centred
        return centred * polynomial(x, _CENTRE[0]) / polynomial(x, _CENTRE[1])
    x = math.sqrt(-log(tail))
    if x <= 5.0:
        return polynomial(x - 1.6, _TAIL[0]) / polynomial(x - 1.6, _TAIL[1])
    return polynomial(x - 5.0, _FAR_TAIL[0]) / polynomial(x - 5.0, _FAR_TAIL[1])


@inlined
def tail_root(tail: float) -> float:
    return np.sqrt(-log(tail))


@fused
def near_normal_beyond(tail: float, root: float) -> float:
    """`normal_beyond` without branches, for results up to 6.6. `root` is `tail_root(tail)`."""
    centred = 0.5 - tail
    x, central = 0.180625 - centred * centred, centred <= 0.425
    inner, outer = centred * polynomial(x, _CENTRE[0]), polynomial(root - 1.6, _TAIL[0])
    inner_below, outer_below = polynomial(x, _CENTRE[1]), polynomial(root - 1.6, _TAIL[1])
    return (inner if central else outer) / (inner_below if central else outer_below)


# Least-squares fits on Chebyshev nodes: log1p(m)/m for √½ ≤ 1 + m ≤ √2, and z/(1 − 2·tail) in
# w − 3 for 0 ≤ w ≤ 6, where w = −ln(4·tail·(1 − tail)).
# fmt: off
_ROUGH_LOG = (-0.101340567, 0.162341898, -0.172470133, 0.19898565, -0.249700717, 0.333351141,
              -0.500003631, 0.999999943)
_ROUGH_NORMAL = (4.77434287e-07, -2.77661294e-06, -1.6915249e-05, 0.000277065993, -0.00118519883,
                 -0.00811669584, 0.341718783, 2.29603555)
# fmt: on
# test_the_float32_normal_quantile_keeps_within_its_error_bound holds these.
ROUGH_NORMAL_ERROR = 2e-6
ROUGH_NORMAL_LIMIT = 3.2


@inlined
def rough_log(x: Any) -> Any:
    """Natural logarithm of a positive float32, without branches. Off by 1e-7 at most, plus rounding."""
    shifted = np.int32(_bits_of32(x) + np.int32(0x004AFB0D))
    exponent = f32(np.int32(np.int32(shifted >> 23) - 127))
    m = _float_of32(np.int32((shifted & 0x007FFFFF) + 0x3F3504F3)) - f32(1.0)
    return exponent * f32(_LN2) + m * polynomial(m, _ROUGH_LOG)


@inlined
def tail_depth(tail: Any) -> Any:
    return -rough_log(f32(4.0) * tail * (f32(1.0) - tail))


@fused
def rough_normal_beyond(tail: Any, depth: Any) -> Any:
    """`normal_beyond` in float32 without branches. A result below the limit is within the error above."""
    z = (f32(1.0) - f32(2.0) * tail) * polynomial(depth - f32(3.0), _ROUGH_NORMAL)
    return z if depth < f32(6.0) else f32(9.0)
