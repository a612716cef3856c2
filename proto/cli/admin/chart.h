/* A picture, in SVG, of where the arms of simulated drives were during a trace. */
#ifndef CLI_ADMIN_CHART_H
#define CLI_ADMIN_CHART_H

#include "penta.h"

#include <stdio.h>

#define CHART_DRIVES_MAX 64

/* The moves of one drive. Its memory is bounded, since a trace is. */
struct chart_panel {
    char *drive;
    struct penta_move *moves; /* without their `drive` */
    size_t count;
    size_t capacity;
};

/* Zero is an empty chart. */
struct chart {
    struct chart_panel panels[CHART_DRIVES_MAX];
    size_t count;
};

/* False if there is no room for it. */
bool chart_add(struct chart *chart, const struct penta_move *move);

/* Draws a panel for each drive, all to one scale, on a time axis of at least `span_ms`. */
void chart_draw(const struct chart *chart, FILE *svg, const char *title, uint64_t span_ms);

void chart_free(struct chart *chart);

#endif
