! A reconstruction of the program in Appendix A of NBSIR 84-3016. See README.md.
program lcr
  use model, only: dp, predict, to_impedance, to_reflection
  use propagation, only: propagate_to_impedance, propagate_to_reflection
  use solver, only: fit
  use tables, only: fail, print_table, read_rows, row
  implicit none
  character(*), parameter :: usage = 'Usage: lcr [--right] [--all-digits] STANDARDS.csv'
  type(row), allocatable :: rows(:)
  logical, allocatable :: here(:)
  character(4096) :: argument, path
  character(10) :: edit
  logical :: as_1984
  integer :: i

  as_1984 = .true.
  edit = 'f15.5'
  path = ''
  do i = 1, command_argument_count()
    call get_command_argument(i, argument)
    if (argument == '--right') then
      as_1984 = .false.
    else if (argument == '--all-digits') then
      edit = 'es24.16e3'
    else if (argument(1:1) == '-' .or. path /= '') then
      call fail(usage)
    else
      path = argument
    end if
  end do
  if (path == '') call fail(usage)

  rows = read_rows(trim(path))
  print '(a)', ' RECONSTRUCTION OF THE NBSIR 84-3016 PROGRAM. THIS IS NOT STARPAC OUTPUT.'
  if (as_1984) then
    print '(a)', ' STANDARD DEVIATIONS OF CORRECTED VALUES ARE AS IN 1984, AND WRONG. SEE --right.'
  else
    print '(a)', ' STANDARD DEVIATIONS OF CORRECTED VALUES USE THE RIGHT DERIVATIVES.'
  end if
  do while (size(rows) > 0)
    here = abs(rows%frequency - rows(1)%frequency) <= 1e-6_dp * abs(rows(1)%frequency)
    here(1) = .true.
    call calibrate(pack(rows, here))
    rows = pack(rows, .not. here)
  end do

contains

  subroutine calibrate(set)
    type(row), intent(in) :: set(:)
    complex(dp), dimension(size(set)) :: standards, readings, predicted, corrected
    real(dp), dimension(2 * size(set)) :: sd, z_sd
    real(dp) :: parameters(6), covariance(6, 6), spread(2, 2), rss, s
    character(40) :: names(size(set))
    logical :: converged
    integer :: k, dof

    dof = 2 * size(set) - 6
    print '(/, a, es16.8)', ' FREQUENCY', set(1)%frequency
    if (dof <= 0) call fail('This frequency has fewer than four readings. Add standards.')
    names = set%name
    standards = to_reflection(set%standard)
    readings = to_reflection(set%reading)
    call fit(standards, readings, parameters, covariance, rss, converged)
    if (.not. converged) call fail('The standards do not determine the fit at this frequency. Add others.')
    s = sqrt(rss / dof)
    predicted = predict(parameters, standards)

    do k = 1, size(set)
      call propagate_to_reflection(parameters, covariance, s, readings(k), as_1984, corrected(k), spread)
      sd(2 * k - 1:2 * k) = sqrt([spread(1, 1), spread(2, 2)])
      spread = propagate_to_impedance(corrected(k), spread)
      z_sd(2 * k - 1:2 * k) = sqrt([spread(1, 1), spread(2, 2)])
    end do

    print '(/, a)', ' PARAMETERS AND THEIR STANDARD DEVIATIONS'
    print '(i3, 2es25.15e3)', (k, parameters(k), sqrt(covariance(k, k)), k=1, 6)
    print '(/, a, es25.15e3)', ' RESIDUAL SUM OF SQUARES    ', rss
    print '(a, es25.15e3)', ' RESIDUAL STANDARD DEVIATION', s
    print '(a, i6)', ' DEGREES OF FREEDOM         ', dof
    call print_table('REFLECTION COEFFICIENT', names, readings, predicted, standards, corrected, sd, trim(edit))
    call print_table('IMPEDANCE', names, to_impedance(readings), to_impedance(predicted), &
                     to_impedance(standards), to_impedance(corrected), z_sd, trim(edit))
  end subroutine

end program
