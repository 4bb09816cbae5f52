"""The entry point: exit codes, and a quiet end to signals, closed pipes and lack of memory."""

import atexit
import errno
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence

from bilinear.base.errors import InputError, printable
from bilinear.base.findings import spelled
from bilinear.base.options import as_flag

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    _prepare_streams()
    # Imports and JSON make many objects and no garbage, so frequent collection only costs time.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    # Our matrices are small, so a pool of threads would only take time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Nothing is drawn on a screen, and matplotlib refuses to load with a backend that it lacks.
    os.environ.pop("MPLBACKEND", None)
    _unwind_on_signals()
    try:
        status = _run(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except MemoryError:
        print(
            "Error: Out of memory. Give fewer files, or narrow them with --band.", file=sys.stderr
        )
        return BAD_INPUT
    except OSError as error:
        # Windows reports a closed pipe as EINVAL.
        closed = error.errno == errno.EPIPE or (os.name == "nt" and error.errno == errno.EINVAL)
        if not closed:
            print(f"Error: The output cannot be written ({error}).", file=sys.stderr)
        # Otherwise Python would try the stream again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED if closed else BAD_INPUT
    return status


def _unwind_on_signals() -> None:
    """Leave by an exception, so that temporary files are removed on the way."""
    if threading.current_thread() is not threading.main_thread():
        return
    for name in ("SIGTERM", "SIGHUP"):
        # One that is ignored, as under nohup, stays so.
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(128 + number))


def _prepare_streams() -> None:
    # Unbuffered, as under PYTHONUNBUFFERED, a stream may take part of a write and say nothing.
    if isinstance(getattr(sys.stdout, "buffer", None), io.FileIO):
        sys.stdout = os.fdopen(
            sys.stdout.fileno(), "w", encoding=sys.stdout.encoding, closefd=False
        )
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _run(arguments: list[str]) -> int:
    import click

    from bilinear.cli.commands import bilinear
    from bilinear.io.files import guarding_inputs

    try:
        with guarding_inputs(), bilinear.make_context("bilinear", arguments) as context:
            return int(bilinear.invoke(context) or 0)
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        error.show()
    except InputError as error:
        click.echo(f"Error: {printable(spelled(error.finding, as_flag))}", err=True)
    return BAD_INPUT
