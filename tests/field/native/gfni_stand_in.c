#include <simde/x86/gfni.h>
#include <stdlib.h>

void affine_by_simde(void *bytes, const void *matrices, size_t size, int constant) {
    if (constant) abort(); /* the kernel's maps are linear */
    for (size_t at = 0; at < size; at += 16) {
        void *lane = (char *)bytes + at;
        simde__m128i matrix = simde_mm_loadu_si128((const void *)((const char *)matrices + at));
        simde__m128i image = simde_mm_gf2p8affine_epi64_epi8(simde_mm_loadu_si128(lane), matrix, 0);
        simde_mm_storeu_si128(lane, image);
    }
}
