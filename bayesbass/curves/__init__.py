"""Diffusion curves in closed form. Nothing here knows about data."""

from bayesbass.curves.bass import Bass
from bayesbass.curves.gsg import GSG
from bayesbass.curves.lilien import Lilien
from bayesbass.curves.satoh import Satoh

__all__ = ["GSG", "Bass", "Lilien", "Satoh"]
