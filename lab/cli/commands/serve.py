from __future__ import annotations

import sys
from typing import Any

import click

import lab
from lab.cli.bench_options import bench_options, kit_option, require_source
from lab.cli.options import limits_option, under
from lab.cli.output import say


@click.command("serve")
@click.option(
    "--listen",
    type=click.IntRange(0, 65535),
    default=8750,
    metavar="PORT",
    help="The port on 127.0.0.1; 0 for any that is free. Default: 8750.",
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@limits_option
@bench_options
@under("Calibration", kit_option)
@click.pass_obj
def command(location: str, /, bench: lab.Bench, no_browser: bool, **options: Any) -> None:
    """Watch the database in a browser, and measure from it.

    With a RESOURCE or --sim, the bench view sweeps continuously, and can keep a sweep or calibrate.
    Without one, the page only reads. Only this computer can reach it. Ctrl-C stops it.

    \b
    Examples:
      antlab serve
      antlab serve COM3 --band 800MHz:1GHz
      antlab serve --sim pna --limits limits.toml
    """
    import threading
    import webbrowser

    from lab.live.server import serve

    if bench != type(bench)():
        require_source(bench)
    view = "bench" if bench.names_instrument else ""

    def ready(address: str) -> None:
        click.echo(address)
        where = f"The bench is at {address}bench. " if view else ""
        say(f"{where}Ctrl-C stops it.", err=True)
        if sys.stdout.isatty() and not no_browser:
            threading.Thread(target=webbrowser.open, args=[address + view], daemon=True).start()

    serve(location, bench if view else None, ready=ready, **options)
