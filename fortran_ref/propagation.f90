! A corrected value and its covariance, first as a reflection coefficient and then as an impedance.
module propagation
  use model, only: dp, terms_of, z0
  implicit none
  private
  public :: propagate_to_reflection, propagate_to_impedance

contains

  ! How a complex derivative acts on (Re, Im). The 1984 program had this block transposed.
  pure function block_of(derivative, as_1984) result(matrix)
    complex(dp), intent(in) :: derivative
    logical, intent(in) :: as_1984
    real(dp) :: matrix(2, 2)
    matrix(1, :) = [real(derivative), -aimag(derivative)]
    matrix(2, :) = [aimag(derivative), real(derivative)]
    if (as_1984) matrix = transpose(matrix)
  end function

  subroutine propagate_to_reflection(parameters, covariance, s, reading, as_1984, corrected, spread)
    real(dp), intent(in) :: parameters(6), covariance(6, 6), s
    complex(dp), intent(in) :: reading
    logical, intent(in) :: as_1984
    complex(dp), intent(out) :: corrected
    real(dp), intent(out) :: spread(2, 2)
    complex(dp) :: terms(3), below, derivatives(4)
    real(dp) :: jacobian(2, 8), inputs(8, 8)
    integer :: k

    terms = terms_of(parameters)
    below = terms(1) - terms(3) * reading
    corrected = (reading - terms(2)) / below
    derivatives = [-corrected, (-1.0_dp, 0.0_dp), corrected * reading, 1 + terms(3) * corrected] / below
    do k = 1, 4
      jacobian(:, 2 * k - 1:2 * k) = block_of(derivatives(k), as_1984)
    end do
    inputs = 0
    inputs(:6, :6) = covariance
    inputs(7, 7) = s**2
    inputs(8, 8) = s**2
    spread = matmul(jacobian, matmul(inputs, transpose(jacobian)))
  end subroutine

  ! The spread of a corrected value is circular, so here both blocks give the same result.
  pure function propagate_to_impedance(corrected, spread) result(z_spread)
    complex(dp), intent(in) :: corrected
    real(dp), intent(in) :: spread(2, 2)
    real(dp) :: z_spread(2, 2), jacobian(2, 2)
    jacobian = block_of(2 * z0 / (1 - corrected)**2, .false.)
    z_spread = matmul(jacobian, matmul(spread, transpose(jacobian)))
  end function

end module
