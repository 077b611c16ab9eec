/* The loops for one instruction set. paths.h includes this once for each, after defining
     PD(name)   the name with the path's suffix,
     PD_TARGET  the function attributes that select the instructions,
     PD_LANES   the doubles in a vector,
     PD_POSITIVE(x)  a bit for each lane of x that is above zero, PD_POSITIVE_FLOATS likewise, and
     PD_ROWS    the rows of a tile that fit in registers. */

/* Cython's loops, inlined here so that the compiler vectorises them for this path. */

PD_TARGET static void PD(update)(pd_out G, pd_out H, ptrdiff_t stride, ptrdiff_t n, pd_in terms,
                                 int count, int mirrored) {
    pd_update(G, H, stride, n, terms, count, mirrored);
}

PD_TARGET static ptrdiff_t PD(next_row)(const pd_scan *scan, ptrdiff_t row, double bar) {
    return pd_next_row(scan, row, bar);
}

PD_TARGET static void PD(add_difference)(pd_out out, double scale, pd_in a, pd_in b, ptrdiff_t n) {
    pd_add_difference(out, scale, a, b, n);
}

/* Loops that keep sums in registers, which compilers do not arrange by themselves. */

#if PD_LANES > 1
typedef double PD(vector) __attribute__((vector_size(8 * PD_LANES), aligned(8), may_alias));
typedef float PD(floats) __attribute__((vector_size(8 * PD_LANES), aligned(4), may_alias));
#else
typedef double PD(vector);
typedef float PD(floats);
#endif
#define PD_BLOCK (8 / PD_LANES)
#define PD_CHUNK (PD_LANES == 8 ? 32 : 16)
#define PD_AT(pointer, j) (((PD(vector) *)(pointer))[j])
#define PD_FLOAT_LANES ((int)(sizeof(PD(floats)) / sizeof(float)))
#define PD_FLOATS(pointer) (*(PD(floats) *)(pointer))

/* (a - b) @ (c - d), summed in 8 lanes whatever the width of a vector */
PD_TARGET static double PD(dot_differences)(pd_in a, pd_in b, pd_in c, pd_in d, ptrdiff_t n) {
    PD(vector) sum[PD_BLOCK] = {0};
    double t[8];
    for (ptrdiff_t k = 0; k < n; k += 8)
        for (int j = 0; j < PD_BLOCK; j++)
            sum[j] += (PD_AT(a + k, j) - PD_AT(b + k, j)) * (PD_AT(c + k, j) - PD_AT(d + k, j));
    for (int j = 0; j < PD_BLOCK; j++) PD_AT(t, j) = sum[j];
    return ((t[0] + t[4]) + (t[2] + t[6])) + ((t[1] + t[5]) + (t[3] + t[7]));
}

/* c[:8, :8] += sign * a[:depth, :8].T @ b[:depth, :8] */
PD_TARGET static void PD(tile)(pd_out c, ptrdiff_t c_stride, pd_in a, ptrdiff_t a_stride, pd_in b,
                               ptrdiff_t b_stride, ptrdiff_t depth, double sign) {
    const PD(vector) zero = {0};
    for (int top = 0; top < 8; top += PD_ROWS) {
        PD(vector) sum[PD_ROWS][PD_BLOCK];
        for (int i = 0; i < PD_ROWS; i++)
            for (int j = 0; j < PD_BLOCK; j++) sum[i][j] = zero;
        for (ptrdiff_t k = 0; k < depth; k++)
            for (int i = 0; i < PD_ROWS; i++)
                for (int j = 0; j < PD_BLOCK; j++)
                    sum[i][j] += a[k * a_stride + top + i] * PD_AT(b + k * b_stride, j);
        for (int i = 0; i < PD_ROWS; i++)
            for (int j = 0; j < PD_BLOCK; j++)
                PD_AT(c + (top + i) * c_stride, j) += sign * sum[i][j];
    }
}

/* The same for three tiles side by side, whose panels of b lie `apart`. It loads less per sum. */
PD_TARGET static void PD(wide_tile)(pd_out c, ptrdiff_t c_stride, pd_in a, ptrdiff_t a_stride,
                                    pd_in b, ptrdiff_t b_stride, ptrdiff_t apart, ptrdiff_t depth,
                                    double sign) {
    enum { rows = PD_LANES == 8 ? 8 : 4 };
    const PD(vector) zero = {0};
    for (int i = 0; i < 8; i++)
        for (int p = 0; p < 3; p++) PD_PREFETCH(c + i * c_stride + 8 * p);
    for (int top = 0; top < 8; top += rows)
        for (int j = 0; j < PD_BLOCK; j++) {
            PD(vector) sum[rows][3];
            for (int i = 0; i < rows; i++)
                for (int p = 0; p < 3; p++) sum[i][p] = zero;
            for (ptrdiff_t k = 0; k < depth; k++)
                for (int i = 0; i < rows; i++)
                    for (int p = 0; p < 3; p++)
                        sum[i][p] +=
                            a[k * a_stride + top + i] * PD_AT(b + p * apart + k * b_stride, j);
            for (int i = 0; i < rows; i++)
                for (int p = 0; p < 3; p++)
                    PD_AT(c + (top + i) * c_stride + 8 * p, j) += sign * sum[i][p];
        }
}

/* out[:n] = weights[:count] @ a[rows[:count], :n], several blocks at a time to hide the latency */
PD_TARGET static void PD(combine)(pd_out out, pd_in a, ptrdiff_t stride, const int *rows,
                                  pd_in weights, ptrdiff_t count, ptrdiff_t n) {
    ptrdiff_t left = 0;
    for (; left + PD_CHUNK - 8 < n; left += PD_CHUNK) {
        PD(vector) sum[PD_CHUNK / PD_LANES] = {0};
        for (ptrdiff_t k = 0; k < count; k++)
            for (int j = 0; j < PD_CHUNK / PD_LANES; j++)
                sum[j] += weights[k] * PD_AT(a + rows[k] * stride + left, j);
        for (int j = 0; j < PD_CHUNK / PD_LANES; j++) PD_AT(out + left, j) = sum[j];
    }
    for (; left < n; left += 8) {
        PD(vector) sum[PD_BLOCK] = {0};
        for (ptrdiff_t k = 0; k < count; k++)
            for (int j = 0; j < PD_BLOCK; j++)
                sum[j] += weights[k] * PD_AT(a + rows[k] * stride + left, j);
        for (int j = 0; j < PD_BLOCK; j++) PD_AT(out + left, j) = sum[j];
    }
}

/* The same for two matrices. It reads and writes up to PD_OVERRUN entries beyond n. */
PD_TARGET static void PD(combine_two)(pd_out out, pd_out second_out, pd_in a, pd_in second_a,
                                      ptrdiff_t stride, const int *rows, pd_in weights,
                                      ptrdiff_t count, ptrdiff_t n) {
    enum { wide = PD_OVERRUN / 8 };
    for (ptrdiff_t left = 0; left < (n + 7) / 8 * 8; left += wide * PD_LANES) {
        PD(vector) sum[wide] = {0}, second[wide] = {0};
        for (ptrdiff_t k = 0; k < count; k++)
            for (int j = 0; j < wide; j++) {
                sum[j] += weights[k] * PD_AT(a + rows[k] * stride + left, j);
                second[j] += weights[k] * PD_AT(second_a + rows[k] * stride + left, j);
            }
        for (int j = 0; j < wide; j++) {
            PD_AT(out + left, j) = sum[j];
            PD_AT(second_out + left, j) = second[j];
        }
    }
}

/* The four vectors whose products with Z give the margins of `EndScanner.scan_ends`, from G and H
   times the red end, the green end and the dye. */
PD_TARGET static void PD(end_inputs)(float *out, ptrdiff_t stride, const double **images,
                                     double slack, double price, double bar, ptrdiff_t n) {
    for (ptrdiff_t first = 0; first < n; first += 8) {
        double x[PD_PRODUCTS][8];
        for (int j = 0; j < PD_BLOCK; j++) {
            PD(vector) m[6];
            for (int k = 0; k < 6; k++) m[k] = PD_AT(images[k] + first, j);
            const PD(vector) Gy = m[0] - m[2] + m[4], Hy = m[1] - m[3] + m[5];
            PD_AT(x[0], j) = 2 * (slack * (m[5] - m[3]) - price * (m[4] - m[2]));
            PD_AT(x[1], j) = 2 * (price * (m[4] + m[0]) - slack * (m[5] + m[1]));
            PD_AT(x[2], j) = Gy;
            PD_AT(x[3], j) = 2 * Hy - bar * Gy;
        }
        for (int p = 0; p < PD_PRODUCTS; p++)
            for (int j = 0; j < 8; j++) out[p * stride + first + j] = (float)x[p][j];
    }
}

/* out[b, p] = block b of Z @ x[p], for each product p. There is a block of zeros before out. */
PD_TARGET static void PD(expand)(float *out, const pd_blocks *blocks, const float *x,
                                 ptrdiff_t stride) {
    const pd_blocks Z = *blocks;
    for (ptrdiff_t b = 0; b < Z.count; b++)
        for (int j = 0; j < PD_SPAN; j += PD_FLOAT_LANES) {
            PD(floats) sum[PD_PRODUCTS];
            for (int p = 0; p < PD_PRODUCTS; p++)
                sum[p] = PD_FLOATS(out + (Z.parents[b] * PD_PRODUCTS + p) * PD_SPAN + j);
            for (ptrdiff_t k = Z.first[b]; k < Z.first[b + 1]; k++)
                for (int p = 0; p < PD_PRODUCTS; p++)
                    sum[p] +=
                        x[p * stride + Z.coordinates[k]] * PD_FLOATS(Z.entries + k * PD_SPAN + j);
            for (int p = 0; p < PD_PRODUCTS; p++)
                PD_FLOATS(out + (b * PD_PRODUCTS + p) * PD_SPAN + j) = sum[p];
        }
}

/* Lists 2c for each treatment c whose margin as the red end is positive, and 2c + 1 as the green. */
PD_TARGET static ptrdiff_t PD(passing_blocks)(int *passed, const float *products,
                                              const pd_ends *ends, const pd_blocks *blocks) {
    const pd_ends e = *ends;
    const ptrdiff_t n = blocks->count, length = blocks->length;
    const unsigned long long used = ((1ULL << length) - 1) * (1 + (1 << PD_SPAN));
    ptrdiff_t count = 0;
    for (ptrdiff_t b = 0; b < n; b++) {
        unsigned long long bits = 0;
        for (int j = 0; j < PD_SPAN; j += PD_FLOAT_LANES) {
            const ptrdiff_t c = b * PD_SPAN + j;
            const float *p = products + b * PD_PRODUCTS * PD_SPAN + j;
            const PD(floats) g = PD_FLOATS(p + 2 * PD_SPAN), rest = PD_FLOATS(p + 3 * PD_SPAN);
            const PD(floats) own =
                e.slack * PD_FLOATS(e.own_h + c) - e.price * PD_FLOATS(e.own_g + c);
            const PD(floats) red = (own + e.level[0]) + (e.g_wy[0] + g) * (e.rest[0] + rest) +
                                   (PD_FLOATS(p) - e.price * PD_FLOATS(e.variance[0] + c));
            const PD(floats) green =
                (own + e.level[1]) + (e.g_wy[1] - g) * (e.rest[1] - rest) +
                (PD_FLOATS(p + PD_SPAN) - e.price * PD_FLOATS(e.variance[1] + c));
            bits |= (unsigned long long)PD_POSITIVE_FLOATS(red) << j;
            bits |= (unsigned long long)PD_POSITIVE_FLOATS(green) << (j + PD_SPAN);
        }
        for (bits &= used; bits; bits &= bits - 1) {
            const int bit = pd_lowest_bit(bits);
            passed[count++] = 2 * (int)(b * length + bit % PD_SPAN) + bit / PD_SPAN;
        }
    }
    return count;
}

/* g -= beta * u * u and h -= u * rest, for the two terms whose u and rest are the products */
PD_TARGET static void PD(lower_diagonals)(float *g, float *h, const float *products, float beta,
                                          float second_beta, ptrdiff_t blocks) {
    for (ptrdiff_t b = 0; b < blocks; b++)
        for (int j = 0; j < PD_SPAN; j += PD_FLOAT_LANES) {
            const float *p = products + b * PD_PRODUCTS * PD_SPAN + j;
            const PD(floats) u = PD_FLOATS(p), second_u = PD_FLOATS(p + 2 * PD_SPAN);
            PD_FLOATS(g + b * PD_SPAN + j) -= beta * u * u + second_beta * second_u * second_u;
            PD_FLOATS(h + b * PD_SPAN + j) -=
                u * PD_FLOATS(p + PD_SPAN) + second_u * PD_FLOATS(p + 3 * PD_SPAN);
        }
}

/* a[:8, :n] = solve(lower, a[:8, :n]), where `lower` holds reciprocals on its diagonal */
PD_TARGET static void PD(eliminate)(pd_out a, ptrdiff_t stride, pd_in lower, ptrdiff_t n) {
    for (ptrdiff_t j = 0; j < n / PD_LANES; j++) {
        PD(vector) x[8];
        for (int i = 0; i < 8; i++) {
            x[i] = PD_AT(a + i * stride, j);
            for (int k = 0; k < i; k++) x[i] -= lower[8 * i + k] * x[k];
            x[i] *= lower[9 * i];
            PD_AT(a + i * stride, j) = x[i];
        }
    }
}

/* out[:n] = p * a + q * b + r * c, where out may be one of those */
PD_TARGET static void PD(mix)(double *out, double p, const double *a, double q, const double *b,
                              double r, const double *c, ptrdiff_t n) {
    for (ptrdiff_t j = 0; j < (n + 7) / 8 * PD_BLOCK; j++)
        PD_AT(out, j) = p * PD_AT(a, j) + q * PD_AT(b, j) + r * PD_AT(c, j);
}

/* Lists the treatments, but for the one lost, whose margin as a new end is positive. */
PD_TARGET static ptrdiff_t PD(passing_ends)(int *passed, const pd_row *row, ptrdiff_t n) {
    const pd_row r = *row;
    ptrdiff_t count = 0;
    for (ptrdiff_t first = 0; first < n; first += 64) {
        const ptrdiff_t width = n - first < 64 ? n - first : 64;
        unsigned long long bits = 0;
        for (ptrdiff_t j = 0; j < width; j += PD_LANES) {
            const ptrdiff_t c = first + j;
            PD(vector) g_w = PD_AT(r.g_kept + c, 0), h_w = PD_AT(r.h_kept + c, 0);
            if (r.g_dye) {
                g_w -= r.sign * PD_AT(r.g_dye + c, 0);
                h_w -= r.sign * PD_AT(r.h_dye + c, 0);
            }
            const PD(vector) g_xy = PD_AT(r.g_lost + c, 0) - g_w + r.g_shift;
            const PD(vector) h_xy = PD_AT(r.h_lost + c, 0) - h_w + r.h_shift;
            const PD(vector) margin =
                (r.level + r.slack * (PD_AT(r.h_own + c, 0) - 2 * h_w)) +
                (g_xy * (2 * h_xy - r.bar * g_xy) -
                 r.price * (PD_AT(r.variance + c, 0) + (PD_AT(r.g_own + c, 0) - 2 * g_w)));
            bits |= (unsigned long long)PD_POSITIVE(margin) << j;
        }
        if (width < 64) bits &= (1ULL << width) - 1;
        if (r.lost >= first && r.lost < first + 64) bits &= ~(1ULL << (r.lost - first));
        for (; bits; bits &= bits - 1) passed[count++] = (int)first + pd_lowest_bit(bits);
    }
    return count;
}

static const pd_loops PD(loops) = {
    PD(update), PD(next_row), PD(add_difference), PD(dot_differences), PD(tile), PD(eliminate),
    PD(combine), PD(combine_two), PD(end_inputs), PD(expand), PD(passing_blocks),
    PD(lower_diagonals), PD(passing_ends), PD(mix), PD(wide_tile),
};

#undef PD_AT
#undef PD_FLOATS
#undef PD_FLOAT_LANES
#undef PD_POSITIVE_FLOATS
#undef PD_CHUNK
#undef PD_BLOCK
#undef PD
#undef PD_TARGET
#undef PD_LANES
#undef PD_POSITIVE
#undef PD_ROWS
