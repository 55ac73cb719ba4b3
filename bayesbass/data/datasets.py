"""The published series that come with the package."""

from importlib.resources import files

import pandas as pd

from bayesbass.data.adoption import Adoption
from bayesbass.errors import choose

_MAHAJAN = (
    "Mahajan, Mason and Srinivasan (1986), An evaluation of estimation procedures for new product diffusion "
    "models. Years and units are as commonly quoted, not checked against the chapter."
)
_COLEMAN = "Coleman, Katz and Menzel (1966), Medical Innovation: A Diffusion Study."
_LIANG = "Liang, on optimization-based parameter estimation of the Bass model, Table {}."

_CATALOGUE = {
    "room_air_conditioners": ("thousands of units sold, US", _MAHAJAN),
    "color_tv": ("thousands of units sold, US", _MAHAJAN),
    "clothes_dryers": ("thousands of units sold, US", _MAHAJAN),
    "ultrasound": ("hospitals adopting, US", _MAHAJAN),
    "mammography": ("hospitals adopting, US", _MAHAJAN),
    "foreign_language": ("school adoptions", _MAHAJAN),
    "accelerated_program": ("school adoptions", _MAHAJAN),
    "tetracycline": ("physicians adopting, of 125", _COLEMAN),
    "china_mobile_2g": ("users, in ten thousands", _LIANG.format(3)),
    "china_4g": ("users, in ten thousands", _LIANG.format(7)),
}


def list_datasets() -> pd.DataFrame:
    """The bundled series, with the unit and the source of each.

    Examples
    --------
    >>> import bayesbass as bb
    >>> bb.list_datasets().loc["ultrasound", "unit"]
    'hospitals adopting, US'
    """
    return pd.DataFrame.from_dict(_CATALOGUE, orient="index", columns=["unit", "source"]).rename_axis("name")


def load_dataset(name: str) -> Adoption:
    """One of the bundled series.

    Parameters
    ----------
    name : str
        A name from `list_datasets`.

    Returns
    -------
    Adoption
        Its ``unit`` and ``source`` say what it counts and who published it.

    Examples
    --------
    >>> import bayesbass as bb
    >>> bb.load_dataset("room_air_conditioners").total
    14418.0
    """
    unit, source = choose("name", name, _CATALOGUE)
    with files(__package__).joinpath("series.csv").open() as file:
        table = pd.read_csv(file, dtype={"period": str})
    rows = table[table["series"] == name]
    cumulative = rows["kind"].iloc[0] == "cumulative"
    return Adoption(
        rows["value"].to_numpy(), rows["period"], cumulative=cumulative, name=name, unit=unit, source=source
    )
