"""Count the roots of an equation with several delays; shares no code with the package.

An equation is det(sum of P(s) exp(-lag s)) = 0, with a matrix polynomial P for each
product of delays. The count is the turns of that determinant around a closed contour,
followed in steps that a bound on the derivative proves short enough. Nothing is skipped,
and no eigenvalue branch is used.
"""

import itertools

import numpy as np
from counter import Undecided

MAX_POINTS = 20_000
MAX_STEP = 0.7  # in the logarithm of the determinant, between neighbouring points

# The phases tried for each delay of a difference operator, by the number of its delays.
PHASES = {1: 256, 2: 48, 3: 16}
NEAR_CHAIN = 0.03


class Equation:
    """`terms` maps a sorted tuple of delay names to coefficients [power, row, column]."""

    def __init__(self, terms):
        self.terms = {names: np.asarray(p, float) for names, p in terms.items() if np.any(p)}

    @classmethod
    def of_states(cls, a0, delayed):
        """`delayed` lists the names, A and E of each term."""
        terms = {(): np.array([-np.asarray(a0), np.eye(len(a0))])}
        for names, a, e in delayed:
            terms[tuple(sorted(names))] = terms.get(tuple(sorted(names)), 0) - np.array([a, e])
        return cls(terms)

    def _lagged(self, times):
        return [(sum(times[name] for name in names), p) for names, p in self.terms.items()]

    def _matrices(self, times, s):
        """The matrix, its derivative, and the derivative's bound for any phases."""
        value = slope = bound = 0
        for lag, p in self._lagged(times):
            k = np.arange(len(p))
            z = np.exp(-lag * s)[:, None, None]
            plain = np.tensordot(s[:, None] ** k, p, 1)
            derived = np.tensordot(k * s[:, None] ** np.maximum(k - 1, 0), p, 1)
            value, slope = value + z * plain, slope + z * (derived - lag * plain)
            bound = bound + abs(z) * (abs(derived) + lag * abs(plain))
        return value, slope, bound

    def distance_to_root(self, times, s):
        """The length of Newton's step from each point."""
        value, slope, _ = self._matrices(times, np.asarray(s, complex))
        regular = np.linalg.det(value) != 0
        distance = np.zeros(regular.size)
        ratio = np.linalg.solve(value[regular], slope[regular])
        distance[regular] = 1 / abs(np.trace(ratio, axis1=1, axis2=2))
        return distance

    def residual(self, times, s):
        """The matrix's least singular value at each point, beside the size of its slope."""
        value, _, bound = self._matrices(times, np.asarray(s, complex))
        return np.linalg.svd(value, compute_uv=False)[:, -1] / np.linalg.norm(bound, axis=(1, 2))

    def _leading(self, times):
        """The degree, and the coefficients of that power by the delays that are not 0."""
        degree = max(np.flatnonzero(p.any(axis=(1, 2))).max() for p in self.terms.values())
        leading = {}
        for names, p in self.terms.items():
            if len(p) > degree and p[degree].any():
                acting = tuple(name for name in names if times[name])
                leading[acting] = leading.get(acting, 0) + p[degree]
        return degree, leading

    def chain(self, times, sigma):
        """The difference operator's strong radius at `sigma`, and the norm of its inverse."""
        _, leading = self._leading(times)
        names = sorted({name for term in leading for name in term})
        first, size = leading[()], len(leading[()])
        if not names:
            return 0.0, np.linalg.norm(np.linalg.inv(first), 2)
        if len(names) not in PHASES:
            raise Undecided
        turns = np.exp(2j * np.pi * np.arange(PHASES[len(names)]) / PHASES[len(names)])
        z = np.array(list(itertools.product(turns, repeat=len(names))))
        z *= np.exp([-sigma * times[name] for name in names])
        depth = max(map(len, leading))
        sums = np.zeros((depth + 1, len(z), size, size), complex)
        for term, matrix in leading.items():
            product = z[:, [names.index(name) for name in term]].prod(axis=1)
            sums[len(term)] += product[:, None, None] * matrix
        stacked = np.zeros((len(z), depth * size, depth * size), complex)
        stacked[:, size:, :-size] = np.eye((depth - 1) * size)
        stacked[:, :size] = np.concatenate(-np.linalg.inv(first) @ sums[1:], axis=2)
        smallest = np.linalg.svd(sums.sum(axis=0), compute_uv=False).min()
        return abs(np.linalg.eigvals(stacked)).max(), 1 / smallest

    def _radius(self, times, sigma, inverse_norm):
        """No root right of `sigma` is larger: Fujiwara's bound, with a margin."""
        degree, _ = self._leading(times)
        sizes = np.zeros(degree)
        for lag, p in self._lagged(times):
            norms = np.linalg.norm(p[:degree], 2, axis=(1, 2))
            sizes[: norms.size] += np.exp(-sigma * lag) * norms
        return 3 * ((inverse_norm * sizes) ** (1 / np.arange(degree, 0, -1))).max(initial=0.0)

    def _phase(self, times, s):
        """The determinant's phase, and a bound on the slope of its logarithm."""
        value, _, bound = self._matrices(times, s)
        if value.shape[1] == 1:
            return np.angle(value.ravel()), (bound / abs(value)).ravel()
        sign, _ = np.linalg.slogdet(value)
        if not sign.all():
            raise Undecided
        return np.angle(sign), (abs(np.linalg.inv(value)).swapaxes(1, 2) * bound).sum(axis=(1, 2))

    def count(self, times, boundary):
        """The roots right of `boundary`, a real part or the vertices of an edge.

        It is infinite if some phases of the delays put a chain of roots there.
        """
        vertices = np.atleast_1d(boundary).astype(complex)
        side = vertices[-1].real
        with np.errstate(all="ignore"):
            chain, inverse_norm = self.chain(times, side)
            if abs(chain - 1) < NEAR_CHAIN:
                raise Undecided
            if chain > 1:
                return np.inf
            radius = max(self._radius(times, side, inverse_norm), 2 * abs(vertices).max())
            corners = np.append(vertices, [side + 1j * radius, radius + 1j * radius, radius])
            steps = np.append(0, np.geomspace(1e-7, 1, 40))[:-1]
            s = np.append(corners[:-1, None] + np.diff(corners)[:, None] * steps, corners[-1])
            phases, slopes = self._phase(times, s)
            while True:
                length = abs(np.diff(s))
                needed = length * np.maximum(slopes[1:], slopes[:-1]) / MAX_STEP
                at = np.flatnonzero(~(needed < 1))
                if not at.size:
                    break
                if s.size > MAX_POINTS or (length[at] <= 1e-11 * abs(s[at]) + 1e-19 * radius).any():
                    raise Undecided
                more = np.fmin(needed[at], 7).astype(int)
                where = at.repeat(more)
                share = (np.arange(where.size) - (more.cumsum() - more).repeat(more) + 1.0) / (
                    more.repeat(more) + 1
                )
                new = s[where] + share * (s[where + 1] - s[where])
                s, phases, slopes = (
                    np.insert(old, where + 1, added)
                    for old, added in zip(
                        (s, phases, slopes), (new, *self._phase(times, new)), strict=True
                    )
                )
        count = -np.angle(np.exp(1j * np.diff(phases))).sum() / np.pi
        assert abs(count - round(count)) < 1e-3
        return round(count)


class Fraction:
    """A transfer function with delays, multiplied out; nothing is ever cancelled.

    The numerator and denominator map sorted tuples of delay names to coefficients, lowest
    power first.
    """

    def __init__(self, num, den):
        self.num, self.den = num, den

    @classmethod
    def rational(cls, num, den):
        return cls({(): np.array(num, float)[::-1]}, {(): np.array(den, float)[::-1]})

    @classmethod
    def delay(cls, name):
        return cls({(name,): np.ones(1)}, {(): np.ones(1)})

    @staticmethod
    def _of(other):
        return other if isinstance(other, Fraction) else Fraction.rational([other], [1])

    @staticmethod
    def _dot(*pairs):
        """The sum of the products of the `pairs`."""
        total = {}
        for a, b in pairs:
            for (left, p), (right, q) in itertools.product(a.items(), b.items()):
                names = tuple(sorted(left + right))
                total[names] = np.polynomial.polynomial.polyadd(
                    total.get(names, 0), np.convolve(p, q)
                )
        return total

    def __mul__(self, other):
        other = self._of(other)
        return Fraction(self._dot((self.num, other.num)), self._dot((self.den, other.den)))

    def __add__(self, other):
        other = self._of(other)
        num = self._dot((self.num, other.den), (other.num, self.den))
        return Fraction(num, self._dot((self.den, other.den)))

    __rmul__, __radd__ = __mul__, __add__

    def __sub__(self, other):
        return self + -1 * other

    def __rsub__(self, other):
        return -1 * self + other

    def feedback(self, other=1):
        other = self._of(other)
        den = self._dot((self.den, other.den), (self.num, other.num))
        return Fraction(self._dot((self.num, other.den)), den)

    def poles(self):
        return Equation({names: p[:, None, None] for names, p in self.den.items()})
