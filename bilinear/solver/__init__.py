"""Weighted nonlinear least squares for α, β, γ, at all frequencies at once. Judges nothing."""

from bilinear.solver.least_squares import orthogonalise, sum_of_squares
from bilinear.solver.linearisation import Linearisation, design_matrix
from bilinear.solver.minimising import at_minimum, linear_solution, refine, solve, solve_each
from bilinear.solver.problem import BRANCHES, Problem, Tie, tie_for
