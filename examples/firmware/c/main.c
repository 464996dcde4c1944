/* The first start of a pack, half an hour of use, a week switched off, and the next start. */

#include "pack.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static pack_t pack;
static pack_saved_t saved;

/** `share` is in counts of 0.01 %. */
static void print_share(const char *name, int32_t share)
{
    printf("%s %" PRId32 ".%02" PRId32 " %%, ", name, share / 100, share % 100);
}

/** Reports the last step, with the flags of all. */
static void run(int steps)
{
    gauge_output_t out = {0};
    uint32_t status = 0U;
    for (int step = 0; step < steps; step++) {
        board_wait();
        status |= pack_step(&pack, &out);
    }
    int lowest = 0;
    for (int cell = 1; cell < CELLS; cell++) {
        lowest = (out.cell_soc[cell] < out.cell_soc[lowest]) ? cell : lowest;
    }
    print_share("level", out.level);
    printf("empty in %" PRId32 " min, lowest cell %d ", out.time_to_empty / 6, lowest + 1);
    print_share("at", out.cell_soc[lowest]);
    print_share("imbalance", out.imbalance);
    printf("flags 0x%" PRIx32 "\n", status);
}

static void start(int32_t seconds_off)
{
    puts(pack_start(&pack, &saved, seconds_off) ? "restored" : "started afresh");
    run(60);
}

int main(void)
{
    if (!gauge_self_test()) {
        puts("the self-test failed");
        return EXIT_FAILURE;
    }
    memset(&saved, 0xFF, sizeof saved); /* As erased flash reads. */
    start(0);
    for (int report = 0; report < 3; report++) {
        run(600);
    }
    pack_save(&pack, &saved);
    memset(&pack, 0, sizeof pack); /* RAM does not last. */
    start(board_power_down());
    return EXIT_SUCCESS;
}
