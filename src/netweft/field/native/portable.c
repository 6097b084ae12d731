/* Plain C. A 64-bit word is the vector: one bit of every symbol is picked out at a time, and an
 * integer multiplication puts that bit's product in each lane without a carry. */
#include <string.h>

#include "variant.h"

#define VARIANT variant_portable
#define NAME "portable"
#define FORM FORM_BITS
#define TARGET
#define WIDTH 8
#define VECTORS 2

typedef uint64_t vec;
typedef vec parts8;
typedef struct {
    vec words[2];
} parts16;

static int supported(void) { return 1; }

INLINE vec zero(void) { return 0; }
INLINE vec add2(vec a, vec b) { return a ^ b; }
INLINE vec or2(vec a, vec b) { return a | b; }
INLINE int any(vec a) { return a != 0; }
INLINE void store(uint8_t *to, vec value) { memcpy(to, &value, WIDTH); }

INLINE vec load(const uint8_t *from) {
    vec value;
    memcpy(&value, from, WIDTH);
    return value;
}

INLINE parts8 split8(vec a) { return a; }

INLINE vec madd8(vec sum, parts8 a, const uint8_t *table) {
#pragma GCC unroll 8
    for (int bit = 0; bit < 8; bit++) sum ^= (a >> bit & 0x0101010101010101) * table[bit];
    return sum;
}

INLINE parts16 split16(vec a, vec b) { return (parts16){{a, b}}; }
INLINE void join16(vec sums[2]) { (void)sums; }

INLINE void madd16(vec sums[2], const parts16 *a, const uint8_t *table) {
#pragma GCC unroll 4
    for (int bit = 0; bit < 16; bit++) {
        symbol product;
        memcpy(&product, table + 2 * bit, sizeof product);
        sums[0] ^= (a->words[0] >> bit & 0x0001000100010001) * product;
        sums[1] ^= (a->words[1] >> bit & 0x0001000100010001) * product;
    }
}

#include "loops.h"
