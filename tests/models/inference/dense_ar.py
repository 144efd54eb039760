"""The likelihood of a multilevel AR(1), straight from its definition: one multivariate normal for each person."""
import collections
import csv
import itertools

import numpy as np

Person = collections.namedtuple("Person", "time y x")


def read_persons(path):
    with open(path) as file:
        rows = [row for row in csv.DictReader(file) if row["y"]]
    return [Person(*(np.array([float(row.get(column) or 0) for row in own]) for column in Person._fields))
            for own in (list(group) for _, group in itertools.groupby(rows, lambda row: row["id"]))]


def autoregression(person, phi, sd):
    """The stationary covariance, or with arrays one for each of their entries."""
    phi, sd = np.asarray(phi)[..., None, None], np.asarray(sd)[..., None, None]
    return sd ** 2 / (1 - phi ** 2) * phi ** np.abs(person.time[:, None] - person.time).round().astype(int)


def log_normal(residuals, covariance):
    residuals = np.broadcast_to(residuals, covariance.shape[:-1])
    squares = (residuals * np.linalg.solve(covariance, residuals[..., None])[..., 0]).sum(axis=-1)
    return -0.5 * (squares + np.linalg.slogdet(2 * np.pi * covariance)[1])


def normal_grid(dimensions, points):
    """A plain grid over a standard normal, and the logs of its weights."""
    z = np.array(list(itertools.product(np.linspace(-5, 5, points), repeat=dimensions)))
    weights = -0.5 * (z ** 2).sum(axis=1)
    return z, weights - np.logaddexp.reduce(weights)


def slope_and_hessian(function, at, steps):
    moves = np.diag(steps)
    slope = np.array([function(at + move) - function(at - move) for move in moves]) / (2 * steps)
    hessian = np.zeros_like(moves)
    for i, j in itertools.combinations_with_replacement(range(len(at)), 2):
        corners = sum(a * b * function(at + a * moves[i] + b * moves[j]) for a in (1, -1) for b in (1, -1))
        hessian[i, j] = hessian[j, i] = corners / (4 * steps[i] * steps[j])
    return slope, hessian
