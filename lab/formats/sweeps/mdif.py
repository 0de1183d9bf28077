"""Reading MDIF, generic or with the ACDATA blocks of a two-port, into traces.

Not by scikit-rf, whose reader names no line of a fault and takes no decimal commas.
"""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from lab.formats.delimited import parse_number
from lab.formats.messages import truncated
from lab.formats.sweeps.columns import Column, describe
from lab.formats.sweeps.datasets import complex_from
from lab.formats.sweeps.sweep_file import SweepText
from lab.formats.sweeps.touchstone.syntax import OptionLine, parse_option_line
from lab.formats.sweeps.traces import FileTrace
from models.errors import InputError

_VARIABLE = re.compile(r"VAR\s+([^\s(=]+)\s*(?:\(\w+\))?\s*=\s*(.*)", re.IGNORECASE)
_FIELD = re.compile(r"(\S+?)(?:\((real|complex|int|integer|[0-3])\))?(?=\s|$)", re.IGNORECASE)


@dataclass
class _Block:
    start: int
    variables: dict[str, str]
    options: OptionLine | None = None
    header: str = ""
    values: list[float] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def is_mdif(file: SweepText) -> bool:
    pattern = r"(?im)^[ \t]*BEGIN\b.*\n(?:[ \t]*(?:[!#].*)?\n)*[ \t]*%"
    return re.search(pattern, file.text[:20_000]) is not None


def read_mdif(file: SweepText) -> list[FileTrace]:
    traces, variables, block = list[FileTrace](), dict[str, str](), None
    for number, whole in enumerate(file.text.rstrip().split("\n"), 1):
        line, _, comment = (part.strip() for part in whole.partition("!"))
        if block is None:
            if match := _VARIABLE.fullmatch(line):
                variables[match[1]] = match[2].strip('"')
            elif line.upper().startswith("BEGIN"):
                block = _Block(number, dict(variables))
            elif line or comment:
                file.comments.append(line or comment)
        elif line.upper().startswith("END"):
            traces += _traces(block, file)
            block = None
        elif line.startswith("%"):
            block.header += f" {line[1:]}"
        elif line.startswith("#"):
            block.options = parse_option_line(re.sub(r"(?i)\bAC\s*\(|\bFC\b.*|\)", " ", line))
            if block.options is None:
                raise InputError(f"line {number}: this should be like '# GHz S MA R 50'")
        else:
            for word in line.split():
                if (value := parse_number(word)) is None:
                    raise InputError(f"line {number}: {word[:30]!r} is not a number; mend the line")
                block.values.append(value)
                block.lines.append(number)
    if block is not None:
        raise truncated(number, f"the BEGIN on line {block.start} has no END")
    return traces


def _traces(block: _Block, file: SweepText) -> list[FileTrace]:
    stated = block.options or OptionLine("hz", form="ri")
    # ACDATA calls the halves of an entry n11x and n11y.
    header = re.sub(r"(?i)\bn(\d\d)x\s+n\1y\b", rf"{stated.kind}\1(complex)", block.header)
    declared = _FIELD.findall(header)
    fields = [(describe(name), kind.lower() in ("complex", "3")) for name, kind in declared]
    if not any(pair and column.role == "value" for column, pair in fields):
        return []  # noise or some other block
    width = sum(1 + pair for _, pair in fields)
    if fields[0][0].role != "freq":
        raise InputError(f"line {block.start}: the block is not swept over frequency")
    if not block.values or len(block.values) % width:
        line = block.lines[-1] if block.lines else block.start
        raise InputError(f"line {line}: the block does not hold {width} numbers for each point")
    if block.options and stated.kind != "s":
        raise InputError(f"line {block.start}: ACDATA is read as S-parameters only; export those")
    table, lines = np.reshape(block.values, (-1, width)), np.array(block.lines[::width])
    frequency = file.in_hertz(table[:, 0], stated.unit or "ghz")
    traces, at = [], 0
    for column, pair in fields:
        if pair and column.role == "value":
            values = complex_from(stated.form or "ma", table[:, at], table[:, at + 1])
            column = replace(column, role="complex", variables=block.variables)
            traces.append(FileTrace(column, frequency, values, lines))
        at += 1 + pair
    if stated.references:
        column = Column("R", "complex", "reference", variables=block.variables)
        reference = np.full(len(lines), stated.references[0])
        traces.append(FileTrace(column, frequency, reference, lines))
    return traces
