"""A design as C. The library is the files in `c/`; only the tables are generated."""
