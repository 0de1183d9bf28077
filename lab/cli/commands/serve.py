"""`antlab serve`."""

import sys

import click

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
@click.pass_obj
def command(location: str, listen: int, no_browser: bool) -> None:
    """Watch the database in a browser, as you measure.

    The page only reads, and only this computer can reach it. Ctrl-C stops it.

    \b
    Examples:
      antlab serve
      antlab --db antlab-demo/antlab.db serve --listen 9000
    """
    import threading
    import webbrowser

    from lab.live.server import serve

    def ready(address: str) -> None:
        click.echo(address)
        say("Ctrl-C stops it.", err=True)
        if sys.stdout.isatty() and not no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(location, listen=listen, ready=ready)
