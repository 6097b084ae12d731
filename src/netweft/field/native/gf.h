/* Scalar arithmetic and elimination in GF(2^bits), for bits from 1 to 16. */
#ifndef NETWEFT_GF_H
#define NETWEFT_GF_H

#include <stddef.h>
#include <stdint.h>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "netweft needs a little-endian machine"
#endif

#define GF_MAX_BITS 16

typedef uint16_t symbol;

/* log[0] is 2 * order and exp is zero from there on, so a product needs no branch. */
typedef struct {
    int bits;
    uint32_t order; /* of the multiplicative group */
    uint32_t *log;  /* order + 1 entries */
    symbol *exp;    /* 4 * order + 1 entries */
} gf;

/* Builds the tables on first use, so call it under the GIL. NULL when out of memory. */
const gf *gf_of(int bits);

static inline symbol gf_mul(const gf *f, symbol a, symbol b) {
    return f->exp[f->log[a] + f->log[b]];
}

/* b must not be zero. */
static inline symbol gf_div(const gf *f, symbol a, symbol b) {
    return f->exp[f->log[a] + f->order - f->log[b]];
}

/* Brings a matrix to row echelon form in place, with pivots of 1 among its first `searched`
 * columns; `reduced` clears above them too. Returns the rank and lists the pivots' columns. */
size_t gf_eliminate(const gf *f, symbol *matrix, size_t rows, size_t columns, size_t searched,
                    int reduced, size_t *pivots);

#endif
