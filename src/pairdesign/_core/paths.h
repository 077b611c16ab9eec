/* Compiles the loops once per instruction set, and asks the CPU which it has. */
#include "dispatch.h"

/* loops.pyx defines these. */
static void pd_update(pd_out, pd_out, ptrdiff_t, ptrdiff_t, pd_in, int, int);
static ptrdiff_t pd_next_row(const pd_scan *, ptrdiff_t, double);
static void pd_add_difference(pd_out, double, pd_in, pd_in, ptrdiff_t);

#if defined(__GNUC__)
#define PD_PREFETCH(address) __builtin_prefetch(address, 1)
#else
#define PD_PREFETCH(address)
#endif

static inline int pd_lowest_bit(unsigned long long bits) {
#if defined(__GNUC__)
    return __builtin_ctzll(bits);
#else
    int place = 0;
    for (; !(bits & 1); bits >>= 1) place++;
    return place;
#endif
}

/* SSE2 and NEON both hold two doubles. */
#define PD(name) pd_portable_##name
#define PD_ROWS 2
#if defined(__GNUC__)
#define PD_TARGET __attribute__((flatten))
#define PD_LANES 2
#define PD_POSITIVE(x) (((x)[0] > 0) | ((x)[1] > 0) << 1)
#define PD_POSITIVE_FLOATS(x) (PD_POSITIVE(x) | ((x)[2] > 0) << 2 | ((x)[3] > 0) << 3)
#else
#define PD_TARGET
#define PD_LANES 1
#define PD_POSITIVE(x) ((x) > 0)
#define PD_POSITIVE_FLOATS(x) ((x) > 0)
#endif
#include "one_path.h"

/* MSVC has no target attribute, and GCC for Windows cannot align its stack for wide vectors. */
#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#include <cpuid.h>
#include <immintrin.h>

#define PD(name) pd_avx2_##name
#define PD_TARGET __attribute__((flatten, target("avx2")))
#define PD_LANES 4
#define PD_POSITIVE(x) _mm256_movemask_pd(_mm256_cmp_pd(x, _mm256_setzero_pd(), _CMP_GT_OQ))
#define PD_POSITIVE_FLOATS(x) _mm256_movemask_ps(_mm256_cmp_ps(x, _mm256_setzero_ps(), _CMP_GT_OQ))
#define PD_ROWS 4
#include "one_path.h"

#define PD(name) pd_avx512_##name
#if defined(__clang__)
#define PD_TARGET __attribute__((flatten, target("avx512f"), min_vector_width(512)))
#else
#define PD_TARGET __attribute__((flatten, target("avx512f,prefer-vector-width=512")))
#endif
#define PD_LANES 8
#define PD_POSITIVE(x) _mm512_cmp_pd_mask(x, _mm512_setzero_pd(), _CMP_GT_OQ)
#define PD_POSITIVE_FLOATS(x) _mm512_cmp_ps_mask(x, _mm512_setzero_ps(), _CMP_GT_OQ)
#define PD_ROWS 8
#include "one_path.h"

/* The loops of a level (0 portable, 1 AVX2, 2 AVX-512), or NULL if the CPU or system lacks it. */
static const pd_loops *pd_path(int level) {
    unsigned a, b, c, d, saved, unused;
    if (level == 0) return &pd_portable_loops;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE)) return NULL;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(unused) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return NULL;
    if (level == 1) return (b & bit_AVX2) && (saved & 0x06) == 0x06 ? &pd_avx2_loops : NULL;
    return (b & bit_AVX512F) && (saved & 0xe6) == 0xe6 ? &pd_avx512_loops : NULL;
}
#else
static const pd_loops *pd_path(int level) { return level == 0 ? &pd_portable_loops : NULL; }
#endif
