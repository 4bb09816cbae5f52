! Impedance, reflection coefficient, and the meter's bilinear map.
module model
  use, intrinsic :: iso_fortran_env, only: dp => real64
  implicit none
  real(dp), parameter :: z0 = 50.0_dp

contains

  elemental complex(dp) function to_reflection(z)
    complex(dp), intent(in) :: z
    if (abs(z) > huge(z0)) then
      to_reflection = 1
    else
      to_reflection = (z - z0) / (z + z0)
    end if
  end function

  elemental complex(dp) function to_impedance(reflection)
    complex(dp), intent(in) :: reflection
    to_impedance = z0 * (1 + reflection) / (1 - reflection)
  end function

  ! Alpha, beta and gamma from the six real parameters.
  pure function terms_of(parameters) result(terms)
    real(dp), intent(in) :: parameters(6)
    complex(dp) :: terms(3)
    terms = cmplx(parameters(1::2), parameters(2::2), dp)
  end function

  ! The readings that the standards would give.
  pure function predict(parameters, standards) result(readings)
    real(dp), intent(in) :: parameters(6)
    complex(dp), intent(in) :: standards(:)
    complex(dp) :: readings(size(standards)), terms(3)
    terms = terms_of(parameters)
    readings = (terms(1) * standards + terms(2)) / (terms(3) * standards + 1)
  end function

  ! Re and Im on alternate rows.
  pure function interleaved(values) result(rows)
    complex(dp), intent(in) :: values(:)
    real(dp) :: rows(2 * size(values))
    rows(1::2) = real(values)
    rows(2::2) = aimag(values)
  end function

end module
