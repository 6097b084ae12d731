/* Multiplication by looking up each nibble in a 16-byte table. Needs low_nibbles, high_nibbles,
 * look_up and add3; and low_bytes, high_bytes and join16 for GF(2^16). */
#define FORM FORM_NIBBLES

typedef struct {
    vec low, high;
} parts8;

typedef struct {
    parts8 low, high;
} parts16;

INLINE parts8 split8(vec a) { return (parts8){low_nibbles(a), high_nibbles(a)}; }

INLINE vec madd8(vec sum, parts8 a, const uint8_t *table) {
    return add3(sum, look_up(table, a.low), look_up(table + 16, a.high));
}

#include "halves.h"
