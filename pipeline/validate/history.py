"""Which of the user's expectations on days compare a day with others.

Such a one judges each day among the days up to it, so that its verdict is the same whether it arrives alone
or in a backfill. Telling them needs no import of Great Expectations, so that a run with nothing new is short.
"""

import re

from pipeline.workspace.settings import Expectation

_ROW_BY_ROW = re.compile(
    r"""expect_ (
        column_values_to_ (not_)? ( be_ (between | in_set | null | of_type | in_type_list | \w+_parseable)
                                  | match_ (regex | regex_list | strftime_format | json_schema) )
      | column_value_lengths_to_ (be_between | equal)
      | column_pair_values_ (a_to_be_greater_than_b | to_be_equal | to_be_in_set)
      | multicolumn_ (sum_to_equal | values_to_be_equal)
      | select_column_values_to_be_unique_within_record )""",
    re.VERBOSE,
)


def needs_history(expectation: Expectation) -> bool:
    """True of any that is not known to look at one row alone, such as a class of the user's own."""
    arguments = expectation.arguments
    # A row condition can hold a whole column's statistic, as in `rows > rows.mean()`.
    alone = arguments.get("mostly", 1) == 1 and not arguments.get("row_condition")
    return expectation.on == "days" and not (alone and _ROW_BY_ROW.fullmatch(expectation.type))
