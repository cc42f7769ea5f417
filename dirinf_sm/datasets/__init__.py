"""Small published data sets. Each loader credits its source."""

from importlib import resources as _resources

import pandas as pd

__all__ = ["load_bcg", "load_gail_simon", "load_recovery", "load_school_calendar"]


def _load(name: str) -> pd.DataFrame:
    with _resources.files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)


def load_gail_simon() -> pd.DataFrame:
    """Load three-year disease-free survival in four subgroups of a breast cancer trial.

    Both arms had chemotherapy, and the treated arm also had tamoxifen. The trial is that
    of Fisher et al. (1983). The figures are from Table 2 of Gail and Simon (1985), as
    reproduced by Heller and Solari (2023).

    Returns
    -------
    pandas.DataFrame
        ``subgroup`` (age and progesterone receptor level), the Kaplan-Meier rates
        ``treated`` and ``control``, and their errors ``treated_se`` and ``control_se``.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.datasets.load_gail_simon().shape
    (4, 5)
    """
    return _load("gail_simon")


def load_school_calendar() -> pd.DataFrame:
    """Load 56 studies of a modified school calendar, in 11 districts.

    Collected by Cooper et al. (2003) and published by Konstantopoulos (2011).

    Returns
    -------
    pandas.DataFrame
        ``district``, ``school``, ``study``, ``year``, the standardised mean difference
        ``yi`` (positive means higher achievement with the modified calendar), and its
        variance ``vi``.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.datasets.load_school_calendar().shape
    (56, 6)
    """
    return _load("school_calendar")


def load_recovery() -> pd.DataFrame:
    """Load 41 recovery times after surgery under four heating blankets.

    From Bretz, Hothorn and Westfall, "Multiple Comparisons Using R".

    Returns
    -------
    pandas.DataFrame
        ``blanket`` ("b0" is the standard one) and ``minutes``.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.datasets.load_recovery().shape
    (41, 2)
    """
    return _load("recovery")


def load_bcg() -> pd.DataFrame:
    """Load 13 trials of the BCG vaccine against tuberculosis.

    Collected by Colditz et al. (1994).

    Returns
    -------
    pandas.DataFrame
        ``study``, how its arms were formed (``allocation``), its distance from the equator
        (``latitude``), and the cases and participants among the vaccinated
        (``treated_events``, ``treated_total``) and the others (``control_events``,
        ``control_total``).

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.datasets.load_bcg().shape
    (13, 7)
    """
    return _load("bcg")
