/* What each instruction set supplies. loops.h builds these functions from a few primitives. */
#ifndef NETWEFT_VARIANT_H
#define NETWEFT_VARIANT_H

#include "gf.h"

#define GROUP 4       /* outputs computed in one pass over the inputs */
#define MAX_TABLE 128 /* bytes that describe one coefficient, at most */

/* TARGET is each variant's own. Instrumenting the fully expanded loops would take minutes. */
#ifdef __SANITIZE_ADDRESS__
#define INLINE static inline TARGET
#define UNROLL
#else
#define INLINE static inline TARGET __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 8")
#endif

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

/* Bytes that count as followed by zeros. */
typedef struct {
    const uint8_t *data;
    size_t length;
} span;

#define NO_ROW SIZE_MAX

/* out = row `row` of a product, XOR the addends. It overlaps no input, and no other output. */
typedef struct {
    size_t row;
    const span *addends;
    size_t addend_count;
    uint8_t *out;
    size_t length; /* of out, in whole symbols */
} job;

/* One sweep over the bytes from `at` to `end`: a few rows of a product, and their jobs. */
typedef struct {
    size_t rows, inputs;
    const span *in;
    const uint8_t *tables;      /* table j * rows + i describes input j's coefficient in row i */
    const job *jobs[GROUP + 1]; /* those of row i run from jobs[i] up to jobs[i + 1] */
    int again;                  /* the outputs hold their addends and earlier inputs already */
    size_t at, end;
    size_t shortest; /* no input, addend or output has fewer bytes */
} sweep;

typedef struct {
    const char *name;
    int (*supported)(void);
    table_form form;
    void (*sweep8)(const sweep *), (*sweep16)(const sweep *);
    /* The number of zero bytes before the first that is not. */
    size_t (*leading_zeros)(const uint8_t *data, size_t length);
} variant;

extern const variant variant_gfni_avx512, variant_gfni_avx2, variant_avx512, variant_avx2,
    variant_neon, variant_portable;

#endif
