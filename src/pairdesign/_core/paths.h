/* One table of loops per instruction set. Only loops.pyx includes this. */
#include "dispatch.h"

/* The bodies, which Cython writes further down. */
static void pd_tile(pd_out, ptrdiff_t, pd_in, ptrdiff_t, pd_in, ptrdiff_t, ptrdiff_t, double, int);
static void pd_eliminate(pd_out, ptrdiff_t, pd_in, ptrdiff_t);
static void pd_update(pd_out, pd_out, ptrdiff_t, ptrdiff_t, pd_in, int);
static ptrdiff_t pd_next_row(const pd_scan *, ptrdiff_t, double);
static void pd_add_difference(pd_out, double, pd_in, pd_in, ptrdiff_t);
static double pd_dot_differences(pd_in, pd_in, pd_in, pd_in, ptrdiff_t);

#define PD_PATH(path, attributes, rows) \
    PD_LOOPS(PD_WRAPPER, path, attributes, rows) \
    static const pd_loops pd_##path = {PD_LOOPS(PD_ADDRESS, path, attributes, rows)};

#if defined(__GNUC__)
#define PD_PLAIN __attribute__((flatten))
#else
#define PD_PLAIN
#endif

/* Hides a loop counter, so that the compiler vectorises the blocks of 8 inside the loop
   and does not interleave its iterations. */
static inline ptrdiff_t pd_opaque(ptrdiff_t index) {
#if defined(__GNUC__)
    __asm__("" : "+r"(index));
#endif
    return index;
}

#if defined(__aarch64__)
PD_PATH(portable, PD_PLAIN, 4)
#else
PD_PATH(portable, PD_PLAIN, 2)
#endif

/* GCC for Windows cannot align its stack for wide vectors. */
#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#include <cpuid.h>

#define PD_AVX2 __attribute__((flatten, target("avx2")))
#if defined(__clang__)
#define PD_AVX512 __attribute__((flatten, target("avx512f"), min_vector_width(512)))
#else
#define PD_AVX512 __attribute__((flatten, target("avx512f,prefer-vector-width=512")))
#endif
PD_PATH(avx2, PD_AVX2, 4)
PD_PATH(avx512, PD_AVX512, 8)

/* The loops of a level (0 portable, 1 AVX2, 2 AVX-512), or NULL if this CPU or OS lacks it. */
static const pd_loops *pd_path(int level) {
    unsigned a, b, c, d, saved, unused;
    if (level == 0) return &pd_portable;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE)) return NULL;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(unused) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return NULL;
    if (level == 1) return (b & bit_AVX2) && (saved & 0x06) == 0x06 ? &pd_avx2 : NULL;
    return (b & bit_AVX512F) && (saved & 0xe6) == 0xe6 ? &pd_avx512 : NULL;
}
#else
static const pd_loops *pd_path(int level) { return level == 0 ? &pd_portable : NULL; }
#endif
