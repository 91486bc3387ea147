"""The figures and claims of Nekovee, Moreno, Bianconi and Marsili, Physica A 374 (2007) 457."""
