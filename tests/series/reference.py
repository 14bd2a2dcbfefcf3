"""The models written out plainly, as their sources give them, and launches made from them."""

import numpy as np
from scipy.integrate import solve_ivp

from tests.launches import forecasts, make_launch

FORMULAS = {
    "bass": lambda t, p, q: (1 - np.exp(-(p + q) * t)) / (1 + q / p * np.exp(-(p + q) * t)),
    "gompertz": lambda t, a, b: np.exp(-a * np.exp(-b * t)),
    "logistic": lambda t, a, b: 1 / (1 + a * np.exp(-b * t)),
    "gamma_gompertz": lambda t, b, beta, s: 1 - (beta / (beta - 1 + np.exp(b * t))) ** s,
    "shifted_gompertz": lambda t, b, beta, alpha: (1 - np.exp(-b * t)) / (1 + beta * np.exp(-b * t)) ** alpha,
    "weibull": lambda t, scale, shape: 1 - np.exp(-((t / scale) ** shape)),
}
TRUTHS = {
    "bass": {"m": 5000.0, "p": 0.01, "q": 0.3},
    "gompertz": {"m": 5000.0, "a": 6.0, "b": 0.2},
    "logistic": {"m": 5000.0, "a": 60.0, "b": 0.35},
    "gamma_gompertz": {"m": 5000.0, "b": 0.4, "beta": 40.0, "s": 0.5},
    "shifted_gompertz": {"m": 5000.0, "b": 0.3, "beta": 8.0, "alpha": 1.8},
    "weibull": {"m": 5000.0, "scale": 12.0, "shape": 2.4},
    "churn": {"m": 5000.0, "p": 0.01, "q": 0.5, "w": 0.3, "v": 0.06},
    "graph_bass": {"m": 5000.0, "alpha": 0.01, "beta": 0.07},
}
POISSON = {"degrees": "poisson", "mean_degree": 6}
OPTIONS = {"churn": {"churn": {"rule": 3}}, "graph_bass": {"graph_bass": POISSON}}
TIGHT = {"rtol": 1e-11, "atol": 1e-14, "method": "DOP853"}


def churn_slope(_, state, rule, p, q, w, v):
    total, lapsed = state
    adopting = (p + q * total - w * lapsed) * (1 - total)
    lapsing = v * adopting if rule <= 2 else v * (total - lapsed)
    return adopting, lapsing * (1 - lapsed) if rule in (2, 4) else lapsing


def churn_shares(times, rule, p, q, w, v):
    """F and R of Brogliato's eq. 4 to 8."""
    return solve_ivp(churn_slope, (0, times[-1]), (0, 0), t_eval=times, args=(rule, p, q, w, v), **TIGHT).y


def graph_shares(times, degrees, shares, rates):
    """Li et al.'s eq. 4.1 and 4.2. `rates` maps a time to the products' alphas and betas."""
    degrees, count = np.asarray(degrees, float), len(rates(0)[0])

    def psi(theta, order):
        falling = np.prod([degrees - step for step in range(order)], axis=0)
        return np.sum(shares * falling * theta ** np.maximum(degrees - order, 0))

    def slope(time, state):
        alpha, beta = map(np.asarray, rates(time))
        theta, unreached, phi = state[0], state[1], state[2 : 2 + count]
        gain = unreached * (beta * phi * psi(theta, 2) + alpha * psi(theta, 1)) / psi(1, 1)
        buying = unreached * (beta * phi * psi(theta, 1) + alpha * psi(theta, 0))
        return [-beta @ phi, -alpha.sum() * unreached, *(gain - beta * phi), *buying]

    return solve_ivp(slope, (0, times[-1]), [1, 1] + [0] * 2 * count, t_eval=times, **TIGHT).y[2 + count :]


def poisson_shares(mean, most=40):
    degrees = np.arange(most)
    return degrees, np.exp(-mean) * np.cumprod(np.append(1, mean / degrees[1:]))


def true_curve(model, times, **changes):
    """The headline measure at the parameters of TRUTHS."""
    rest = TRUTHS[model] | changes
    m, times = rest.pop("m"), np.asarray(times, float)
    if model == "churn":
        return m * np.subtract(*churn_shares(times, 3, **rest))
    if model == "graph_bass":
        return m * graph_shares(times, *poisson_shares(6), lambda _: ([rest["alpha"]], [rest["beta"]]))[0]
    return m * FORMULAS[model](times, **rest)


def series_launch(model, times, numbers, columns=None, **settings):
    kind = "active" if model == "churn" else "cumulative"
    settings = {"model": model, "values": kind, **OPTIONS.get(model, {}), **settings}
    return make_launch(settings, series={"time": times, "value": numbers, **(columns or {})})


def pinned_launch(model, fixed, **settings):
    """No data, and exact times from 0."""
    return make_launch({"model": model, "fixed": fixed, "resolution": 0, "observed_until": 0, **settings})


def column(trajectory, name="mean", part="total"):
    return np.array([getattr(getattr(point, part), name) for point in trajectory.points])


def means(launch, **question):
    return column(forecasts(launch, **question)[0].trajectories[0])


def quantities(fit):
    return {quantity.name: quantity for quantity in fit.result.quantities}
