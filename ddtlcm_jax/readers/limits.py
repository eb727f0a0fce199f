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
MAX_COLUMNS = 50_000  # of a text file, items or not
MAX_LINE = 2_000_000  # characters: 200 for the name of each of MAX_ITEMS
MAX_XML_BYTES = 20_000_000  # of one row, cell or list of styles in a workbook
MAX_GAPS = 100_000_000  # cells that a sheet leaves out of its rows, which the reader fills in
# A compressed file may unpack to the greater of these. The first takes under a second.
ANY_UNPACKED = 100_000_000  # bytes
MAX_RATIO = 200  # times its size

# These are Excel's own.
MAX_SHEET_ROWS = 2**20
MAX_SHEET_COLUMNS = 2**14


def check_unpacked(name: str, n_unpacked: int, n_packed: float) -> None:
    """Sizes are in bytes: of the whole file, or of as much as has been read."""
    if n_unpacked > max(ANY_UNPACKED, MAX_RATIO * n_packed):
        raise InputError(
            f"{name} unpacks to over {ANY_UNPACKED // 10**6:,} MB, and to more than the limit of "
            f"{MAX_RATIO} times its size. If it is a sound table, unpack it first, or save it "
            "as CSV."
        )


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
