"""One module for each layout that announces itself. A maker's signs and codes live only here."""

from typing import Protocol

from bilinear.io.readers.meters import (
    agilent_4294a,
    autolab_dfr,
    biologic,
    bode_100,
    citifile,
    gamry,
    hioki,
    ivium,
    keysight_e4980a,
    keysight_e4990a,
    labone,
    metas,
    nanovna_saver,
    palmsens,
    solartron,
    touchstone,
    versastudio,
    waveforms,
    zplot,
)
from bilinear.io.readers.sweep import Sweep, TextFile


class Layout(Protocol):
    NAME: str

    def recognises(self, file: TextFile) -> bool: ...

    def read(self, file: TextFile) -> Sweep: ...


LAYOUTS: tuple[Layout, ...] = (
    nanovna_saver,
    autolab_dfr,
    touchstone,
    citifile,
    metas,
    agilent_4294a,
    keysight_e4990a,
    hioki,
    labone,
    waveforms,
    bode_100,
    zplot,
    gamry,
    biologic,
    versastudio,
    ivium,
    palmsens,
    solartron,
    keysight_e4980a,
)
"""In the order in which they are tried."""
