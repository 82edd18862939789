"""The threshold factors that give a CFAR detector the false-alarm probability asked for.

A cell is the sum of `looks` independent receivers' powers, so noise in it is gamma distributed. The FFT
windows correlate neighbouring cells, which leaves fewer independent training cells than there seem to be;
the textbook factors would raise two to ten times too many alarms.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from radar_node.jit.compiled import Reals


def averaging_factor(correlation: Reals, looks: int, pfa: float) -> float:
    """The factor on the training cells' mean, given their matrix of amplitude correlations. Exact.

    With M(s) = Π (1 + s λᵢ)^-looks over the eigenvalues λᵢ of correlation / n,
    Pfa = Σ (-α)^j M⁽ʲ⁾(α) / j! for j < looks.
    """
    shares = np.linalg.eigvalsh(correlation).clip(0) / len(correlation)

    def log_pfa(factor: float) -> float:
        ratios = factor * shares / (1 + factor * shares)
        terms = [1.0]
        for j in range(1, looks):
            terms.append(looks / j * sum(terms[j - i] * np.sum(ratios**i) for i in range(1, j + 1)))
        return float(math.log(sum(terms)) - looks * np.log1p(factor * shares).sum())

    return _solve(log_pfa, pfa)


def ordered_factor(correlation: Reals, rank: int, looks: int, pfa: float) -> float:
    """The factor on the training cells' `rank`-th smallest, counting from 1.

    That cell's quantile is beta distributed (Rohling). This is exact for independent cells; for correlated
    ones the distribution is widened to the variance that their correlation gives.
    """
    count = len(correlation)
    mean = rank / (count + 1)
    weight = (count + 2) / _rank_variance_ratio(correlation, mean, looks) - 1
    a, b = mean * weight, (1 - mean) * weight
    levels = np.geomspace(1e-9, 80.0, 3000)
    below, above = special.gammainc(looks, levels), special.gammaincc(looks, levels)
    log_density = (a - 1) * np.log(below) + (b - 1) * np.log(above) + looks * np.log(levels) - levels
    density = special.softmax(log_density)
    levels, density = levels[density > 1e-30], density[density > 1e-30]
    return _solve(lambda factor: math.log(density @ special.gammaincc(looks, factor * levels) + 1e-300), pfa)


def _rank_variance_ratio(correlation: Reals, quantile: float, looks: int) -> float:
    """How much correlation inflates the variance of the count of cells below a quantile.

    Two gamma variables with power correlation ρ have a Laguerre expansion in powers of ρ (Kibble).
    """
    level = special.gammaincinv(looks, quantile)
    orders = np.arange(1, 40)
    edge = level**looks * math.exp(-level) / math.gamma(looks)
    projections = edge * special.eval_genlaguerre(orders - 1, looks, level) / orders
    weights = projections**2 / special.binom(orders + looks - 1, orders) / (quantile * (1 - quantile))
    pairs = correlation[~np.eye(len(correlation), dtype=bool)] ** 2
    pairs = pairs[pairs > 1e-9]
    return 1 + float(np.sum(pairs[:, None] ** orders @ weights)) / len(correlation)


def _solve(log_pfa: Callable[[float], float], pfa: float) -> float:
    # Importing scipy.optimize would add more to a node's start than all its bisections take.
    low, high = -5.0, 40.0
    while high - low > 1e-6:
        middle = (low + high) / 2
        low, high = (middle, high) if log_pfa(math.exp(middle)) > math.log(pfa) else (low, middle)
    return math.exp((low + high) / 2)
