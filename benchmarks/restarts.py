"""What each rule for the default's restarts is worth: `python -m benchmarks.restarts [FRACTION]`.

The links that a rule applies to are solved twice, by the default and by a process whose constants
turn that rule off. FRACTION scales the number of links.
"""

import math
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import fastunisym as fus
from fastunisym.kernels._search import policy

VISIBLE = 1e-3  # a relative difference of the value


def scenario(rng, elements, exponents=(3.75, 5.0, math.inf)):
    power, exponent = rng.uniform(-10, 30), rng.choice(exponents)
    return fus.Scenario(int(rng.choice(elements)), power_dbm=power, direct_exponent=exponent)


def few_elements(rng):
    link = scenario(rng, [2, 4, 6]).draw_users(rng, receivers=int(rng.integers(3, 7)))
    return partial(fus.maximize_downlink, *link)


def groups(rng):
    link = scenario(rng, [16, 32]).draw(rng)
    return partial(fus.maximize_rate, *link, group_size=int(rng.choice([1, 2, 4])))


def not_reciprocal(rng):
    link = scenario(rng, [16, 32]).draw_users(rng, receivers=int(rng.integers(3, 7)))
    return partial(fus.maximize_downlink, *link, reciprocal=False)


def strong_direct(rng, elements=(64, 128), sizes=(1, 2, 4)):
    link = scenario(rng, elements, [3.75]).draw(rng)
    return partial(fus.maximize_rate, *link, group_size=int(rng.choice(sizes)))


def many_parts(rng):
    circuit = fus.Circuit.stem(64, 7, part=fus.Varactor(), frequency=2.4e9)
    return partial(fus.maximize_rate, *scenario(rng, [64]).draw(rng), circuit=circuit)


RULES = {  # the links, how many, and the constants that turn the rule off
    "more for a few elements, with users": (few_elements, 3000, {"fewest_few_elements": 8}),
    "more for groups": (groups, 1000, {"fewest_many_maxima": 2}),
    "more without reciprocity, with users": (not_reciprocal, 400, {"fewest_many_maxima": 0}),
    "fewer for a strong direct path": (strong_direct, 600, {"strong_direct": math.inf}),
    "one more there for many groups": (
        partial(strong_direct, elements=[256], sizes=[1]),
        400,
        {"many_groups": 10**9},
    ),
    "fewer for many parts": (many_parts, 40, {"many_parts": 10**9}),
}


def solve_all(draw, count, constants):
    """The values and the time. The constants are compiled in, so this needs a new process."""
    policy.POLICY = policy.POLICY._replace(**constants)
    solvers = [draw(np.random.default_rng(seed)) for seed in range(count)]
    for solver in solvers:
        solver(restarts=0)  # compiles every route that is needed
    start = time.process_time()
    values = [solver(workers=1).value for solver in solvers]
    return np.array(values), time.process_time() - start


def in_new_process(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(solve_all, *arguments).result()


def main(fraction="1"):
    print("| rule | links | without it: lower | by at most | higher | by at most | time |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        for name, (draw, count, constants) in RULES.items():
            count = math.ceil(float(fraction) * count)
            ours, our_time = in_new_process(draw, count, {})
            other, other_time = in_new_process(draw, count, constants)
            change = other / ours - 1
            cells = [
                f"{np.sum(x > VISIBLE)} | {abs(x.max(initial=0)):.2%}" for x in (-change, change)
            ]
            ratio = f"{other_time / our_time:.2f}x"
            print(f"| {name} | {count:,} | {cells[0]} | {cells[1]} | {ratio} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
