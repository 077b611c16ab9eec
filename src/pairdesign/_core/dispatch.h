/* The table through which kernels call the loops of loops.pyx. */
#ifndef PAIRDESIGN_DISPATCH_H
#define PAIRDESIGN_DISPATCH_H

#include <stddef.h>
#include <stdint.h>

/* The operands of a pass over all pairs; loops.pxd describes them. */
typedef struct {
    const double *G, *H, *variance;
    ptrdiff_t stride, variance_stride, n;
    const double *g_row, *g_col, *h_row, *h_col, *u, *z;
    double u_shift, z_shift, slack, h_drop;
} pd_scan;

typedef double *__restrict pd_out;
typedef const double *__restrict pd_in;

/* X(path, attributes, how to return, result, name, parameters, arguments) for each loop. */
#define PD_LOOPS(X, path, attributes, rows) \
    X(path, attributes, , void, tile, \
      (pd_out c, ptrdiff_t cs, pd_in a, ptrdiff_t as, pd_in b, ptrdiff_t bs, ptrdiff_t depth, \
       double sign), (c, cs, a, as, b, bs, depth, sign, rows)) \
    X(path, attributes, , void, eliminate, \
      (pd_out a, ptrdiff_t stride, pd_in lower, ptrdiff_t n), (a, stride, lower, n)) \
    X(path, attributes, , void, update, \
      (pd_out G, pd_out H, ptrdiff_t stride, ptrdiff_t n, pd_in terms, int count), \
      (G, H, stride, n, terms, count)) \
    X(path, attributes, return, ptrdiff_t, next_row, \
      (const pd_scan *scan, ptrdiff_t row, double bar), (scan, row, bar)) \
    X(path, attributes, , void, add_difference, \
      (pd_out out, double scale, pd_in a, pd_in b, ptrdiff_t n), (out, scale, a, b, n)) \
    X(path, attributes, return, double, dot_differences, \
      (pd_in a, pd_in b, pd_in c, pd_in d, ptrdiff_t n), (a, b, c, d, n))

#define PD_MEMBER(path, attributes, give, result, name, parameters, arguments) \
    result(*name) parameters;
#define PD_WRAPPER(path, attributes, give, result, name, parameters, arguments) \
    attributes static result pd_##name##_##path parameters { give pd_##name arguments; }
#define PD_ADDRESS(path, attributes, give, result, name, parameters, arguments) pd_##name##_##path,

typedef struct {
    PD_LOOPS(PD_MEMBER, any, PD_PLAIN, 0)
} pd_loops;

#endif
