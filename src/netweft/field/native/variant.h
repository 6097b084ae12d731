/* What each instruction set supplies. loops.h builds these functions from a few primitives. */
#ifndef NETWEFT_VARIANT_H
#define NETWEFT_VARIANT_H

#include "gf.h"

#define GROUP 4         /* outputs computed in one pass over the inputs */
#define MAX_TABLE 128   /* bytes that describe one coefficient, at most */

/* How a coefficient is described. Each form is linear in the coefficient. */
typedef enum {
    FORM_BITS,    /* its product with each single bit */
    FORM_NIBBLES, /* its product with each value of each nibble, for byte shuffles */
    FORM_AFFINE,  /* 8 x 8 bit matrices, for GF2P8AFFINEQB */
    FORM_COUNT,
} table_form;

static inline size_t table_size(table_form form, int bits) {
    if (form == FORM_NIBBLES) return bits == 8 ? 32 : 128;
    return bits == 8 ? 8 : 32;
}

/* out[i] = (or ^=, with `add`) the sum over j of coefficient(i, j) * in[j]. Table j * outputs + i
 * describes coefficient(i, j). In GF(2^16) an odd length reads that many bytes and writes one more. */
typedef void product_loop(size_t outputs, size_t inputs, const uint8_t *tables,
                          const uint8_t *const *in, uint8_t *const *out, size_t length, int add);

typedef struct {
    const char *name;
    int (*supported)(void);
    table_form form;
    product_loop *product8, *product16;
    /* out = the XOR of one or more inputs, of which out may be one. */
    void (*sum)(size_t inputs, const uint8_t *const *in, uint8_t *out, size_t length);
    /* The number of zero bytes before the first that is not. */
    size_t (*leading_zeros)(const uint8_t *data, size_t length);
} variant;

extern const variant variant_gfni_avx512, variant_gfni_avx2, variant_avx512, variant_avx2,
    variant_neon, variant_portable;

#endif
