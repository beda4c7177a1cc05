"""How large an input may be. Each limit is far above real use; docs/limits.md lists them.

They turn a slip of the keyboard into a message, where it would have filled the memory or run for
days.
"""

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError

#: Toys of one source, or pseudo-experiments of one study. A thousand give an error to 2%.
MAX_TOYS = 1_000_000
#: Iterations of a method. Even running one to convergence takes only some thousands.
MAX_ITERATIONS = 1_000_000

#: The size of an analysis file.
MAX_YAML_BYTES = 1_000_000
#: Its keys and values, each counted as often as aliases and merges repeat it.
MAX_YAML_ENTRIES = 200_000
#: The characters in them, counted likewise.
MAX_YAML_CHARACTERS = 10_000_000
#: Its lists and mappings within each other.
MAX_YAML_DEPTH = 20
#: The digits of a number in it. Python itself reads no integer of more than 4,300.
MAX_YAML_DIGITS = 1_000

#: The characters of a title that is set as mathematics. A longer one stays text.
MAX_FORMULA_LENGTH = 1_000
#: Its braces and brackets within each other.
MAX_FORMULA_DEPTH = 10

#: The bins of one axis of any histogram, which may be far finer than the response it is merged to.
MAX_AXIS_BINS = 10_000_000

#: The characters of one expression. A long selection has some hundreds.
MAX_EXPRESSION_LENGTH = 10_000
#: Brackets, signs or operators of rising precedence within each other.
MAX_EXPRESSION_DEPTH = 100
#: Definitions or a tree's aliases within each other.
MAX_DEFINITION_DEPTH = 100
#: The names that are defined in one place.
MAX_DEFINITIONS = 1_000
#: The bins of one side with both flow bins of every axis, which triple an axis of one bin.
MAX_PADDED_BINS = 5_000_000
#: Bootstrap replicas. A thousand give an error to 2%.
MAX_REPLICAS = 100_000
#: Replicas times bins, or times the filled cells of a response: 2 GB.
MAX_REPLICA_VALUES = 250_000_000


def check_length(expression: str) -> None:
    if len(expression) > MAX_EXPRESSION_LENGTH:
        raise UnfoldingError(
            f"The expression {brief(expression)} has {len(expression):,} characters, and the limit "
            f"is {MAX_EXPRESSION_LENGTH:,}. Store a part of it as a branch."
        )
