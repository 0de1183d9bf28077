"""The results of match, evaluate and optimise, for the terminal."""

import cmath
import math

from lab.cli.output import print_tables, say
from lab.matching.result import Match
from lab.multiport.evaluation import Evaluation, format_value, parts_table
from lab.multiport.far_fields import PatternSummary
from lab.multiport.optimisation import Optimisation
from models.antenna.impedance import format_impedance
from models.matching.ranking import format_source
from models.quantities import format_band, format_figure, format_quantity
from models.table import Table


def print_match(result: Match) -> None:
    sold = result.network.buyable or result.network
    before = max(band.loss_db for band in result.before)
    if sold.ladder.parts:
        say(
            f"Network {result.chosen}, from the source: {', '.join(sold.describe())}. With these "
            f"values the worst loss is {sold.loss_db:.2f} dB; with no network, {before:.2f} dB.\n"
        )
    else:
        say(f"With no network the worst loss is {before:.2f} dB.\n")
    print_tables(result._table(), *(_bands(result, k) for k in range(len(result.states))))
    own = "and in the antenna" if result.counts_radiation else "(the antenna is taken as lossless)"
    say(
        f"\nLoss counts the mismatch to {format_source(result.load.source)} ohm and the heat in "
        f"the parts {own}. With {100 * result.part_tolerance:g}% parts, 19 boards in 20 meet the "
        f"second figure. Reference plane: {result.plane}."
    )
    if result.balanced and sold.ladder.parts:
        say(
            "Shunt parts lie across the two legs. To keep the balance, put each series part in "
            "both legs, with half its inductance or twice its capacitance."
        )


def _bands(result: Match, k: int) -> Table:
    """Of the antenna's state `k`."""
    state = result.states[k]
    rows = [
        [
            format_band(before.band),
            format_impedance(state.impedance(sum(before.band) / 2)),
            *(f"{band.loss_db:.2f}" for band in (before, after)),
            *(f"{band.return_loss_db:.1f}" for band in (before, after)),
        ]
        for before, after in zip(result.before_by_state[k], result.network.by_state[k], strict=True)
    ]
    title = f"{state.name}: worst" if len(result.states) > 1 else "Worst"
    title += f" in each band, in dB, before and after network {result.chosen} with its exact values"
    return Table(["Band", "Mid-band Z (ohm)", "Loss", "after", "Return loss", "after"], rows, title)


def print_evaluation(result: Evaluation) -> None:
    count = len(result.frequency)
    centre = format_quantity(result.frequency[count // 2], "Hz", 5)
    middle = [_polarisation(result, count // 2, centre), _currents(result, count // 2, centre)]
    tables = [parts_table(result.network), result._table(), *middle]
    tables += [_diversity(result)] if "correlation" in result.worst else []
    print_tables(*(table for table in tables if table.rows))
    if result.worst:
        where = f"Worst of {count} frequencies" if count > 1 else "Worst"
        snr = f" at an SNR of {result.snr_db:g} dB" if "capacity" in result.worst else ""
        plane = f" Reference plane: {result.plane}." if "return_loss_db" in result.worst else ""
        say(f"\n{where}: {result._headline()}{snr}.{plane}")


def _polarisation(result: Evaluation, point: int, where: str) -> Table:
    rows = []
    for feed in result.feeds:
        if (beam := feed.beam) and not math.isnan(beam.axial_ratio_db[point]):
            figures = (beam.axial_ratio_db, beam.rhcp_realised_gain_db, beam.lhcp_realised_gain_db)
            rows.append([feed.name, *(format_figure(each[point]) for each in figures)])
    title = f"Polarisation at {where}, in dB and dBic"
    return Table(["Feed", "Axial ratio at peak", "Realised gain, RHCP", "LHCP"], rows, title)


def _currents(result: Evaluation, point: int, where: str) -> Table:
    rows = [
        [feed.name, f"p{port}", f"{1e3 * abs(i):.2f}", f"{math.degrees(cmath.phase(i)):.1f}"]
        for feed in result.feeds
        for port, i in enumerate(feed.currents[point], 1)
        if not cmath.isnan(i)
    ]
    title = f"Port currents at {where}, for 1 W available"
    return Table(["Feed", "Port", "mA RMS", "Phase (deg)"], rows, title, left=2)


def _diversity(result: Evaluation) -> Table:
    curves = (
        result.apparent_diversity_gain_db,
        result.effective_diversity_gain_db,
        result.capacity,
    )
    rows = []
    for k, frequency in result._shown().items():
        rho = max(pair.correlation[k] for pair in result.pairs)
        from_s = max(pair.correlation_from_s[k] for pair in result.pairs)
        cells = [format_figure(value, 3) for value in (rho, rho**2, from_s)]
        cells += ["-" if curve is None else format_figure(curve[k]) for curve in curves]
        rows.append([frequency, *cells])
    headings = ["Frequency", "|rho|", "|rho|^2", "|rho| by S", "Apparent", "Effective", "bit/s/Hz"]
    return Table(headings, rows, "Highest correlation, diversity gain in dB, and capacity")


def print_optimisation(result: Optimisation) -> None:
    if result.front:
        rows = [
            [
                ", ".join(f"{place.name} {format_value(place)}" for place in point.network.places),
                format_figure(point.correlation, 3),
                format_figure(point.total_efficiency_db),
            ]
            for point in result.front
        ]
        title = "Pareto front: worst correlation against worst total efficiency"
        say(Table(["Parts", "|rho|", "dB"], rows, title), "")
    print_evaluation(result.evaluation)


def print_pattern_summary(result: PatternSummary) -> None:
    say(result._table())
    if not (first := result.patterns[0]).polarisation:
        return
    level = "gain" if first.gain_db is not None else "realised_gain"
    level = level if getattr(first, f"{level}_db") is not None else "directivity"
    names = ["axial_ratio", "boresight_axial_ratio", f"rhcp_{level}", f"lhcp_{level}"]
    rows = [
        [format_quantity(p.frequency, "Hz", 5), p.polarisation or "-"]
        + [format_figure(getattr(p, f"{name}_db")) for name in names]
        for p in result.patterns
    ]
    headings = ["Frequency", "At the peak", "Axial ratio", "At theta 0", "RHCP", "LHCP"]
    title = f"Polarisation in dB, and the highest {level.replace('_', ' ')} of each hand in dBic"
    say("", Table(headings, rows, title))
