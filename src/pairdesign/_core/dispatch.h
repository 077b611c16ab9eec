/* The table through which kernels call the innermost loops; loops.pxd describes it. */
#ifndef PAIRDESIGN_DISPATCH_H
#define PAIRDESIGN_DISPATCH_H

#include <stddef.h>

typedef double *__restrict pd_out;
typedef const double *__restrict pd_in;

typedef struct {
    const double *G, *H, *variance;
    ptrdiff_t stride, variance_stride, n;
    const double *g_row, *g_col, *h_row, *h_col, *u, *z;
    double u_shift, z_shift, slack, h_drop;
} pd_scan;

#define PD_SPAN 16
#define PD_PRODUCTS 4
#define PD_OVERRUN 40

typedef struct {
    const float *entries;
    const ptrdiff_t *first, *coordinates, *parents;
    ptrdiff_t count, length;
} pd_blocks;

typedef struct {
    const float *own_g, *own_h, *variance[2];
    float slack, price, level[2], g_wy[2], rest[2];
} pd_ends;

typedef struct {
    const double *g_lost, *g_kept, *g_own, *g_dye, *h_lost, *h_kept, *h_own, *h_dye, *variance;
    double sign, slack, price, level, g_shift, h_shift, bar;
    ptrdiff_t lost;
} pd_row;

typedef struct {
    void (*update)(pd_out, pd_out, ptrdiff_t, ptrdiff_t, pd_in, int, int);
    ptrdiff_t (*next_row)(const pd_scan *, ptrdiff_t, double);
    void (*add_difference)(pd_out, double, pd_in, pd_in, ptrdiff_t);
    double (*dot_differences)(pd_in, pd_in, pd_in, pd_in, ptrdiff_t);
    void (*tile)(pd_out, ptrdiff_t, pd_in, ptrdiff_t, pd_in, ptrdiff_t, ptrdiff_t, double);
    void (*eliminate)(pd_out, ptrdiff_t, pd_in, ptrdiff_t);
    void (*combine)(pd_out, pd_in, ptrdiff_t, const int *, pd_in, ptrdiff_t, ptrdiff_t);
    void (*combine_two)(pd_out, pd_out, pd_in, pd_in, ptrdiff_t, const int *, pd_in, ptrdiff_t,
                        ptrdiff_t);
    void (*end_inputs)(float *, ptrdiff_t, const double **, double, double, double, ptrdiff_t);
    void (*expand)(float *, const pd_blocks *, const float *, ptrdiff_t);
    ptrdiff_t (*passing_blocks)(int *, const float *, const pd_ends *, const pd_blocks *);
    void (*lower_diagonals)(float *, float *, const float *, float, float, ptrdiff_t);
    ptrdiff_t (*passing_ends)(int *, const pd_row *, ptrdiff_t);
    void (*mix)(double *, double, const double *, double, const double *, double, const double *,
                ptrdiff_t);
    void (*wide_tile)(pd_out, ptrdiff_t, pd_in, ptrdiff_t, pd_in, ptrdiff_t, ptrdiff_t, ptrdiff_t,
                      double);
} pd_loops;

#endif
