"""The command `bilinear app`, which serves the page until it is interrupted."""

import gc
import threading
import webbrowser

import click

from bilinear.cli.job_commands import example

_USUAL_THRESHOLD = 700
"""Python's own threshold for collecting garbage, which the short-lived commands raise."""
_WAKE_SECONDS = 0.5
"""On Windows, Ctrl-C does not end a wait, so the main thread wakes this often to see it."""


@click.command(epilog=example("bilinear app"))
@click.option(
    "--listen",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="PORT",
    help="On 127.0.0.1. Default: a free one.",
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def app(listen: int, no_browser: bool) -> None:
    """Do the main job on a page in the browser.

    The page is served to this computer alone, and nothing is kept once it is stopped.
    """
    from bilinear.app.server import listening

    gc.set_threshold(_USUAL_THRESHOLD)
    server, address = listening(listen)
    print(address, flush=True)
    click.echo("Download what you want to keep. Ctrl-C stops the page.", err=True)
    if not no_browser:
        # A browser in the terminal would not return until it is closed.
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    # The server swallows Ctrl-C and other signals, so this thread waits to take them.
    serving = threading.Thread(target=server.run, daemon=True)
    serving.start()
    while serving.is_alive():
        serving.join(_WAKE_SECONDS)
