"""python fit_glmm.py ROWS.csv FORMULA: microseconds for a REML fit by the package glmm, without drawing or reading."""

import sys
import time
import warnings

import glmm
import pandas as pd

path, formula = sys.argv[1:]
sets = [
    {name: column.to_numpy() if column.dtype == float else list(column) for name, column in rows.items()}
    for _, rows in pd.read_csv(path, index_col="replicate").groupby("replicate")
]
warnings.simplefilter("ignore")
began = time.perf_counter()
for columns in sets:
    glmm.fit(columns, formula, reml=True)
print(1e6 * (time.perf_counter() - began) / len(sets))
