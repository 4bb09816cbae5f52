! The standards table in, and the tables of results out.
module tables
  use, intrinsic :: iso_fortran_env, only: error_unit
  use model, only: dp, interleaved
  implicit none
  private
  public :: row, read_rows, print_table, fail

  character(*), parameter :: header = 'standard,frequency_hz,standard_r,standard_x,reading_r,reading_x'

  type :: row
    character(40) :: name
    real(dp) :: frequency
    complex(dp) :: standard, reading
  end type

contains

  subroutine fail(message)
    character(*), intent(in) :: message
    write (error_unit, '(2a)') 'lcr: ', message
    stop 2, quiet=.true.
  end subroutine

  function read_rows(path) result(rows)
    use, intrinsic :: ieee_arithmetic, only: ieee_is_nan, ieee_quiet_nan, ieee_value
    character(*), intent(in) :: path
    type(row), allocatable :: rows(:)
    character(500) :: line
    character(12) :: place
    real(dp) :: numbers(5)
    integer :: unit, status, comma, number, k

    open (newunit=unit, file=path, action='read', status='old', iostat=status)
    if (status /= 0) call fail(path // ' cannot be read. Check the path.')
    read (unit, '(a)', iostat=status) line
    if (status /= 0 .or. index(line, header // ' ') == 0) call fail(path // ', row 1: The header must be ' // header)
    allocate (rows(0))
    number = 1
    do
      read (unit, '(a)', iostat=status) line
      if (status /= 0) exit
      number = number + 1
      if (len_trim(line) == 0) cycle
      comma = index(line, ',')
      numbers = ieee_value(1.0_dp, ieee_quiet_nan)
      read (line(comma + 1:), *, iostat=status) numbers
      if (status /= 0 .or. any(ieee_is_nan(numbers)) .or. count([(line(k:k) == ',', k=1, len(line))]) /= 5) then
        write (place, '(i0)') number
        call fail(path // ', row ' // trim(place) // ': A row must have a name and five numbers.')
      end if
      rows = [rows, row(line(:comma - 1), numbers(1), cmplx(numbers(2), numbers(3), dp), &
                        cmplx(numbers(4), numbers(5), dp))]
    end do
    close (unit)
    if (size(rows) == 0) call fail(path // ' has no rows. Add the standards.')
  end function

  ! Two lines for each standard: Re, then Im. `sd` holds them on alternate rows.
  subroutine print_table(title, names, reading, predicted, standard, corrected, sd, edit)
    character(*), intent(in) :: title, names(:), edit
    complex(dp), intent(in) :: reading(:), predicted(:), standard(:), corrected(:)
    real(dp), intent(in) :: sd(:)
    real(dp) :: cells(size(sd), 7)
    integer :: i

    cells = reshape([interleaved(reading), interleaved(predicted), interleaved(reading - predicted), &
                     interleaved(standard), interleaved(corrected), sd, interleaved(standard - corrected)], &
                    shape(cells))
    print '(/, 1x, a, /, 19x, 7a16)', title, 'LCR READING', 'PREDICTED', 'RESIDUAL', 'STANDARD', &
      'ESTIMATED', 'STD DEVIATION', 'DIFFERENCE'
    do i = 1, size(names)
      print '(1x, a18, 7(1x, ' // edit // '))', names(i), cells(2 * i - 1, :)
      print '(19x, 7(1x, ' // edit // '))', cells(2 * i, :)
    end do
  end subroutine

end module
