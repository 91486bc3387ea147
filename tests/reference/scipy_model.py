"""The paper's equations on all classes, by SciPy. It shares no code with rumorjax."""

import numpy as np
from scipy.integrate import solve_ivp


class Model:
    """`hear @ s` is kθ, `meet @ u` is kψ, and `shares` weighs the classes."""

    def __init__(self, shares, hear, meet=None):
        self.shares = np.asarray(shares) / np.sum(shares)
        self.hear, self.meet = hear, hear if meet is None else meet

    @classmethod
    def of_classes(cls, degrees, shares, strength=0.0, matrix=None):
        k = np.asarray(degrees, float)
        if matrix is None:
            matrix = (1 - strength) * k * shares / (k @ shares) + strength * np.eye(len(k))
        return cls(shares, k[:, None] * matrix)

    @classmethod
    def of_nodes(cls, adjacency):
        return cls(np.ones(len(adjacency)), adjacency.T, adjacency)

    def threshold(self):
        return 1 / np.linalg.eigvals(self.hear).real.max()

    def curves(self, rates, spreaders, ts, stiflers=0.0, atol=None, method="LSODA", rtol=1e-9):
        """The informed and the spreaders, each of shape (times, classes)."""
        lam, alpha, delta = rates
        n = len(self.shares)

        def field(_, y):
            u, s = y[:n], y[n:]
            told = lam * (1 - u) * (self.hear @ s)
            return np.concatenate([told, told - (alpha * (self.meet @ u) + delta) * s])

        def jacobian(_, y):
            u, s = y[:n], y[n:]
            by_u, by_s = np.diag(-lam * (self.hear @ s)), lam * (1 - u)[:, None] * self.hear
            stopping = np.diag(alpha * (self.meet @ u) + delta)
            return np.block(
                [[by_u, by_s], [by_u - alpha * s[:, None] * self.meet, by_s - stopping]]
            )

        s0 = np.broadcast_to(spreaders, n)
        y0 = np.concatenate([s0 + stiflers, s0])
        tolerances = {"rtol": rtol, "atol": atol or 1e-13 * (self.shares @ s0)}
        # BDF computes with rows of its table that it has not filled yet, and then discards them.
        with np.errstate(invalid="ignore"):
            result = solve_ivp(field, (0, ts[-1]), y0, method, ts, jac=jacobian, **tolerances)
        assert result.success, result.message
        return result.y[:n].T, result.y[n:].T

    def final_size(self, rates, spreaders, stiflers=0.0):
        """Integrates over ever longer spans, until no class has spreaders left to hear."""
        s = np.broadcast_to(spreaders, self.shares.shape).astype(float)
        u, t, degrees = s + stiflers, 0.0, self.hear.sum(axis=1)
        atol = 1e-12 * (self.shares @ s)
        while np.any(abs(self.hear @ s * (1 - u)) > degrees * (1e-10 * (u - stiflers) + 10 * atol)):
            span = 9 * t + 0.1 / np.sum(rates)
            u, s = (x[-1] for x in self.curves(rates, s, [span], u - s, atol, "BDF"))
            t += span
        return u @ self.shares
