"""Counts the joins, subqueries and set operations of a query."""

from .casefile import TOKEN

SET_OPERATORS = {"UNION", "INTERSECT", "EXCEPT"}
CLAUSES = {"SELECT", "WHERE", "GROUP", "HAVING", "WINDOW", "QUALIFY", "ORDER", "VALUES"}
# A bracketed SELECT after one of these is a table or an operand, and no subquery in an expression.
BEFORE_TABLE = SET_OPERATORS | {"ALL", "AS", "FROM", "JOIN", "LATERAL", "", ";"}


def combining_operations(sql: str) -> int:
    """A subquery in FROM combines nothing, so it does not count. A comma there is a join."""
    words = [token.upper() for token in TOKEN.findall(sql) if not token.isspace()]
    count = 0
    # For each open bracket, the clause that it is in.
    clauses = [""]
    for previous, word, following in zip(["", *words], words, [*words[1:], ""]):
        if word == "(":
            is_table = previous in BEFORE_TABLE or (previous, clauses[-1]) == (",", "FROM")
            count += following == "SELECT" and not is_table
            clauses.append("")
        elif word == "[":
            clauses.append("")
        elif word in (")", "]") and len(clauses) > 1:
            clauses.pop()
        elif word in CLAUSES or (
            word == "FROM" and clauses[-1] == "SELECT" and previous != "DISTINCT"
        ):
            clauses[-1] = word
        else:
            count += word == "JOIN" or word in SET_OPERATORS or (word, clauses[-1]) == (",", "FROM")
    return count
