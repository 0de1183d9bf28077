"""Two-ports whose truth is known. Their S comes from chain matrices or nec2c, never from antlab."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from models.sweep import Sweep
from tests.support.needs import program


def chain(frequency, *arms):
    """Of impedances in ohms, in series and in shunt by turns. None stands for no arm."""
    matrix = np.tile(np.eye(2, dtype=complex), (len(frequency), 1, 1))
    for k, impedance in enumerate(arms):
        if impedance is not None:
            step = np.tile(np.eye(2, dtype=complex), (len(frequency), 1, 1))
            step[:, k % 2, 1 - k % 2] = 50 / impedance if k % 2 else impedance / 50
            matrix = matrix @ step
    (a, b), (c, d) = matrix.transpose(1, 2, 0)
    s = np.array([[a + b - c - d, 2 + 0 * a], [2 + 0 * a, b + d - a - c]]) / (a + b + c + d)
    return Sweep(frequency, s.transpose(2, 0, 1))


def from_impedances(frequency, z):
    return Sweep(frequency, np.linalg.solve(z + 50 * np.eye(2), z - 50 * np.eye(2)))


def noisy(sweep, level, seed=0):
    noise = np.random.default_rng(seed).normal(0, level / 2**0.5, (*sweep.s.shape, 2)) @ [1, 1j]
    return Sweep(sweep.frequency, sweep.s + noise)


def one_path(sweep):
    return Sweep(sweep.frequency, sweep.s * [1, 0])


def known_two_port(kind, seed):
    """A sweep, how many parts made it (None if no finite number did), and some of its figures."""
    random = np.random.default_rng(seed)

    def drawn(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    if kind in ("inductor", "skin"):
        coil, top = drawn(2e-9, 2e-6), drawn(150, 600)
        f = np.geomspace(0.003, 1, 201) * top / (2 * np.pi * coil)
        s, r = 2j * np.pi * f, top / drawn(100, 400)
        wire = r * np.sqrt(0.01 + s / abs(s[-1]) * 4) if kind == "skin" else r
        own, pad = coil / top**2 * drawn(0.3, 3), 1 / (s * coil / top**2 * drawn(0.5, 2))
        z = 1 / (1 / (wire + s * coil) + s * own)
        return chain(f, None, pad, z, pad), 5 if kind == "inductor" else None, {"inductance": coil}
    if kind in ("capacitor", "shunt"):
        c, esl, esr = drawn(1e-10, 1e-6), drawn(3e-10, 2e-9), drawn(0.02, 0.5)
        f = np.geomspace(0.003, 30, 201) / (2 * np.pi * (c * esl) ** 0.5)
        z = esr + 2j * np.pi * f * esl + 1 / (2j * np.pi * f * c)
        arms = [z] if kind == "capacitor" else [None, z]
        return chain(f, *arms), 2 + len(arms), {"capacitance": c, "esr": esr, "esl": esl}
    if kind == "coils":
        first, second, k = drawn(5e-7, 5e-6), drawn(5e-7, 5e-6), drawn(0.05, 0.95)
        f, mutual = np.linspace(1e6, 3e7, 201), k * (first * second) ** 0.5
        z = 2j * np.pi * f[:, None, None] * np.array([[first, mutual], [mutual, second]])
        z += np.diag([drawn(0.5, 3), drawn(0.5, 3)])
        return from_impedances(f, z), 5, {"l1": first, "l2": second, "k": k}
    count, centre = int(random.integers(3, 8 if kind == "low-pass" else 5)), drawn(1e7, 1e9)
    g = 2 * np.sin((np.arange(count) + 0.5) * np.pi / count) * random.uniform(0.9, 1.2, count)
    if kind == "low-pass":
        f = np.linspace(0.02, 3, 201) * centre
        x, loss = 1j * f / centre, [0.01 * (k % 2 == 0) for k in range(count)]
    else:
        width = drawn(0.05, 0.3)
        f = centre * (1 + width * np.linspace(-2, 2.5, 201))
        x, loss = 1j * (f / centre - centre / f) / width, [0.005 / width] * count
    arms = [50 * (g[k] * (x + loss[k])) ** (-1) ** k for k in range(count)]
    size = count + (count + 1) // 2 if kind == "low-pass" else 3 * count
    return chain(f, *arms), size, {"shape": kind}


def dipole_pair(lengths=(0.16, 0.16), spacing=0.08, band=(6e8, 1.2e9), points=101):
    """Two parallel wires, in metres, from nec2c."""
    step, columns = (band[1] - band[0]) / (points - 1), []
    wires = [
        f"GW {k + 1} 15 {k * spacing} 0 {-x / 2} {k * spacing} 0 {x / 2} 0.001"
        for k, x in enumerate(lengths)
    ]
    for driven in (1, 2):
        cards = [f"EX 0 {driven} 8 0 1 0", f"FR 0 {points} 0 0 {band[0] / 1e6} {step / 1e6}"]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "a").write_text("\n".join(["CE", *wires, "GE 0", *cards, "XQ", "EN", ""]))
            subprocess.run([program("nec2c"), "-i", "a", "-o", "b"], cwd=folder, check=True)
            text = Path(folder, "b").read_text()
        rows = re.findall(r"(?m)^ +(?:8 +1|23 +2)(?: +-?\d+\.\d+){4} +(\S+E\S+) +(\S+E\S+)", text)
        columns.append((np.array(rows, float) @ [1, 1j]).reshape(points, 2))
    frequency = np.linspace(*band, points)
    return from_impedances(frequency, np.linalg.inv(np.stack(columns, axis=2)))
