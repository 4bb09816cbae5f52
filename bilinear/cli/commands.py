"""The `bilinear` command and its subcommands."""

from importlib import import_module

import click

from bilinear.cli.options import example
from bilinear.version import __version__

_MODULES = {
    **dict.fromkeys(["fit", "correct", "budget", "read"], "calibrate"),
    **dict.fromkeys(["verify", "plan", "intercompare"], "lab"),
    **{name: name for name in ("app", "circuit", "report", "starpac", "demo")},
}


class _LazyGroup(click.Group):
    """Imports only the command that is run, as start-up is most of a short job."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        # For a misspelt name all are loaded, so that click can suggest one.
        for name in [cmd_name] if cmd_name in _MODULES else _MODULES:
            self.add_command(getattr(import_module(f"bilinear.cli.{_MODULES[name]}"), name))
        return self.commands.get(cmd_name)


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=example(
        "bilinear fit standards.csv -o cal.json", "bilinear correct cal.json readings.csv"
    ),
)
@click.version_option(__version__, message="bilinear %(version)s")
def bilinear() -> None:
    """Calibrate an impedance meter from known standards, and correct its readings.

    Exit status: 0 on success, flags or not; 1 if a comparison disagrees; 2 on bad input.
    """
