"""What the scripts' command lines share."""

import argparse
import math
import sys
from collections.abc import Callable, Mapping, Sequence

from sdrsac_cli.errors import SdrsacError


def parser_for(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )


def positive(text: str) -> int:
    if (number := int(text)) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not at least 1")
    return number


def length(text: str) -> float:
    if not 0 < (number := float(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive length")
    return number


def markdown(rows: Sequence[Mapping[str, object]]) -> str:
    """A table whose headings are the rows' keys. A missing cell shows as a dash."""
    headings = list(dict.fromkeys(key for row in rows for key in row))
    lines = [headings, *([str(row.get(key, "–")) for key in headings] for row in rows)]
    head, *body = ["| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines]
    return "\n".join([head, "|---" * len(headings) + "|", *body])


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def run(main: Callable[[], None]) -> None:
    """Call a script's `main`, and show a fault that its user can mend as one line."""
    try:
        main()
    except (SdrsacError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
