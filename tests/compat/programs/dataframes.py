"""Groups, joins and sorts a million rows on polars' thread pool."""

import polars as pl

rows = pl.select(n=pl.int_range(1_000_000)).with_columns(key=pl.col("n") * 7919 % 1000)
totals = rows.group_by("key").agg(total=pl.col("n").sum())
joined = rows.join(totals, on="key").sort("total", "n")
print(joined.head(3).rows(), joined["total"].sum())
