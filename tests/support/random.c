/* SplitMix64. */
#include "random.h"

#include "base/hash.h"

#include <assert.h>
#include <string.h>

uint64_t random_next(struct random *random)
{
    return hash_mix(random->state += UINT64_C(0x9e3779b97f4a7c15));
}

uint64_t random_below(struct random *random, uint64_t bound)
{
    assert(bound > 0);
    return random_next(random) % bound;
}

void random_fill(struct random *random, uint8_t *bytes, size_t size)
{
    for (size_t done = 0; done < size; done += sizeof(uint64_t)) {
        const uint64_t word = random_next(random);
        if (size - done >= sizeof word)
            memcpy(bytes + done, &word, sizeof word);
        else
            memcpy(bytes + done, &word, size - done);
    }
}
