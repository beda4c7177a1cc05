"""How large the inputs of a filling may be. Each limit is far above real use."""

from idsunfold.arguments import brief
from idsunfold.errors import UnfoldingError

#: The characters of one expression. A long selection has some hundreds.
MAX_EXPRESSION_LENGTH = 10_000
#: Brackets, signs, operators of rising precedence or a tree's aliases within each other.
MAX_EXPRESSION_DEPTH = 100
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
