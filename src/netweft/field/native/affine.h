/* Multiplication as an 8 x 8 bit matrix applied to each byte. GF2P8MULB would not do: its
 * polynomial is fixed at 0x11B. Needs transform; and low_bytes, high_bytes and join16. */
#define FORM FORM_AFFINE

typedef vec parts8;

typedef struct {
    parts8 low, high;
} parts16;

INLINE parts8 split8(vec a) { return a; }

INLINE vec madd8(vec sum, parts8 a, const uint8_t *table) {
    long long matrix;
    memcpy(&matrix, table, sizeof matrix);
    return add2(sum, transform(a, matrix));
}

#include "halves.h"
