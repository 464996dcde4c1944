/* One estimator for all the cells in series. */

#ifndef PACK_H
#define PACK_H

#include "board.h"
#include "gauge.h"

typedef struct {
    gauge_t gauge;
    uint32_t last_millis;
} pack_t;

/** What a product keeps in flash or EEPROM. */
typedef struct {
    uint8_t bytes[GAUGE_SAVED_SIZE];
} pack_saved_t;

/** Returns whether there was a saved state. Without one, the first steps find the charge. */
bool pack_start(pack_t *pack, const pack_saved_t *saved, int32_t seconds_off);

/** Returns the status flags. */
uint32_t pack_step(pack_t *pack, gauge_output_t *out);

void pack_save(const pack_t *pack, pack_saved_t *saved);

#endif
