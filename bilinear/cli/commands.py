"""The `bilinear` command and its subcommands."""

from importlib import import_module

import click

from bilinear.version import __version__

_OWN_MODULES = {"app": "app", "demo": "demo", "run": "job_commands"}


class _LazyGroup(click.Group):
    """Imports only the command that is run, as start-up is most of a short job."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        from bilinear.jobs.commands import COMMANDS

        return sorted({*(name.split()[0] for name in COMMANDS), *_OWN_MODULES})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        from bilinear.cli.job_commands import job_command

        names = self.list_commands(ctx)
        # For a misspelt name all are loaded, so that click can suggest one.
        for name in [cmd_name] if cmd_name in names else names:
            module = _OWN_MODULES.get(name)
            own = module and getattr(import_module(f"bilinear.cli.{module}"), name)
            self.add_command(own or job_command(name))
        return self.commands.get(cmd_name)


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="\b\nExample:\n  bilinear fit standards.csv -o cal.json\n"
    "  bilinear correct cal.json readings.csv",
)
@click.version_option(__version__, message="bilinear %(version)s")
def bilinear() -> None:
    """Calibrate an impedance meter from known standards, and correct its readings.

    Exit status: 0 on success, flags or not; 1 if a comparison fails; 2 on bad input; 3 if a
    comparison is undecided.
    """
