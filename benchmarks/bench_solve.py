"""Time to solution, and what each method gives for it."""

import functools

import numpy as np

import fastunisym as fus

from . import problems
from .problems import METHODS, USERS, draw, several, several_users


class Methods:
    params = list(METHODS), [16, 64, 128]
    param_names = "method", "elements"

    def setup(self, method, elements):
        self.solve, self.link = METHODS[method], draw(elements)
        self.solve(*draw(16))

    def time_solve(self, method, elements):
        self.solve(*self.link)

    def track_iterations(self, method, elements):
        return self.solve(*draw(elements, count=8)).iterations.mean()

    def track_gap(self, method, elements):
        links = draw(elements, count=8)
        return np.mean(fus.maximize_rate(*links, restarts=20).rate - self.solve(*links).rate)

    track_iterations.unit = "iterations"
    track_gap.unit = "bit/s/Hz"


class Objectives:
    """Each timing covers 20 links, as the work differs much from one to the next."""

    params = ["maximize_rate", "maximize_capacity", "minimize_mse", "maximize_gain"], [3.75, 8.0]
    param_names = "solver", "direct_exponent"

    def setup(self, solver, direct_exponent):
        self.links = several(20, 64, direct_exponent=direct_exponent)
        self.time_20_links(solver, direct_exponent)

    def time_20_links(self, solver, direct_exponent):
        for hd, f, g, snr in self.links:
            getattr(fus, solver)(hd, f, g, snr=snr)


class OwnObjective:
    """A user's two functions of H: compiled into the loop, or called back in Python."""

    params = (["njit", "python"],)
    param_names = ("functions",)

    def setup(self, functions):
        self.links, pair = several(20, 64), (problems.in_turn, problems.in_turn_gradient)
        self.functions = pair if functions == "njit" else [each.py_func for each in pair]
        self.time_20_links(functions)

    def time_20_links(self, functions):
        for link in self.links:
            problems.own_objective(*link, self.functions)


class Users:
    params = (list(USERS),)
    param_names = ("problem",)

    def setup(self, problem):
        self.solve, kind = USERS[problem]
        self.links = several_users(10, 64, kind)
        self.solve(*self.links[0])

    def time_10_links(self, problem):
        for link in self.links:
            self.solve(*link)


class Crowds:
    """Many users, and one long solve on one thread or two."""

    params = ["downlink, 8 of 4", "downlink, 16 of 64", "uplink, 32 of 16"], [1, 2]
    param_names = "users_of_antennas", "workers"

    def setup(self, case, workers):
        self.solve = fus.maximize_uplink if case.startswith("up") else fus.maximize_downlink
        scenario, users = {
            "downlink, 8 of 4": (fus.Scenario(64), {"receivers": 8}),
            "downlink, 16 of 64": (fus.Scenario(256, transmit_antennas=64), {"receivers": 16}),
            "uplink, 32 of 16": (fus.Scenario(64, receive_antennas=16), {"transmitters": 32}),
        }[case]
        self.link = scenario.draw_users(0, **users)
        problems.unfinished(self.solve, *self.link, max_iter=1)

    def time_solve(self, case, workers):
        self.solve(*self.link, workers=workers)


class Shapes:
    params = (
        [
            (1, 1, 256), (8, 8, 256), (32, 32, 256),
            (4, 64, 256), (64, 4, 256), (1, 64, 256),
            (4, 4, 4096), (4, 4, 65536),
        ],
    )  # fmt: skip
    param_names = ("nr_nt_elements",)

    def setup(self, shape):
        self.link = draw(shape[2], receive_antennas=shape[0], transmit_antennas=shape[1])
        self.time_solve(shape)

    def time_solve(self, shape):
        fus.maximize_rate(*self.link)


class Groups:
    params = [1, 4, 16], [64, 256, 1024]
    param_names = "group_size", "elements"

    def setup(self, group_size, elements):
        self.link = draw(elements)
        self.time_solve(group_size, elements)

    def time_solve(self, group_size, elements):
        fus.maximize_rate(*self.link, group_size=group_size)


class NonReciprocal:
    params = ([None, 2],)
    param_names = ("group_size",)

    def setup(self, group_size):
        self.link = draw(64)
        self.time_solve(group_size)

    def time_solve(self, group_size):
        fus.maximize_rate(*self.link, group_size=group_size, reciprocal=False)


class Peaks:
    """The share of links on which 40 restarts gain more than 0.001 bit/s/Hz."""

    params = [16, 64], [3.75, 8.0], [-20, 0]
    param_names = "elements", "direct_exponent", "power_dbm"

    def track_missed(self, elements, direct_exponent, power_dbm):
        links = draw(elements, 1000, direct_exponent=direct_exponent, power_dbm=power_dbm)
        gaps = fus.maximize_rate(*links, restarts=40).rate - fus.maximize_rate(*links).rate
        return 100 * np.mean(gaps > 1e-3)

    track_missed.unit = "percent"


class OtherPeaks:
    """The mean loss against 40 restarts, on 50 problems with M = 32."""

    params = (["diagonal", "groups of 4", "downlink", "uplink", "pairs", "band"],)
    param_names = ("problem",)

    def track_loss(self, problem):
        if problem in USERS:
            solve, links = USERS[problem][0], several_users(50, 32, USERS[problem][1])
        elif problem == "band":
            solve = functools.partial(fus.maximize_rate, shared_axis=0)
            links = [fus.Scenario(32).draw_band(seed, 16) for seed in range(50)]
        else:
            solve = functools.partial(
                fus.maximize_rate, group_size=1 if problem == "diagonal" else 4
            )
            links = several(50, 32)
        return np.mean([max(solve(*x, restarts=40).value - solve(*x).value, 0.0) for x in links])

    track_loss.unit = "bit/s/Hz"
