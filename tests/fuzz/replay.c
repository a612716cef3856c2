/*
 * Runs a fuzzer without libFuzzer: on each file that is named, and on RUNS seeded variations of
 * them. The files are the fuzzer's first inputs and all that it has ever found.
 */
#include "fuzz.h"
#include "support/random.h"

#include <inttypes.h>

#define INPUT_MAX (64 * KIB)

static size_t read_input(const char *path, uint8_t input[INPUT_MAX])
{
    FILE *file = fopen(path, "rb");

    FUZZ_REQUIRE(file);

    const size_t size = fread(input, 1, INPUT_MAX, file);

    fclose(file);
    return size;
}

/* In memory of just that size, so that the sanitizer sees a read past the end. */
static void run(const uint8_t *input, size_t size)
{
    uint8_t *copy = malloc(size + (size == 0));

    FUZZ_REQUIRE(copy);
    LLVMFuzzerTestOneInput(memcpy(copy, input, size), size);
    free(copy);
}

int main(int argc, char **argv)
{
    static uint8_t input[INPUT_MAX];
    const char *chosen = getenv("SEED");
    struct random random = {chosen ? strtoull(chosen, NULL, 0) : 1970};

    if (argc < 3) {
        fprintf(stderr, "usage: %s RUNS FILE...\n", argv[0]);
        return EXIT_FAILURE;
    }
    printf("%s: %d inputs and %s variations, SEED=%" PRIu64 "\n", argv[0], argc - 2, argv[1],
           random.state);
    fflush(stdout);
    for (int i = 2; i < argc; i++)
        run(input, read_input(argv[i], input));
    for (uint64_t left = strtoull(argv[1], NULL, 0); left > 0; left--) {
        const size_t size = read_input(argv[2 + random_below(&random, (uint64_t)argc - 2)], input);

        for (uint64_t changes = 1 + random_below(&random, 4); changes > 0 && size > 0; changes--) {
            const size_t at = (size_t)random_below(&random, size);

            input[at] = (uint8_t)random_next(&random);
        }
        run(input, size);
    }
    return EXIT_SUCCESS;
}
