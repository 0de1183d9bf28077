"""The results of match, evaluate and optimise, for the terminal."""

from __future__ import annotations

import cmath
import math
from typing import TYPE_CHECKING

from lab.cli.output import print_table, say
from models.quantities import format_band, format_quantity

if TYPE_CHECKING:
    from lab.matching.result import Match
    from lab.multiport.evaluation import Evaluation
    from lab.multiport.far_fields import PatternSummary
    from lab.multiport.optimisation import Optimisation
    from models.multiport.design import Place

_MOST_FREQUENCIES = 5
_WORST = {
    "total_efficiency_db": "total efficiency {:.2f} dB",
    "return_loss_db": "return loss {:.1f} dB",
    "isolation_db": "isolation {:.1f} dB",
    "correlation": "correlation {:.3f}",
    "effective_diversity_gain_db": "effective diversity gain {:.1f} dB",
    "capacity": "capacity {:.2f} bit/s/Hz",
}


def print_match(result: Match) -> None:
    scatter = f"{100 * result.part_tolerance:g}% parts"
    rows = []
    for rank, network in enumerate(result.networks, 1):
        first, *rest = network.describe()
        figures = [f"{network.loss_db:.2f}", f"{network.spread.percentile_95_db:.2f}"]
        rows.append([f"{rank}{'*' * (rank == result.chosen)}", first, *figures])
        rows += [["", arm, "", ""] for arm in rest]
    print_table(["", "From source to antenna", "Worst loss (dB)", f"With {scatter}"], rows, left=2)
    say()
    print_table(
        ["Band", "Loss (dB)", "after", "Return loss (dB)", "after"],
        [
            [
                format_band(before.band),
                *(f"{band.loss_db:.2f}" for band in (before, after)),
                *(f"{band.return_loss_db:.1f}" for band in (before, after)),
            ]
            for before, after in zip(result.before, result.network.by_band, strict=True)
        ],
        title=f"Worst in each band, before and after network {result.chosen}",
    )
    own = "and in the antenna" if result.counts_radiation else "(the antenna is taken as lossless)"
    say(
        f"\nLoss counts the mismatch to {result.load.z0:g} ohm and the heat in the parts {own}. "
        f"With {scatter}, 19 boards in 20 meet the second figure."
    )


def _value(place: Place) -> str:
    from models.circuits.circuit import UNITS
    from models.quantities import format_part

    (choice,) = place.choices
    return format_part(choice.low, UNITS[choice.kind]) if choice.low else choice.kind


def _hertz(frequency: float | None) -> str:
    return "-" if frequency is None else format_quantity(frequency, "Hz", 5)


def _cell(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def print_evaluation(result: Evaluation) -> None:
    count, last = len(result.frequency), _MOST_FREQUENCIES - 1
    points = sorted({round(k * (count - 1) / last) for k in range(last + 1)})
    if places := result.network.places:
        rows = [[place.name, " - ".join(place.nodes), _value(place)] for place in places]
        print_table(["Part", "Nodes", "Value"], rows, left=2)
        say()
    _print_feeds(result, points)
    _print_currents(result, count // 2)
    if result.pairs:
        _print_diversity(result, points)
    figures = ", ".join(_WORST[name].format(value) for name, value in result.worst.items())
    where = f"Worst of {count} frequencies" if count > 1 else "Worst"
    say(f"{where}: {figures} at an SNR of {result.snr_db:g} dB.")


def _print_feeds(result: Evaluation, points: list[int]) -> None:
    from models.antenna.decibels import power_db

    headers = ["Feed", "Frequency", "Return loss", "Total eff.", "Rad. eff."]
    rows = []
    for feed in result.feeds:
        for k in points:
            shares = (feed.total_efficiency[k], feed.radiation_efficiency[k])
            values = [feed.return_loss_db[k], *power_db(shares)]
            if feed.beam:
                values += [feed.beam.directivity_db[k], feed.beam.gain_db[k]]
            rows.append([feed.name, _hertz(result.frequency[k]), *map(_cell, values)])
    headers += ["Directivity", "Gain"] if result.grid else []
    print_table(headers, rows, title="Each feed, in dB")
    say()


def _print_currents(result: Evaluation, point: int) -> None:
    rows = [
        [feed.name, f"p{port}", f"{1e3 * abs(i):.2f}", f"{math.degrees(cmath.phase(i)):.1f}"]
        for feed in result.feeds
        for port, i in enumerate(feed.currents[point], 1)
    ]
    title = f"Port currents at {_hertz(result.frequency[point])}, for 1 W available"
    print_table(["Feed", "Port", "mA RMS", "Phase (deg)"], rows, title=title, left=2)
    say()


def _print_diversity(result: Evaluation, points: list[int]) -> None:
    gains = (result.apparent_diversity_gain_db, result.effective_diversity_gain_db)
    rows = []
    for k in points:
        rho = max(pair.correlation[k] for pair in result.pairs)
        from_s = max(pair.correlation_from_s[k] for pair in result.pairs)
        rows.append(
            [
                _hertz(result.frequency[k]),
                *(_cell(value, 3) for value in (rho, rho**2, from_s)),
                *(_cell(gain[k]) for gain in gains if gain is not None),
                _cell(result.capacity[k]),
            ]
        )
    print_table(
        ["Frequency", "|rho|", "|rho|^2", "|rho| by S", "Apparent", "Effective", "bit/s/Hz"],
        rows,
        title="Highest correlation, diversity gain in dB, and capacity",
    )
    say()


def print_optimisation(result: Optimisation) -> None:
    if result.front:
        rows = [
            [
                ", ".join(f"{place.name} {_value(place)}" for place in point.network.places),
                _cell(point.correlation, 3),
                _cell(point.total_efficiency_db),
            ]
            for point in result.front
        ]
        title = "Pareto front: worst correlation against worst total efficiency"
        print_table(["Parts", "|rho|", "dB"], rows, title=title)
        say()
    print_evaluation(result.evaluation)


def print_pattern_summary(result: PatternSummary) -> None:
    rows = [
        [
            _hertz(p.frequency),
            *map(_cell, (p.directivity_db, p.gain_db, p.realised_gain_db)),
            f"{p.theta_deg:g}, {p.phi_deg:g}",
            *(_cell(share, 3) for share in (p.radiation_efficiency, p.total_efficiency)),
        ]
        for p in result.patterns
    ]
    headers = ["Frequency", "Directivity", "Gain", "Realised", "Theta, phi", "Rad. eff.", "Total"]
    print_table(headers, rows, title="At the peak, in dBi and degrees; and the efficiencies")
