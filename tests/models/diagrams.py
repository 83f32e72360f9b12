"""Random block diagrams, as expressions that any kind of number can evaluate."""

import control as ct
import numpy as np


def random_block(rng, scale):
    """A controller or a plant, on the time scale `scale`."""
    s = ct.tf("s") * scale
    k, t, w = rng.choice([-1, 1, 1]) * 10 ** rng.uniform(-1, 0.5), *10 ** rng.uniform(-1, 1, 2)
    return [
        lambda: k / (t * s + 1),
        lambda: k * (1 + 1 / (t * s)),
        lambda: k * w**2 / (s**2 + 0.2 * t * s + w**2),
        lambda: k * (1 - w * s) / (t * s + 1) ** 2,
        lambda: ct.ss(k / (t * s - 1) / (1e-3 * s + 1)),
        lambda: k / s,
        lambda: k,
    ][rng.integers(7)]()


def random_expression(rng, scale, delays, depth):
    """A nested tuple (operation, *operands), with ("delay", k) and ("block", model) as leaves."""
    if not depth or rng.random() < 0.15:
        if rng.random() < 0.4:
            return "delay", int(rng.integers(delays))
        return "block", random_block(rng, scale)
    operation = rng.choice(["+", "-", "*", "*", "/", "loop", "positive loop", "square"])
    count = 1 if operation == "square" else 2
    return operation, *(random_expression(rng, scale, delays, depth - 1) for _ in range(count))


def evaluate(expression, block, delay, feedback):
    """The expression, given what a block and a delay are, and how a loop is closed."""
    operation, *operands = expression
    if operation in ("block", "delay"):
        return (block if operation == "block" else delay)(*operands)
    a, b = (evaluate(e, block, delay, feedback) for e in (operands[0], operands[-1]))
    return {
        "+": lambda: a + b,
        "-": lambda: a - b,
        "*": lambda: a * b,
        "/": lambda: a / (2.5 + b),
        "square": lambda: a**2,
        "loop": lambda: feedback(a, b, -1),
        "positive loop": lambda: feedback(a, 0.7 * b, 1),
    }[operation]()


def complex_value(expression, times, s):
    """In plain complex arithmetic."""
    return evaluate(
        expression,
        lambda model: model(s) if callable(model) else model + 0 * s,
        lambda k: np.exp(-times[k] * s),
        lambda a, b, sign: a / (1 - sign * a * b),
    )
