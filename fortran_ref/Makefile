FC = gfortran
FFLAGS = -std=f2018 -O2 -Wall -Wextra
SOURCES = model.f90 solver.f90 propagation.f90 tables.f90 lcr.f90

lcr: $(SOURCES)
	$(FC) $(FFLAGS) -o $@ $(SOURCES)

.PHONY: clean
clean:
	rm -f lcr *.mod
