"""Exact posteriors over the partitions of a few rows, in plain Python."""

import functools
import math

import numpy as np
from scipy import integrate, stats
from scipy.special import gammaln, logsumexp, softmax

from .monte_carlo import z_scores


@functools.cache
def partitions(n):
    """Every partition of n rows, labelled in order of first appearance."""
    found = [(0,)]
    for _ in range(n - 1):
        found = [(*z, k) for z in found for k in range(max(z) + 2)]
    return np.array(found)


def posterior(n, prior, evidence):
    """Weigh each partition by prior(sizes) and by the log evidence(rows) of each cluster."""
    evidence, prior = functools.cache(evidence), functools.cache(prior)
    logs = []
    for z in partitions(n):
        weight = prior(tuple(sorted(np.bincount(z).tolist())))
        fit = sum(evidence(tuple(np.flatnonzero(z == k))) for k in range(z.max() + 1))
        logs.append(math.log(weight) + fit if weight > 0 else -math.inf)
    return softmax(logs)


def features(labels):
    """Whether each pair of rows is together, and whether there are 1, ..., n clusters."""
    n = labels.shape[1]
    first, second = np.triu_indices(n, 1)
    counts = labels.max(axis=1, keepdims=True) + 1 == np.arange(1, n + 1)
    return np.hstack([labels[:, first] == labels[:, second], counts]).astype(float)


def assert_matches(draws, exact):
    """Require draws of shape (draw, row) to be within 0.015, and within Monte Carlo error."""
    seen, expected = features(draws), exact @ features(partitions(draws.shape[1]))
    gap = np.abs(seen.mean(axis=0) - expected)
    assert gap.max() < 0.015, f"off by {gap.max():.4f}"
    common = (expected > 0.002) & (expected < 0.998)
    assert common.sum() >= draws.shape[1], "the case is too easy to show anything"
    z = z_scores(seen[:, common], expected[common])
    assert np.abs(z).max() < 5, f"z-scores {z.round(1)}"


# Priors: functions of the cluster sizes, each by its own textbook route.


def _seated(sizes, join, new):
    """Multiply the chances of seating the rows cluster by cluster."""
    chance, n = 1.0, 0
    for k, size in enumerate(sizes):
        for seated in range(size):
            if n:
                chance *= join(n, k + 1, seated) if seated else new(n, k)
            n += 1
    return chance


def pitman_yor(theta, sigma):
    return lambda sizes: _seated(
        sizes,
        lambda n, k, m: (m - sigma) / (n + theta),
        lambda n, k: (theta + k * sigma) / (n + theta),
    )


def gnedin(gamma, zeta):
    return lambda sizes: _seated(
        sizes,
        lambda n, k, m: (m + 1) * (n - k + gamma) / (n * n + gamma * n + zeta),
        lambda n, k: (k * k - gamma * k + zeta) / (n * n + gamma * n + zeta),
    )


def finite_mixture(concentration, pmf):
    cases = [(p, pitman_yor(m * concentration, -concentration), m) for m, p in enumerate(pmf)]
    return lambda sizes: sum(p * given(sizes) for p, given, m in cases if m >= len(sizes))


def poisson_components(rate):
    return stats.poisson.pmf(np.arange(80) - 1, rate)


def _size_terms(sizes, discount):
    return math.prod(math.gamma(size - discount) / math.gamma(1 - discount) for size in sizes)


def generalized_gamma(mass, sigma):
    def eppf(sizes):
        n, k = sum(sizes), len(sizes)

        def integrand(u):
            laplace = math.exp(-mass * ((1 + u) ** sigma - 1) / sigma)
            return u ** (n - 1) * (1 + u) ** (k * sigma - n) * laplace

        area = integrate.quad(integrand, 0, np.inf, epsabs=0)[0]
        return mass**k * area / math.gamma(n) * _size_terms(sizes, sigma)

    return eppf


def gnbp(a, mass, p, reparameterized=False):
    """The ECPF: the paper's equation 17, or 24."""
    gamma = mass * (p / (1 - p)) ** a if reparameterized else mass
    clusters = gamma * ((1 - (1 - p) ** a) / (a * p**a) if a else -math.log(1 - p))

    def ecpf(sizes):
        m, k = sum(sizes), len(sizes)
        front = math.exp(-clusters) * gamma**k * p ** (m - a * k) / math.factorial(m)
        return front * _size_terms(sizes, a)

    return ecpf


# Log evidence of the rows in one cluster.


def normal_inverse_wishart(X, mean, kappa, nu, scale, floor=0.0):
    """By Bayes' rule at one arbitrary value of the parameters."""

    def log_prior(mu, sigma, mean, kappa, nu, scale):
        spread = stats.invwishart.logpdf(sigma, nu, scale)
        return spread + stats.multivariate_normal.logpdf(mu, mean, sigma / kappa)

    def evidence(rows):
        x = X[list(rows)]
        n, d = x.shape
        centre, extra = x.mean(axis=0), n * floor * np.eye(d)
        scatter = (x - centre).T @ (x - centre) + extra
        scatter += kappa * n / (kappa + n) * np.outer(centre - mean, centre - mean)
        after = ((kappa * mean + n * centre) / (kappa + n), kappa + n, nu + n, scale + scatter)
        point = (np.zeros(d), np.eye(d))
        fit = stats.norm.logpdf(x).sum() - np.trace(extra) / 2
        return fit + log_prior(*point, mean, kappa, nu, scale) - log_prior(*point, *after)

    return evidence


def _shared_mean(n, within, between):
    """The covariance of n flattened rows that share a random mean."""
    return np.kron(np.eye(n), within) + np.kron(np.ones((n, n)), between)


def _observed(x, mean, covariance):
    seen = ~np.isnan(x.ravel())
    return (x - mean).ravel()[seen], covariance[np.ix_(seen, seen)]


def known_covariance(X, mean, within, between):
    def evidence(rows):
        x, covariance = _observed(X[list(rows)], mean, _shared_mean(len(rows), within, between))
        return stats.multivariate_normal.logpdf(x, cov=covariance) if len(x) else 0.0

    return evidence


def normal_gamma(X, mean, kappa, nu, scale):
    """All columns share one variance; the cells are then jointly Student-t."""
    d = X.shape[1]

    def evidence(rows):
        shape = _shared_mean(len(rows), np.eye(d), np.eye(d) / kappa) * scale / nu
        x, shape = _observed(X[list(rows)], mean, shape)
        return stats.multivariate_t.logpdf(x, shape=shape, df=nu * d) if len(x) else 0.0

    return evidence


def independent_columns(parts):
    return lambda rows: sum(part(rows) for part in parts)


def student_t_on_a_grid(x, df, mean, kappa, nu, scale):
    """One column, with its mean and log variance integrated numerically."""
    z, log_variance = np.meshgrid(np.linspace(-8, 8, 641), np.linspace(-6, 9, 301))
    variance = np.exp(log_variance)
    log_prior = stats.norm.logpdf(z) + stats.invgamma.logpdf(variance, nu / 2, scale=scale / 2)
    log_prior += log_variance
    centre = mean + z * np.sqrt(variance / kappa)
    fits = [stats.t.logpdf(value, df, centre, np.sqrt(variance)) for value in x]
    return lambda rows: logsumexp(log_prior + sum(fits[i] for i in rows)) - logsumexp(log_prior)


def gamma_poisson(x, exposure, shape, rate):
    def evidence(rows):
        total, a, b = 0.0, shape, rate
        for i in rows:
            if not np.isnan(x[i]):
                total += stats.nbinom.logpmf(x[i], a, b / (b + exposure[i]))
                a, b = a + x[i], b + exposure[i]
        return total

    return evidence


def counts_on_a_grid(x, exposure, shape, rate, dispersion, zeros=None):
    """One column, with its rate integrated numerically, and any chance of a structural zero too.

    `zeros` holds that chance's beta parameters.
    """
    rates, chances = np.exp(np.linspace(-14, 7, 700))[:, None], np.zeros(1)
    log_prior = stats.gamma.logpdf(rates, shape, scale=1 / rate)
    if dispersion:
        scale = 1 / (dispersion * np.sort(exposure)[(len(x) - 1) // 2])
        log_prior = stats.betaprime.logpdf(rates, shape, 1 + scale * rate, scale=scale)
    if zeros:
        chances = stats.beta.ppf((np.arange(400) + 0.5) / 400, *zeros)
    log_prior, fits = log_prior + np.log(rates) + 0 * chances, []
    for count, means in zip(x, rates[None] * exposure[:, None, None], strict=True):
        law = stats.poisson(means)
        if dispersion:
            law = stats.nbinom(1 / dispersion, 1 / (1 + dispersion * means))
        mass = (1 - chances) * law.pmf(np.nan_to_num(count)) + chances * (count == 0)
        fits.append(0.0 if np.isnan(count) else np.log(mass + 1e-300))
    return lambda rows: logsumexp(log_prior + sum(fits[i] for i in rows)) - logsumexp(log_prior)


def shrunk_urn(symbols, concentration):
    """The prior's mean is the overall frequencies, with half a row added to each."""
    known = [symbol for symbol in symbols if symbol is not None and symbol == symbol]
    total = len(known) + 0.5 * len(set(known))

    def evidence(rows):
        seen = [symbols[i] for i in rows if symbols[i] in known]
        return sum(
            math.log(seen[:j].count(x) + concentration * (known.count(x) + 0.5) / total)
            - math.log(j + concentration)
            for j, x in enumerate(seen)
        )

    return evidence


def polya_urn(symbols, n_symbols, concentration):
    def evidence(rows):
        seen = [symbols[i] for i in rows if symbols[i] is not None]
        return sum(
            math.log((seen[:j].count(symbol) + concentration) / (j + n_symbols * concentration))
            for j, symbol in enumerate(seen)
        )

    return evidence


def multinomial_on_a_grid(X, concentration):
    """Three columns; a row with a gap is multinomial over the other two."""
    u, v = (grid.ravel() for grid in np.meshgrid(*[(np.arange(300) + 0.5) / 300] * 2))
    p = np.column_stack([u, (1 - u) * v, (1 - u) * (1 - v)])
    log_prior = (concentration - 1) * np.log(p).sum(axis=1) + np.log(1 - u)
    fits = []
    for x in X:
        seen = ~np.isnan(x)
        shares = p[:, seen] / p[:, seen].sum(axis=1, keepdims=True)
        fits.append(
            np.log(shares) @ x[seen] + gammaln(x[seen].sum() + 1) - gammaln(x[seen] + 1).sum()
        )
    return lambda rows: logsumexp(log_prior + sum(fits[i] for i in rows)) - logsumexp(log_prior)
