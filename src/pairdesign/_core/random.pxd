from libc.stdint cimport uint64_t


cdef inline uint64_t random_bits(uint64_t* seed) noexcept nogil:
    """Draw 64 bits by SplitMix64."""
    seed[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t x = seed[0]
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline Py_ssize_t below(uint64_t bits, Py_ssize_t n) noexcept nogil:
    """Map the low 32 of some random bits to range(n)."""
    return <Py_ssize_t>(((bits & 0xFFFFFFFFULL) * <uint64_t>n) >> 32)


cdef inline double uniform(uint64_t* seed) noexcept nogil:
    """Draw from (0, 1]."""
    return <double><long long>((random_bits(seed) >> 11) + 1) / <double>(1ULL << 53)
