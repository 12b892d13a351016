"""Writes src/kernels/elementary/coefficients.ts. Needs mpmath; run Prettier on the result.

Each polynomial is the shortest whose weighted error is below a fraction of an ulp. It is a least-squares fit at
Chebyshev nodes, made again after each coefficient is rounded, so that the later ones make up for the rounding.
"""

import struct
from pathlib import Path

import mpmath as mp

mp.mp.prec = 200
NODES = 48


def rounded(x, bits):
    with mp.workprec(bits):
        return +x


def fit(f, weight, low, high, tolerance, bits):
    """Coefficients of p, the constant first, with |weight * (p - f)| below tolerance from low to high."""
    nodes = [(low + high + (high - low) * mp.cospi(mp.mpf(2 * i + 1) / (2 * NODES))) / 2 for i in range(NODES)]
    weights = [weight(x) for x in nodes]
    targets = [w * f(x) for x, w in zip(nodes, weights)]
    columns = [[w * x**k for x, w in zip(nodes, weights)] for k in range(24)]
    gram = mp.matrix([[mp.fdot(a, b) for b in columns] for a in columns])

    def solve(rest, first, count):
        return mp.lu_solve(gram[first:count, first:count], [mp.fdot(c, rest) for c in columns[first:count]])

    def error(found):
        return max(abs(t - mp.fdot(found, row)) for t, row in zip(targets, zip(*columns)))

    count = next(n for n in range(2, 24) if error(solve(targets, 0, n)) < tolerance)
    found, rest = [], targets
    for k in range(count):
        found.append(rounded(solve(rest, k, count)[0], bits))
        rest = [r - found[k] * c for r, c in zip(rest, columns[k])]
    return found


def parts(x, lengths):
    """x as a sum of numbers with so many bits."""
    found = []
    for bits in lengths:
        found.append(rounded(x - sum(found), bits))
    return found


def digits_of_two_over_pi(bits, count):
    with mp.workprec(bits * count + 64):
        whole = int(mp.floor(2 / mp.pi * 2 ** (bits * count)))
    return [(whole >> (bits * (count - 1 - i))) % 2**bits for i in range(count)]


def tables(bits):
    single = bits == 24
    unit = mp.mpf(2) ** -bits

    def in_square(f, weight, end, ulps):
        return fit(lambda z: f(mp.sqrt(z)), lambda z: weight(mp.sqrt(z)), 0, mp.mpf(end) ** 2, ulps * unit, bits)

    def x_of(t):
        return 2 * (1 + t) / (1 - t)

    last = mp.mpf(4 if single else 6)
    return {
        "exp": in_square(lambda r: (2 - r * mp.coth(r / 2)) / r**2, lambda r: r**2 / 2, 0.347, 0.15),
        "sinh": in_square(lambda r: (mp.sinh(r) - r) / r**3, lambda r: r**2, 0.347, 0.3),
        "cosh": in_square(lambda r: (mp.cosh(r) - 1) / r**2, lambda r: r**2, 0.347, 0.1),
        "erf": in_square(lambda x: mp.erf(x) / x - 1, lambda x: 1, 1, 0.2),
        "erfc": fit(
            lambda t: mp.erfc(x_of(t)) * mp.exp(x_of(t) ** 2),
            lambda t: mp.exp(-(x_of(t) ** 2)),
            -mp.mpf(1) / 3,
            (last - 2) / (last + 2),
            0.2 * unit,
            bits,
        ),
        "log": in_square(lambda s: (2 * mp.atanh(s) - 2 * s) / s**3, lambda s: s**2 / 2, 0.1716, 0.15),
        "pow": in_square(
            lambda s: (2 * mp.atanh(s) - 2 * s - 2 * s**3 / 3) / s**5,
            lambda s: s**4 / 2 * (104 if single else 745),
            0.1716,
            0.2,
        ),
        "sin": in_square(lambda r: (mp.sin(r) - r) / r**3, lambda r: r**2, 0.787, 0.2),
        "cos": in_square(lambda r: (mp.cos(r) - 1) / r**2, lambda r: r**2, 0.787, 0.2),
        "asin": in_square(lambda t: (mp.asin(t) - t) / t**3, lambda t: t**2, 0.5, 0.15),
        "atan": in_square(lambda t: (mp.atan(t) - t) / t**3, lambda t: t**2, 0.5, 0.2),
        "quarterPi": parts(mp.pi / 4, [bits - 2, bits]),
        "halfPi": parts(mp.pi / 2, [12, 7, 12, 24] if single else [27, 24, 31, 53]),
        "twoOverPi": digits_of_two_over_pi(bits // 2, 16 if single else 45),
    }


def shortest(x, bits):
    """The fewest digits that give the same float."""
    if isinstance(x, int) or bits == 53:
        return repr(x if isinstance(x, int) else float(x))
    texts = (f"{float(x):.{digits}g}" for digits in range(1, 18))
    return next(text for text in texts if struct.pack("f", float(text)) == struct.pack("f", float(x)))


HEADER = """// Written by scripts/elementary/fit.py, which says what each polynomial approximates. The constant term comes first.
// `quarterPi` and `halfPi` are sums whose leading parts are short. `twoOverPi` has digits of half a float's precision.
"""

lines = [HEADER + "export const coefficients = {"]
for dtype, precision in [("float32", 24), ("float64", 53)]:
    lines.append(f"{dtype}: {{")
    for name, table in tables(precision).items():
        lines.append(f"{name}: [{', '.join(shortest(x, precision) for x in table)}],")
    lines.append("},")
(Path(__file__).parents[2] / "src/kernels/elementary/coefficients.ts").write_text("\n".join([*lines, "};\n"]))
