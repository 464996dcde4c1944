#include "pack.h"

/* The gauge's voltages are counts of 100 uV. */
#define COUNTS_PER_MILLIVOLT 10

static gauge_input_t sample(int32_t milliamps, int32_t dt)
{
    gauge_input_t in = {.dt = dt, .current = milliamps};
    for (int cell = 0; cell < CELLS; cell++) {
        in.voltage[cell] = COUNTS_PER_MILLIVOLT * board_millivolts(cell);
    }
    return in;
}

bool pack_start(pack_t *pack, const pack_saved_t *saved, int32_t seconds_off)
{
    gauge_init(&pack->gauge);
    const bool restored = gauge_restore(&pack->gauge, saved->bytes, sizeof saved->bytes);
    if (restored) {
        const gauge_input_t idle = sample(BOARD_IDLE_MILLIAMPS, GAUGE_DT_MIN);
        (void)gauge_sleep(&pack->gauge, &idle, seconds_off);
    }
    pack->last_millis = board_millis();
    return restored;
}

uint32_t pack_step(pack_t *pack, gauge_output_t *out)
{
    /* An unsigned difference is right across a wrap of the counter. */
    const uint32_t now = board_millis();
    const uint32_t elapsed = now - pack->last_millis;
    pack->last_millis = now;
    const int32_t dt = (elapsed > INT32_MAX) ? INT32_MAX : (int32_t)elapsed;

    const gauge_input_t in = sample(board_milliamps(), dt);
    return gauge_step(&pack->gauge, &in, out);
}

void pack_save(const pack_t *pack, pack_saved_t *saved)
{
    gauge_save(&pack->gauge, saved->bytes);
}
