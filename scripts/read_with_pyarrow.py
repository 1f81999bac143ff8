#!/usr/bin/env python3
"""Reads, filters and sorts a table by a text column with pyarrow alone, and prints what it found.

Usage: read_with_pyarrow.py TABLE COLUMN VALUE
"""

import json
import sys

import pyarrow.parquet as pq

path, column, value = sys.argv[1:]
matching = pq.read_table(path, filters=[(column, "=", value)])
ordered = pq.read_table(path).sort_by([(column, "ascending")])
print(json.dumps([matching.num_rows, ordered.column(column).to_pylist()]))
