"""Far fields known in closed form, and files of them."""

import re

import numpy as np

ETA = 376.730313412
THETA, PHI = np.arange(0, 181, 15.0), np.arange(0, 361, 15.0)


def angles(theta=THETA, phi=PHI):
    """Every pair, theta running fastest."""
    return [each.ravel() for each in np.meshgrid(theta, phi)]


def dipole(theta, phi, axis=(1, 0, 0), watts=1.0, phase_along_x=0.0):
    """Peak volts, (samples, 2), of a short dipole that lies `phase_along_x` radians off centre."""
    t, p = np.radians(theta), np.radians(phi)
    along = np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], axis=1) @ axis
    across = np.stack([-np.sin(p), np.cos(p), 0 * p], axis=1) @ axis
    scale = np.sqrt(1.5 * watts * 2 * ETA / (4 * np.pi))
    shift = np.exp(1j * (0.5 + phase_along_x * np.sin(t) * np.cos(p)))
    return scale * np.stack([along, across], axis=1) * shift[:, None]


def _rows(*columns):
    return [" ".join(f"{value:.7e}" for value in row) for row in np.column_stack(columns)]


def ffs(frequencies=(1e9,), powers=(0.3, 0.4, 0.5), **options):
    theta, phi = angles()
    lines = ["// CST Farfield Source File", "// Version:", "3.0", "// #Frequencies"]
    lines += [
        str(len(frequencies)),
        "// Position",
        "0 0 0",
        "// zAxis",
        "0 0 1",
        "// xAxis",
        "1 0 0",
    ]
    lines.append("// Radiated/Accepted/Stimulated Power , Frequency")
    lines += [str(value) for frequency in frequencies for value in (*powers, frequency, "")]
    for _ in frequencies:
        lines += ["// >> Total #phi samples, total #theta samples", f"{len(PHI)} {len(THETA)}"]
        lines.append("// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):")
        lines += _rows(phi, theta, dipole(theta, phi, **{"watts": powers[0]} | options).view(float))
    return "\n".join(lines) + "\n"


def ffd(frequencies=(1e9,), theta=THETA, phi=PHI, **options):
    lines = [f"{axis[0]} {axis[-1]} {len(axis)}" for axis in (theta, phi)]
    rows = _rows(dipole(*angles(phi, theta)[::-1], **options).view(float))
    if frequencies:
        lines.append(f"Frequencies {len(frequencies)}")
        rows = [line for frequency in frequencies for line in (f"Frequency {frequency}", *rows)]
    return "\n".join(lines + rows) + "\n"


def cst_ascii(quantity="Grlz", unit="dBi", theta=THETA, phi=PHI, **options):
    theta, phi = angles(theta, phi)
    field = dipole(theta, phi, **options)
    sizes = np.column_stack([np.linalg.norm(field, axis=1), np.abs(field)])
    if quantity != "E":
        sizes = sizes**2 * 4 * np.pi / (2 * ETA)
    if unit.startswith("dB"):
        sizes = (20 if quantity == "E" else 10) * np.log10(sizes + 1e-20)
    phases = np.angle(field, deg=True) % 360
    header = (
        f"Theta [deg.]  Phi   [deg.]  Abs({quantity:4})[{unit:6}]   Abs(Theta)[{unit:6}]  "
        f"Phase(Theta)[deg.]  Abs(Phi  )[{unit:6}]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]"
    )
    rows = _rows(theta, phi, sizes[:, :2], phases[:, 0], sizes[:, 2], phases[:, 1], 0 * phi + 40)
    return "\n".join([header, "-" * 150, *rows]) + "\n"


def hfss_report(functions, unit="V", cuts=False, **options):
    """rETheta and rEPhi as a data table, or with `cuts` as a plot that has a trace for each phi."""
    scale = {"V": 1, "mV": 1e3, "uV": 1e6}[unit]
    forms = {
        "": (
            unit,
            lambda e: f"{e.real * scale:.8g} {'+-'[int(e.imag < 0)]} {abs(e.imag) * scale:.8g}i",
        ),
        "re": (unit, lambda e: e.real * scale),
        "im": (unit, lambda e: e.imag * scale),
        "mag": (unit, lambda e: abs(e) * scale),
        "dB": ("", lambda e: 20 * np.log10(abs(e) + 1e-20)),
        "ang_rad": ("", np.angle),
        "ang_deg": ("deg", lambda e: np.angle(e, deg=True)),
        "cang_deg": ("deg", lambda e: np.angle(e, deg=True) - 360),
    }
    theta, phi = angles()
    columns = {"Freq [GHz]": 0 * phi + 1, "Phi [deg]": phi} if not cuts else {}
    columns["Theta [deg]"] = THETA if cuts else theta
    for name, field in zip(("rETheta", "rEPhi"), dipole(theta, phi, **options).T, strict=True):
        for function in functions:
            title = f"{function}({name})" if function else name
            title, values = f"{title} [{forms[function][0]}]", list(map(forms[function][1], field))
            for k, each in enumerate(np.reshape(values, (len(PHI), -1)) if cuts else [values]):
                columns[title + f" - Freq='1GHz' Phi='{PHI[k]:g}deg'" * cuts] = each
    rows = [",".join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    return "\n".join([",".join(f'"{title}"' for title in columns), *rows]) + "\n"


def damaged(text, random, insertions=()):
    """The text with one to three of: a cut, a lost, doubled or moved line, or a wrong word."""
    wrong = ["", "-1", "0", "1e999", "nan", "9" * 400, "1e29", '"', "[", "x", "3.14", *insertions]
    for _ in range(random.randint(1, 3)):
        lines = text.split("\n")
        k = random.randrange(min(len(lines), random.choice([8, 25, len(lines)])))
        words = list(re.finditer(r"[\w.+-]+", lines[k]))
        kind = random.randrange(8)
        if kind == 0:
            lines[k:] = [lines[k][: random.randint(0, len(lines[k]))]]
        elif kind == 1:
            lines[k : k + 1] = [lines[k]] * random.choice([0, 2])
        elif kind == 2:
            lines.insert(random.randrange(len(lines)), lines.pop(k))
        elif words:
            word = random.choice(words)
            lines[k] = lines[k][: word.start()] + random.choice(wrong) + lines[k][word.end() :]
        text = "\n".join(lines)
    return text
