/* A wearable that wakes every 30 s, reads only its cell's voltage, and spends each night in a
 * sleep that loses its RAM. The cell is simulated: put your own drivers in its place. */

#include "gauge.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PERIOD_SECONDS 30
#define DAY_SECONDS (16 * 3600)
#define NIGHT_SECONDS (8 * 3600)

/* ---- The simulated cell of ../ocv.csv: 100 mAh and 1 ohm ---- */

#define DAY_MICROAMPS 1500
#define NIGHT_MICROAMPS 100
/* 0.01 % of the capacity, in uA s. */
#define CHARGE_PER_COUNT 36000

static int32_t drawn = 500 * CHARGE_PER_COUNT;

static void pass(int32_t seconds, int32_t microamps)
{
    drawn += seconds * microamps;
}

/** In the gauge's counts of 100 uV. */
static int32_t read_voltage(void)
{
    const int32_t above_half = 5000 - (drawn / CHARGE_PER_COUNT);
    const int32_t ocv = 37000 + ((above_half < 0) ? ((above_half * 10) / 16) : above_half);
    return ocv - (DAY_MICROAMPS / 100);
}

/* ---- The firmware ---- */

static gauge_t gauge;
/* A product keeps this in flash or in backup RAM. */
static uint8_t saved[GAUGE_SAVED_SIZE];

static void wake(int32_t seconds_asleep)
{
    gauge_init(&gauge);
    if (gauge_restore(&gauge, saved, sizeof saved)) {
        const gauge_input_t in = {.voltage = read_voltage()};
        (void)gauge_sleep(&gauge, &in, seconds_asleep);
    }
}

/** Returns the level in the evening, in counts of 0.01 %. */
static int32_t wear_for_a_day(void)
{
    gauge_output_t out = {0};
    for (int32_t time = 0; time < DAY_SECONDS; time += PERIOD_SECONDS) {
        pass(PERIOD_SECONDS, DAY_MICROAMPS);
        const gauge_input_t in = {.voltage = read_voltage()};
        (void)gauge_step(&gauge, &in, &out);
    }
    return out.level;
}

int main(void)
{
    for (int day = 1; day <= 3; day++) {
        wake(NIGHT_SECONDS);
        printf("day %d: level %" PRId32 " %%\n", day, (wear_for_a_day() + 50) / 100);
        gauge_save(&gauge, saved);
        memset(&gauge, 0, sizeof gauge); /* RAM does not last. */
        pass(NIGHT_SECONDS, NIGHT_MICROAMPS);
    }
    return EXIT_SUCCESS;
}
