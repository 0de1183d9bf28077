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


def print_match(result: Match) -> None:
    from lab.matching.result import format_source

    network, scatter = result.network, f"{100 * result.part_tolerance:g}% parts"
    sold = network.buyable or network
    before = max(band.loss_db for band in result.before)
    if sold.ladder.parts:
        say(
            f"Network {result.chosen}, from the source: {', '.join(sold.describe())}. With these "
            f"values the worst loss is {sold.loss_db:.2f} dB; with no network, {before:.2f} dB.\n"
        )
    else:
        say(f"With no network the worst loss is {before:.2f} dB.\n")
    _print_networks(result, scatter)
    _print_bands(result)
    own = "and in the antenna" if result.counts_radiation else "(the antenna is taken as lossless)"
    say(
        f"Loss counts the mismatch to {format_source(result.load.source)} ohm and the heat in the "
        f"parts {own}. With {scatter}, 19 boards in 20 meet the second figure. "
        f"Reference plane: {result.plane}."
    )
    if result.balanced and sold.ladder.parts:
        say(
            "Shunt parts lie across the two legs. To keep the balance, put each series part in "
            "both legs, with half its inductance or twice its capacitance."
        )


def _print_networks(result: Match, scatter: str) -> None:
    rows = []
    for rank, network in enumerate(result.networks, 1):
        block = [["", arm, "", ""] for arm in network.describe()]
        block[0][0] = f"{rank}{'*' * (rank == result.chosen)}"
        block[0][2:] = f"{network.loss_db:.2f}", f"{network.spread.percentile_95_db:.2f}"
        if sold := network.buyable:
            for row, arm in zip(block, sold.describe(), strict=True):
                row += [arm.partition(" ")[2] if sold.ladder.parts else "-", ""]
            block[0][-1] = f"{sold.loss_db:.2f}"
        rows += block
    headers = ["", "From source to antenna", "Loss (dB)", scatter, "To buy", "Loss"]
    print_table(headers[: len(rows[0])], rows, left=2)
    say()


def _print_bands(result: Match) -> None:
    from models.antenna.impedance import format_impedance

    several = len(result.states) > 1
    for k, state in enumerate(result.states):
        rows = [
            [
                format_band(before.band),
                format_impedance(state.impedance(sum(before.band) / 2)),
                *(f"{band.loss_db:.2f}" for band in (before, after)),
                *(f"{band.return_loss_db:.1f}" for band in (before, after)),
            ]
            for before, after in zip(
                result.before_by_state[k], result.network.by_state[k], strict=True
            )
        ]
        title = f"{state.name}: worst" if several else "Worst"
        print_table(
            ["Band", "Mid-band Z (ohm)", "Loss", "after", "Return loss", "after"],
            rows,
            title=f"{title} in each band, in dB, before and after network {result.chosen}",
        )
        say()


def _value(place: Place) -> str:
    from models.circuits.circuit import UNITS
    from models.quantities import format_part

    (choice,) = place.choices
    return format_part(choice.low, UNITS[choice.kind]) if choice.low else choice.kind


def _hertz(frequency: float | None) -> str:
    return "-" if frequency is None else format_quantity(frequency, "Hz", 5)


def _cell(value: float | None, digits: int = 2) -> str:
    from lab.multiport.far_fields import format_figure

    return format_figure(value, digits)


def print_evaluation(result: Evaluation) -> None:
    count, last = len(result.frequency), _MOST_FREQUENCIES - 1
    points = sorted({round(k * (count - 1) / last) for k in range(last + 1)})
    if places := result.network.places:
        rows = [[place.name, " - ".join(place.nodes), _value(place)] for place in places]
        print_table(["Part", "Nodes", "Value"], rows, left=2)
        say()
    _print_feeds(result, points)
    _print_polarisation(result, count // 2)
    _print_currents(result, count // 2)
    if "correlation" in result.worst:
        _print_diversity(result, points)
    if result.worst:
        where = f"Worst of {count} frequencies" if count > 1 else "Worst"
        snr = f" at an SNR of {result.snr_db:g} dB" * ("capacity" in result.worst)
        plane = f" Reference plane: {result.plane}." * ("return_loss_db" in result.worst)
        say(f"{where}: {result._headline()}{snr}.{plane}")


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


def _print_polarisation(result: Evaluation, point: int) -> None:
    rows = []
    for feed in result.feeds:
        if (beam := feed.beam) and not math.isnan(beam.axial_ratio_db[point]):
            figures = (beam.axial_ratio_db, beam.rhcp_realised_gain_db, beam.lhcp_realised_gain_db)
            rows.append([feed.name, *(_cell(each[point]) for each in figures)])
    if rows:
        headers = ["Feed", "Axial ratio at peak", "Realised gain, RHCP", "LHCP"]
        title = f"Polarisation at {_hertz(result.frequency[point])}, in dB and dBic"
        print_table(headers, rows, title=title)
        say()


def _print_currents(result: Evaluation, point: int) -> None:
    if cmath.isnan(result.feeds[0].currents[point, 0]):
        return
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
                *("-" if gain is None else _cell(gain[k]) for gain in gains),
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
    headers, *rows = result._table()
    print_table(headers, rows, title="At the peak, in dBi and degrees; and the efficiencies")
    if not (first := result.patterns[0]).polarisation:
        return
    level = "gain" if first.gain_db is not None else "realised_gain"
    level = level if getattr(first, f"{level}_db") is not None else "directivity"
    rows = [
        [
            _hertz(p.frequency),
            p.polarisation or "-",
            *map(_cell, (p.axial_ratio_db, p.boresight_axial_ratio_db)),
            *(_cell(getattr(p, f"{hand}_{level}_db")) for hand in ("rhcp", "lhcp")),
        ]
        for p in result.patterns
    ]
    say()
    print_table(
        ["Frequency", "At the peak", "Axial ratio", "At theta 0", "RHCP", "LHCP"],
        rows,
        title=f"Polarisation in dB, and the highest {level.replace('_', ' ')} of each hand in dBic",
    )
