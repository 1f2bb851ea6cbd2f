"""The roundings of the `gfloat` package: `python gfloat_cases.py > gfloat.csv`."""

import math
import random

from gfloat import RoundMode, formats, round_float

FORMATS = {
    "e4m3fn": formats.format_info_ocp_e4m3,
    "e5m2": formats.format_info_ocp_e5m2,
    "f16": formats.format_info_binary16,
    "bf16": formats.format_info_bfloat16,
}
MODES = {":nearest": RoundMode.TiesToEven, ":rz": RoundMode.TowardZero, ":sr": RoundMode.Stochastic}
COLUMNS = [(name, sat) for name in MODES for sat in (False, True)]


def numbers(info):
    """Quarters of a spacing near each end of the range, and numbers from all over it."""
    yield from (0.0, math.inf, math.nan, 1e300, 1e-300)
    top = 2.0 ** math.floor(math.log2(info.max)) * info.eps
    ends = [
        (0.0, info.smallest),
        (info.smallest_normal, info.smallest),
        (1.0, info.eps),
        (info.max, top),
    ]
    for centre, spacing in ends:
        yield from (centre + k * spacing / 4 for k in range(-6, 7))
    for _ in range(60):
        yield 2.0 ** random.uniform(math.log2(info.smallest) - 2, math.log2(info.max) + 1)


random.seed(1)
print("format,x,draw", *(name + ":sat" * sat for name, sat in COLUMNS), sep=",")
for format_name, info in FORMATS.items():
    for number in numbers(info):
        x = number * random.choice([1, -1])
        # The last three draws decide a quarter of a spacing by their last bit.
        draw = random.choice([random.getrandbits(32)] * 3 + [2**30, 2**31 - 1, 3 * 2**30])
        results = (round_float(info, x, MODES[name], sat, draw, 32) for name, sat in COLUMNS)
        print(format_name, x, draw, *map(float, results), sep=",")
