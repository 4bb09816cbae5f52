! Unweighted nonlinear least squares: damped Gauss-Newton with finite differences.
module solver
  use model, only: dp, interleaved, predict
  implicit none
  private
  public :: fit

  real(dp), parameter :: difference_step = 1e-5_dp
  integer, parameter :: most_iterations = 200

contains

  subroutine fit(standards, readings, parameters, covariance, rss, converged)
    complex(dp), intent(in) :: standards(:), readings(:)
    real(dp), intent(out) :: parameters(6), covariance(6, 6), rss
    logical, intent(out) :: converged
    real(dp) :: jacobian(2 * size(readings), 6), residuals(2 * size(readings)), step(6)
    integer :: iteration, halving

    parameters = start(standards, readings)
    do iteration = 1, most_iterations
      residuals = interleaved(readings - predict(parameters, standards))
      rss = sum(residuals**2)
      jacobian = differences(parameters, standards)
      covariance = inverse(matmul(transpose(jacobian), jacobian))
      step = matmul(covariance, matmul(residuals, jacobian))
      converged = sum(matmul(jacobian, step)**2) <= 1e-16_dp * rss + 1e-28_dp
      if (converged) exit
      do halving = 1, 30
        if (sum(abs(readings - predict(parameters + step, standards))**2) <= rss * (1 + 1e-9_dp)) exit
        step = step / 2
      end do
      parameters = parameters + step
    end do
    covariance = covariance * rss / (size(residuals) - 6)
  end subroutine

  ! Multiplied out, the model is linear in its parameters.
  function start(standards, readings) result(parameters)
    complex(dp), intent(in) :: standards(:), readings(:)
    real(dp) :: parameters(6), design(2 * size(readings), 6)
    complex(dp) :: columns(size(readings), 3)
    integer :: term

    columns(:, 1) = standards
    columns(:, 2) = 1
    columns(:, 3) = -standards * readings
    do term = 1, 3
      design(:, 2 * term - 1) = interleaved(columns(:, term))
      design(:, 2 * term) = interleaved(columns(:, term) * (0.0_dp, 1.0_dp))
    end do
    parameters = matmul(inverse(matmul(transpose(design), design)), matmul(interleaved(readings), design))
  end function

  function differences(parameters, standards) result(jacobian)
    real(dp), intent(in) :: parameters(6)
    complex(dp), intent(in) :: standards(:)
    real(dp) :: jacobian(2 * size(standards), 6), shift(6)
    integer :: k

    do k = 1, 6
      shift = 0
      shift(k) = difference_step
      jacobian(:, k) = interleaved(predict(parameters + shift, standards) &
                                   - predict(parameters - shift, standards)) / (2 * difference_step)
    end do
  end function

  ! Gauss-Jordan on a positive definite matrix, which needs no pivoting. NaN if it is singular.
  function inverse(matrix)
    use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
    real(dp), intent(in) :: matrix(6, 6)
    real(dp) :: inverse(6, 6), work(6, 12)
    integer :: row, other

    work = 0
    work(:, :6) = matrix
    do row = 1, 6
      work(row, 6 + row) = 1
    end do
    do row = 1, 6
      if (work(row, row) < 1e-11_dp * matrix(row, row)) work = ieee_value(1.0_dp, ieee_quiet_nan)
      work(row, :) = work(row, :) / work(row, row)
      do other = 1, 6
        if (other /= row) work(other, :) = work(other, :) - work(other, row) * work(row, :)
      end do
    end do
    inverse = work(:, 7:)
  end function

end module
