"""From a corrected sweep to the elements of an equivalent circuit."""

from bilinear.circuits.circuit import RESONANCE, Circuit, circuit_columns
from bilinear.circuits.models import MODELS, CircuitModel, ModelName, checked_model
from bilinear.circuits.procedure import CircuitOptions, checked_tolerance, fit_circuits
