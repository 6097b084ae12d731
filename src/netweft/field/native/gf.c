#include "gf.h"

#include <stdlib.h>

/* Primitive polynomials: x generates each field. Stored plans and frames depend on them. */
static const uint32_t POLYNOMIALS[GF_MAX_BITS + 1] = {
    0,     0x3,   0x7,   0xB,    0x13,   0x25,   0x43,   0x89,    0x11D,
    0x211, 0x409, 0x805, 0x1053, 0x201B, 0x4443, 0x8003, 0x1100B,
};

const gf *gf_of(int bits) {
    static gf fields[GF_MAX_BITS + 1];
    if (fields[bits].exp) return &fields[bits];

    uint32_t order = (1u << bits) - 1;
    uint32_t *log = malloc((order + 1) * sizeof *log);
    symbol *exp = calloc(4 * order + 1, sizeof *exp);
    if (!log || !exp) {
        free(log);
        free(exp);
        return NULL;
    }
    log[0] = 2 * order;
    for (uint32_t i = 0, value = 1; i < order; i++) {
        exp[i] = exp[i + order] = (symbol)value;
        log[value] = i;
        value <<= 1;
        if (value > order) value ^= POLYNOMIALS[bits];
    }
    fields[bits] = (gf){bits, order, log, exp};
    return &fields[bits];
}

static void swap(symbol *a, symbol *b, size_t count) {
    for (size_t i = 0; i < count; i++) {
        symbol held = a[i];
        a[i] = b[i];
        b[i] = held;
    }
}

static void add_multiple(const gf *f, symbol *to, const symbol *from, symbol factor, size_t count) {
    const symbol *times_factor = f->exp + f->log[factor];
    for (size_t i = 0; i < count; i++) to[i] ^= times_factor[f->log[from[i]]];
}

size_t gf_eliminate(const gf *f, symbol *matrix, size_t rows, size_t columns, size_t searched,
                    int reduced, size_t *pivots) {
    size_t rank = 0;
    for (size_t column = 0; column < searched && rank < rows; column++) {
        size_t found = rank, rest = columns - column;
        while (found < rows && !matrix[found * columns + column]) found++;
        if (found == rows) continue;

        symbol *pivot = matrix + rank * columns + column;
        if (found != rank) swap(pivot, matrix + found * columns + column, rest);
        symbol scale = gf_div(f, 1, *pivot);
        for (size_t i = 0; i < rest; i++) pivot[i] = gf_mul(f, pivot[i], scale);
        for (size_t row = reduced ? 0 : rank + 1; row < rows; row++) {
            symbol *other = matrix + row * columns + column;
            if (row != rank && *other) add_multiple(f, other, pivot, *other, rest);
        }
        pivots[rank++] = column;
    }
    return rank;
}
