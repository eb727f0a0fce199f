"""How much one fit takes. Readers check these before they load the cells."""

from numbers import Integral

from ..errors import InputError
from ..trees.tree import MAX_LEAVES
from .responses import Responses
from .wording import option, plural

MAX_ROWS = 5_000_000
MAX_ITEMS = 10_000
MAX_CELLS = 1_000_000_000  # rows × items: 2 GB of codes
MAX_LEVELS = 100
MAX_CATEGORIES = 200  # of a column that the classes are compared on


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


def check_classes(data: Responses, n_classes: int) -> None:
    """Refuse a number of classes that is past the limit, or that the people cannot fill."""
    flag = "--classes (n_classes= in Python)"
    if isinstance(n_classes, bool) or not isinstance(n_classes, Integral) or n_classes < 1:
        raise InputError(f"{flag} must be a whole number, 1 or more, not {n_classes!r}.")
    counted, who = data.answered, "with any answer"
    if data.weights is not None:
        counted, who = counted & (data.weights > 0), "with any answer and a weight above 0"
    source, people = data.source or "the data", int(counted.sum())
    if not people:
        raise InputError(f"{source} has nobody {who}. Check the rows, the items and the weights.")
    if n_classes > people:
        raise InputError(
            f"{flag} is {n_classes}, but {source} has only {plural(people, 'person', 'people')} "
            f"{who}. There cannot be more classes than people: ask for at most "
            f"{min(people, MAX_LEAVES)}."
        )
    if n_classes > MAX_LEAVES:
        raise InputError(f"{flag} is {n_classes}; the limit is {MAX_LEAVES}. Ask for fewer.")
