"""Ladders of positive R, L and C: the search for one that fits a sweep, or a whole family."""
