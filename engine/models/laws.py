"""Student's t and the generalised hyperbolic law (Eberlein and Stahl), fitted by maximum likelihood."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from scipy.special import digamma, gammaln, kve, stdtrit

from engine.arrays import Floats

_MOST_DEGREES = 200.0
_GRID = 4001
_STEP = 1e-6
_FLAT_SLOPE = 1e-2


class FitError(ValueError):
    """No law of the family describes the sample. The message says why."""


class Tail(NamedTuple):
    """A law's lower tail: its boundary, and points and weights that average over what lies beyond."""

    quantile: float
    points: Floats
    weights: Floats


class StudentLaw(Struct, frozen=True, tag="student"):
    degrees: float
    location: float
    scale: float

    def tail(self, confidence: float) -> Tail:
        """With one degree of freedom or less the tail has no mean, and its point is NaN."""
        quantile, mean = student_tail(np.array(self.degrees), confidence)
        point = np.array([self.location + self.scale * mean])
        return Tail(self.location + self.scale * float(quantile), point, np.ones(1))

    def stretched(self, mean: float, deviation: float) -> "StudentLaw":
        """The law of mean + deviation * X."""
        return StudentLaw(self.degrees, mean + deviation * self.location, deviation * self.scale)


class HyperbolicLaw(Struct, frozen=True, tag="hyperbolic"):
    """The paper's parameters; `order` is its lambda."""

    order: float
    alpha: float
    beta: float
    delta: float
    mu: float

    def log_density(self, x: Floats) -> Floats:
        gamma, spread = math.sqrt(self.alpha**2 - self.beta**2), np.hypot(self.delta, x - self.mu)
        constant = self.order * math.log(gamma / self.delta) - _log_k(self.order, self.delta * gamma)
        shape = (self.order - 0.5) * np.log(spread / self.alpha) + _log_k(
            self.order - 0.5, self.alpha * spread
        )
        return np.asarray(constant - math.log(2 * math.pi) / 2 + shape + self.beta * (x - self.mu))

    def log_mgf(self, u: float) -> float:
        """The log of E[exp(uX)], which exists for |beta + u| < alpha; NaN elsewhere."""
        if abs(self.beta + u) >= self.alpha:
            return math.nan
        gamma, shifted = (math.sqrt(self.alpha**2 - slope**2) for slope in (self.beta, self.beta + u))
        ratio = _log_k(self.order, self.delta * shifted) - _log_k(self.order, self.delta * gamma)
        return float(self.mu * u + self.order * math.log(gamma / shifted) + ratio)

    def growth_deviation(self, days: float) -> float:
        """The deviation of exp(X) - 1 after `days` of the Levy process: sqrt(M(2)^days - M(1)^(2 days))."""
        once, twice = self.log_mgf(1), self.log_mgf(2)
        with np.errstate(all="ignore"):
            return float(np.exp(days * once) * np.sqrt(np.expm1(days * (twice - 2 * once))))

    def deviation(self, days: float) -> float:
        """The deviation of X itself after `days`, from the second derivative of the log of M at zero."""
        gamma = math.sqrt(self.alpha**2 - self.beta**2)
        own, first, second = kve(self.order + np.arange(3), self.delta * gamma).tolist()
        mixing = self.delta / gamma
        variance = mixing * first / own + (self.beta * mixing) ** 2 * (second / own - (first / own) ** 2)
        return math.sqrt(days * variance)

    def quantiles(self, shares: Floats) -> Floats:
        x, below = self._distribution()
        return np.interp(shares, below, x)

    def tail(self, confidence: float) -> Tail:
        x, below = self._distribution()
        quantile, inside = float(np.interp(1 - confidence, below, x)), below < 1 - confidence
        edges, mass = np.append(x[inside], quantile), np.diff(np.append(below[inside], 1 - confidence))
        return Tail(quantile, (edges[1:] + edges[:-1]) / 2, mass / mass.sum())

    def stretched(self, mean: float, deviation: float) -> "HyperbolicLaw":
        """The law of mean + deviation * X."""
        slopes = self.alpha / deviation, self.beta / deviation
        return HyperbolicLaw(self.order, *slopes, self.delta * deviation, mean + deviation * self.mu)

    def _distribution(self) -> tuple[Floats, Floats]:
        # A grid even in asinh(x) is fine at the peak and still reaches a slowly falling tail's end.
        width = min(self.delta, self.deviation(1))
        left, right = (40 * self.deviation(1) + 60 / (self.alpha + side * self.beta) for side in (1, -1))
        steps = np.linspace(-math.asinh(left / width), math.asinh(right / width), _GRID)
        x = self.mu + width * np.sinh(steps)
        density = np.exp(self.log_density(x)) * np.cosh(steps)
        below = np.append(0.0, np.cumsum(density[1:] + density[:-1]))
        return x, below / below[-1]


Law = StudentLaw | HyperbolicLaw


@lru_cache(maxsize=4096)
def tail_of(law: Law, confidence: float) -> Tail:
    return law.tail(confidence)


def student_tail(degrees: Floats, confidence: float) -> tuple[Floats, Floats]:
    """The lower quantile of the standard t law, and the mean beyond it."""
    quantile = stdtrit(degrees, 1 - confidence)
    density = np.exp(_t_constant(degrees) - (degrees + 1) / 2 * np.log1p(quantile**2 / degrees))
    room = np.where(degrees > 1, degrees - 1, np.nan)
    return quantile, -density * (degrees + quantile**2) / (room * (1 - confidence))


def fit_student(sample: Floats) -> StudentLaw:
    """Fit a sample that has mean 0 and deviation 1."""

    def misfit(x: Floats) -> tuple[float, Floats]:
        degrees, scale = math.exp(x[0]), math.exp(x[2])
        z = (sample - x[1]) / scale
        logs, weight = np.log1p(z * z / degrees).mean(), (degrees + 1) / (degrees + z * z)
        pull = (weight * z * z).mean()
        by_degrees = (degrees * (digamma((degrees + 1) / 2) - digamma(degrees / 2) - logs) - 1 + pull) / 2
        likelihood = _t_constant(degrees) - x[2] - (degrees + 1) / 2 * logs
        return -float(likelihood), -np.array([by_degrees, (weight * z).mean() / scale, pull - 1])

    bounds = [(math.log(1.5), math.log(_MOST_DEGREES)), (-3, 3), (-9, 1)]
    x = _maximised(sample, misfit, [math.log(5), 0.0, -0.3], bounds, 1e-13)
    if x[0] <= math.log(2):
        # Spreads between coupled markets do this: the law follows the many calm days, and its tail is absurd.
        raise FitError("the most likely t law has no variance")
    return StudentLaw(math.exp(x[0]), float(x[1]), math.exp(x[2]))


def fit_hyperbolic(sample: Floats) -> HyperbolicLaw:
    """Fit all five parameters to a sample that has mean 0 and deviation 1.

    The search is over lambda, the logs of the tails' slopes alpha -+ beta, log delta, and mu. Its bounds
    stop just short of the family's limits (normal, t, variance gamma), where the likelihood is flat.
    """

    def law(x: Floats) -> HyperbolicLaw:
        right, left, delta = np.exp(x[1:4]).tolist()
        return HyperbolicLaw(float(x[0]), (left + right) / 2, (left - right) / 2, delta, float(x[4]))

    def misfit(x: Floats) -> tuple[float, Floats]:
        found = law(x)
        order, alpha, beta, delta = found.order, found.alpha, found.beta, found.delta
        gamma, off = math.sqrt(alpha**2 - beta**2), sample - found.mu
        spread, orders = np.hypot(delta, off), np.array([0, -1, _STEP])
        inner, outer = kve(order - 0.5 + orders[:, None], alpha * spread), kve(order + orders, delta * gamma)
        ratio, whole, logs = inner[1] / inner[0], outer[1] / outer[0], np.log(inner[0]).mean()
        size, scale = np.log(spread).mean() - math.log(alpha), math.log(gamma / delta)
        likelihood = order * scale - math.log(outer[0]) + delta * gamma + (order - 0.5) * size + logs
        likelihood += beta * off.mean() - alpha * spread.mean()
        by_order = (np.log(inner[2]).mean() - logs - math.log(outer[2] / outer[0])) / _STEP + scale + size
        by_alpha, by_gamma = (
            (1 - 2 * order) / alpha - (spread * ratio).mean(),
            order + delta * gamma * whole / 2,
        )
        slopes = [
            by_order,
            (alpha - beta) * (by_alpha - off.mean()) / 2 + by_gamma,
            (alpha + beta) * (by_alpha + off.mean()) / 2 + by_gamma,
            delta * (gamma * whole - alpha * delta * (ratio / spread).mean()),
            alpha * (ratio * off / spread).mean() - beta,
        ]
        return -float(likelihood), -np.array(slopes)

    slope = (math.log(0.02), math.log(50))
    bounds = [(-10.0, 10.0), slope, slope, (math.log(0.02), math.log(30)), (-10, 10)]
    return law(_maximised(sample, misfit, [-0.5, 0.0, 0.0, 0.0, 0.0], bounds, 1e-8))


def _maximised(
    sample: Floats, misfit: object, guess: list[float], bounds: list[tuple[float, float]], tolerance: float
) -> Floats:
    if 3 * np.unique(sample, return_counts=True)[1].max() > len(sample):
        raise FitError("more than a third of the changes are the same, so no density describes them")
    options = {"ftol": tolerance, "gtol": 1e-8, "maxiter": 400}
    # Importing the optimiser takes half a second, which only a fit should cost.
    from scipy.optimize import minimize

    found = minimize(misfit, guess, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    slope = np.abs(np.clip(found.x - found.jac, *np.array(bounds).T) - found.x).max()
    if not (np.isfinite(found.fun) and (found.success or slope < _FLAT_SLOPE)):
        raise FitError("the search for the most likely parameters did not converge")
    return np.asarray(found.x)


def _t_constant(degrees: Floats | float) -> Floats:
    return np.asarray(gammaln((degrees + 1) / 2) - gammaln(degrees / 2) - np.log(np.pi * degrees) / 2)


def _log_k(order: float, x: Floats | float) -> Floats:
    return np.asarray(np.log(kve(order, x)) - x)
