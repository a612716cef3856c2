/* Each list starts anywhere and takes a random share of the records. */
#include "model.h"

void run_model(struct dsm_drive *drive, struct task *task, struct random *random, uint64_t first,
               size_t count, size_t rounds)
{
    uint8_t *model = calloc(count, record_size);
    uint8_t *core = malloc(count * record_size);
    struct dsm_record list[DSM_LIST_MAX];

    REQUIRE(model && core);
    for (size_t round = 0; round < rounds; round++) {
        const bool writing = random_below(random, 2);
        const uint64_t odds = 1 + random_below(random, 8);
        const size_t start = random_below(random, count);
        size_t listed = 0;

        for (size_t i = 0; i < count && listed < DSM_LIST_MAX; i++) {
            const size_t at = (start + i) % count;
            if (random_below(random, odds) != 0)
                continue;
            list[listed++] = (struct dsm_record){first + at, .into = core + at * record_size};
            if (writing)
                random_fill(random, core + at * record_size, record_size);
        }
        OK((writing ? dsm_write : dsm_read)(drive, task, list, listed));
        for (size_t i = 0; i < listed; i++) {
            uint8_t *expected = model + (list[i].address - first) * record_size;
            if (writing)
                memcpy(expected, list[i].from, record_size);
            REQUIRE(memcmp(expected, list[i].from, record_size) == 0);
        }
    }
    free(model);
    free(core);
}
