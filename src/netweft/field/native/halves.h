/* A GF(2^16) product as four byte-to-byte linear maps, each in the form that madd8 takes:
 * low to low, high to low, low to high, high to high. */

INLINE parts16 split16(vec a, vec b) {
    return (parts16){split8(low_bytes(a, b)), split8(high_bytes(a, b))};
}

INLINE void madd16(vec sums[2], const parts16 *a, const uint8_t *table) {
    size_t size = table_size(FORM, 8);
    sums[0] = madd8(madd8(sums[0], a->low, table), a->high, table + size);
    sums[1] = madd8(madd8(sums[1], a->low, table + 2 * size), a->high, table + 3 * size);
}
