"""Arrays only: the likelihood, its solvers and the quantities derived from a fit."""
