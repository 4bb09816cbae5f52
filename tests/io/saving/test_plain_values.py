"""Dataclasses go to JSON's values, and come back by their fields' types."""

import json
import math

import numpy as np
import pytest
from numpy.testing import assert_equal

from bilinear.io.strict_json import from_plain, to_plain
from bilinear.meter.data_sheet import Band, DataSheet
from bilinear.meter.linearity import Linearity
from bilinear.meter.noise_models import Offset


def through_json(value):
    return from_plain(type(value), json.loads(json.dumps(to_plain(value), allow_nan=False)))


def test_nested_and_infinite_values_come_back():
    sheet = DataSheet((Band(1e-3, z_to=10.0), Band(2e-3, phase=1e-4)), "sheet.csv")
    assert through_json(Linearity.within(sheet)) == Linearity.within(sheet)


def test_a_complex_array_keeps_its_shape_and_its_gaps():
    errors = np.array([[1 + 2j, complex(math.inf, 0)], [complex(math.nan, math.nan), -3j]])
    assert_equal(vars(through_json(Offset(errors, 2.0, 1))), vars(Offset(errors, 2.0, 1)))


def test_a_field_that_an_older_file_lacks_has_its_default():
    assert from_plain(Linearity, {"size": 1, "phase": 2}) == Linearity(1.0, 2.0)


@pytest.mark.parametrize("value", [{"size": 1}, {"size": "much", "phase": 1}, [1, 2]])
def test_a_value_of_another_type_is_refused(value):
    with pytest.raises((ValueError, TypeError, AttributeError)):
        from_plain(Linearity, value)
