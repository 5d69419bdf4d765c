"""Templates for the plans of relations.py. `{x}`, `{y}` and `{z}` are relations in reach."""

# On one relation.
FILTERS = [
    "{x}.a = 1",
    "{x}.a > 0",
    "{x}.b <= 2",
    "{x}.b <> 1",
    "{x}.a IS NULL",
    "{x}.b IS NOT NULL",
    "{x}.c = 'a'",
    "{x}.c <> 'a'",
    "{x}.d > 0.5",
    "{x}.a <= {x}.b",
    "{x}.a = {x}.b",
    "COALESCE({x}.a, 0) < 2",
    "({x}.a = 2 OR {x}.b IS NULL OR {x}.c = 'a')",
    "{x}.a NOT IN (0, 2)",
    "{x}.b IN (0, 1, 2)",
    "({x}.b > 0) IS NOT TRUE",
    "{x}.a IS DISTINCT FROM 1",
    "CAST({x}.b AS STRING) <> '2'",
    "price_with_tax({x}.b, 1.5) > 1",
    "CASE WHEN {x}.a <> 0 THEN 6 / {x}.a END > 2",
]
# On two. Flink takes these as the correlation of any subquery.
EQUALITIES = [
    "{x}.a = {y}.a",
    "{x}.a = {y}.a",
    "{x}.b = {y}.a",
    "{x}.a = {y}.b",
    "{x}.b = {y}.b",
    "{x}.c = {y}.c",
    "{x}.d = {y}.d",
]
LINKS = [
    *EQUALITIES,
    *EQUALITIES,
    "{x}.a IS NOT DISTINCT FROM {y}.a",
    "{x}.a IS NOT DISTINCT FROM {y}.b",
    "{x}.c IS NOT DISTINCT FROM {y}.c",
    "{x}.d IS NOT DISTINCT FROM {y}.d",
    "({x}.b = {y}.b OR {x}.b IS NULL AND {y}.b IS NULL)",
    "{x}.a + 1 = {y}.b",
    "{x}.d = {y}.a",
    "CAST({x}.a AS STRING) = {y}.c",
    "CAST({x}.d AS INT) = {y}.b",
    "CAST({x}.a AS BIGINT) = {y}.b",
    "COALESCE({x}.a, 0) = COALESCE({y}.b, 0)",
    "{x}.a < {y}.b",
    "{x}.c <> {y}.c",
    "({x}.a = {y}.a OR {x}.b = {y}.b)",
    "({x}.a = {y}.a AND {x}.b > 0 OR {x}.a = {y}.a AND {y}.c = 'a')",
    "({x}.c = {y}.c AND {x}.b <= {y}.b OR {y}.c = {x}.c AND {y}.a IS NULL)",
]
# On three: one side of the key comes from two relations.
THREE_WAY_LINKS = [
    "{x}.a + {z}.b = {y}.b",
    "{x}.a - {z}.a = {y}.a",
    "COALESCE({x}.a, {z}.a) = {y}.a",
    "{x}.a = {y}.a AND {x}.b + {z}.b >= {y}.b",
    "{x}.c = {y}.c AND {z}.a IS NOT DISTINCT FROM {y}.a",
    "({x}.a = {y}.a OR {z}.a = {y}.a)",
]

INTEGERS = [
    *["{x}.a", "{x}.b"] * 5,
    "1",
    "CAST(NULL AS INT)",
    "COALESCE({x}.a, {y}.b)",
    "{x}.a + {y}.b",
    "- {x}.a",
    "NULLIF({x}.a, 1)",
    "CASE WHEN {x}.a IS NULL THEN 1 ELSE 0 END",
]
STRINGS = [*["{x}.c"] * 4, "COALESCE({x}.c, {y}.c)", "CAST('a' AS STRING)"]
DOUBLES = [*["{x}.d"] * 4, "{x}.d + {y}.d", "CAST({x}.a AS DOUBLE)", "CAST(2 AS DOUBLE)"]
TOTALS = [
    "SUM({x}.b)",
    "MAX({x}.b)",
    "MIN({x}.a)",
    "CAST(COUNT(*) AS INT)",
    "CAST(COUNT({x}.c) AS INT)",
    "CAST(COUNT(DISTINCT {x}.b) AS INT)",
    "MIN({x}.b) FILTER (WHERE {x}.b > 0)",
]
