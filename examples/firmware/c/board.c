/* A simulated pack of the cells in ../ocv.csv, from 80 to 95 % full, under a steady load. */

#include "board.h"

#define LOAD_MILLIAMPS 2000
/* One resistance acts at once, and the other follows within a minute or two. */
#define QUICK_MILLIOHMS 28
#define SLOW_MILLIOHMS 32
#define WEEK_SECONDS (7 * 24 * 3600)
/* 0.01 % of 3 Ah, in mA ms. */
#define CHARGE_PER_COUNT 1080000

/* It wraps after five minutes. */
static uint32_t millis = UINT32_MAX - 300000U;
/* In mA ms. */
static int64_t drawn;
/* The load has been on for a while before the first boot. */
static int32_t slow_microvolts = LOAD_MILLIAMPS * SLOW_MILLIOHMS;

uint32_t board_millis(void)
{
    return millis;
}

void board_wait(void)
{
    static uint32_t conversions;
    const uint32_t period = 900U + (100U * (conversions++ % 3U));
    millis += period;
    drawn += (int64_t)period * LOAD_MILLIAMPS;
    slow_microvolts += ((LOAD_MILLIAMPS * SLOW_MILLIOHMS) - slow_microvolts) / 50;
}

int32_t board_milliamps(void)
{
    return LOAD_MILLIAMPS;
}

int32_t board_millivolts(int cell)
{
    const int32_t start = 8000 + (100 * (((7 * cell) + 3) % CELLS));
    const int32_t soc = start - (int32_t)(drawn / CHARGE_PER_COUNT);
    const int32_t ocv = 3700 + ((soc - 5000) / ((soc < 5000) ? 16 : 10));
    return ocv - (((LOAD_MILLIAMPS * QUICK_MILLIOHMS) + slow_microvolts) / 1000);
}

int32_t board_power_down(void)
{
    drawn += (int64_t)WEEK_SECONDS * 1000 * BOARD_IDLE_MILLIAMPS;
    slow_microvolts = 0;
    return WEEK_SECONDS;
}
