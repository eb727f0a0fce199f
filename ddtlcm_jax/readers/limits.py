"""How much one fit takes. Readers check these before they load the cells."""

from ..errors import InputError
from ..wording import option

# All are by judgement, far above any survey that the model suits.
MAX_ROWS = 5_000_000
MAX_ITEMS = 10_000
MAX_CELLS = 1_000_000_000  # rows × items: 2 GB of codes
MAX_LEVELS = 100
MAX_CATEGORIES = 200  # of a column that the classes are compared on
MAX_COUNTED = 10_000_000  # people: single precision cannot resolve the posterior of more


def check_size(name: str, n_rows: int, n_items: int = 0) -> None:
    if n_rows > MAX_ROWS:
        raise InputError(
            f"{name} has more rows than the limit of {MAX_ROWS:,}. "
            "Fit a random sample, then classify the others in parts with predict."
        )
    if n_items > MAX_ITEMS:
        raise InputError(
            f"{name} has {n_items:,} items; the limit is {MAX_ITEMS:,}. Choose fewer with "
            f"{option('items')}, and check that people are in rows and items in columns."
        )
    if n_rows * n_items > MAX_CELLS:
        raise InputError(
            f"{name} has {n_rows:,} rows of {n_items:,} items; the limit is {MAX_CELLS:,} "
            f"cells. Fit a random sample of the rows, or choose fewer with {option('items')}."
        )
