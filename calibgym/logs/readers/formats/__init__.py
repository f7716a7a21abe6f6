"""Bytes in, a table out. `opening` tells which format a file has."""
