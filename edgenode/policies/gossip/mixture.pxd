# optimise fully
cimport cython

cdef Py_ssize_t _SAMPLES_KEPT


@cython.final
cdef class Mixture:
    cdef public double[::1] weights
    cdef public float[:, ::1] samples
    cdef public Py_ssize_t sampled, fitted_at

    @cython.locals(row=Py_ssize_t, predictor=Py_ssize_t)
    cdef int sample(self, double[::1] chances) except -1
    cdef bint is_full(self) except -1
    @cython.locals(kept=Py_ssize_t, interval=Py_ssize_t, steps=Py_ssize_t, weights=object)
    cpdef fit_if_due(self)
