"""Showing results in a terminal, in a picture and in Jupyter."""
