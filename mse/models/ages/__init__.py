"""The age engine, which every age-based family fills with its own values.

Numbers are by stock (a draw or a replicate), area and cell. A cell is one age of one morph, and a morph's ages lie side
by side. Rates are for a whole season: a yearly M or F times the season's duration.

`biology`, `future`, `effort`, `quantities` and the modules of lengths import no Numba, so settings may use them.
"""
