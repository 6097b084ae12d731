/* Loops around the peers' functions, so that a peer pays nothing for being called from Python. */
#include <stddef.h>
#include <string.h>

typedef unsigned char byte;
typedef void encode_function(int length, int inputs, int outputs, byte *tables, byte **in,
                             byte **out);
typedef int xor_function(int buffers, int length, void **sources_then_destination);
typedef int decode_function(void *code, byte *word, int *erasures, int erasure_count);

typedef struct {
    encode_function *encode;
    xor_function *xor;
    byte *tables;
    int inputs, outputs, length;
    int calls; /* of encode; each has its inputs and then its outputs in `buffers` */
    byte **buffers;
    int sums, *sizes; /* calls of xor, and how many of `operands` each takes */
    void **operands;
} isal_step;

void isal_run(const isal_step *s, long count) {
    while (count--) {
        byte **buffers = s->buffers;
        for (int i = 0; i < s->calls; i++, buffers += s->inputs + s->outputs)
            s->encode(s->length, s->inputs, s->outputs, s->tables, buffers, buffers + s->inputs);
        void **operands = s->operands;
        for (int i = 0; i < s->sums; operands += s->sizes[i++])
            s->xor(s->sizes[i], s->length, operands);
    }
}

/* libfec corrects in place, so each pass starts from a fresh copy of the damaged words. */
void libfec_run(decode_function *decode, void *code, const byte *damaged, byte *words,
                size_t word_count, size_t word_size, long count) {
    while (count--) {
        memcpy(words, damaged, word_count * word_size);
        for (size_t i = 0; i < word_count; i++) decode(code, words + i * word_size, NULL, 0);
    }
}
