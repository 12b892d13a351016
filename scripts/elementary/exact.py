"""For errors.js: reads float64 rows of operands, and writes each exact result as the sum of two float64."""

import math
import struct
import sys

import mpmath as mp

mp.mp.prec = 100
name, arity = sys.argv[1], int(sys.argv[2])
f = {
    "logistic": lambda x: 1 / (1 + mp.exp(-x)),
    "logaddexp": lambda a, b: max(a, b) + mp.log1p(mp.exp(-abs(a - b))),
    "pow": mp.power,
}.get(name) or getattr(mp, name)

for row in struct.iter_unpack(f"{arity}d", sys.stdin.buffer.read()):
    high = low = math.nan
    if all(math.isfinite(x) and x != 0 for x in row):
        exact = f(*map(mp.mpf, row))
        high = float(exact)
        low = float(exact - high)
    sys.stdout.buffer.write(struct.pack("2d", high, low))
