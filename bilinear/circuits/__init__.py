"""From a corrected sweep to the elements of an equivalent circuit."""

from bilinear.circuits.circuit import Circuit, circuit_columns, left_out_of_circuit
from bilinear.circuits.models import MODELS, ModelName, checked_model
from bilinear.circuits.procedure import fit_circuits

__all__ = [
    "MODELS",
    "Circuit",
    "ModelName",
    "checked_model",
    "circuit_columns",
    "fit_circuits",
    "left_out_of_circuit",
]
