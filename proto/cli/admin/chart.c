/* Draws the chart of arm movements: time since each drive's first move across, cylinders upward. */
#include "cli/admin/chart.h"

#include "term/term.h"

#include <inttypes.h>
#include <stdlib.h>

#define CYLINDERS     203
#define CYLINDER_STEP 50
#define TIME_STEPS    8  /* at most */
#define CAPTION_MAX   56 /* characters */

/* The layout, in pixels. A panel is a caption, the plot and the labels beneath it. */
#define WIDTH        520
#define TITLE_HEIGHT 32
#define PANEL_HEIGHT 310
#define PLOT_TOP     44
#define PLOT_LEFT    56
#define PLOT_WIDTH   440
#define PLOT_HEIGHT  220

#define READ_COLOUR  "#0072b2"
#define WRITE_COLOUR "#d55e00"

/* ---- Gathering ---- */

static struct chart_panel *find_panel(struct chart *chart, const char *drive)
{
    for (size_t i = 0; i < chart->count; i++) {
        if (strcmp(chart->panels[i].drive, drive) == 0)
            return &chart->panels[i];
    }
    if (chart->count == CHART_DRIVES_MAX)
        return NULL;

    struct chart_panel *panel = &chart->panels[chart->count];

    panel->drive = strdup(drive);
    chart->count += panel->drive != NULL;
    return panel->drive ? panel : NULL;
}

bool chart_add(struct chart *chart, const struct penta_move *move)
{
    struct chart_panel *panel = find_panel(chart, move->drive);

    if (!panel)
        return false;
    if (panel->count == panel->capacity) {
        const size_t capacity = MAX_OF(2 * panel->capacity, KIB);
        struct penta_move *moves = reallocarray(panel->moves, capacity, sizeof *moves);

        if (!moves)
            return false;
        panel->moves = moves;
        panel->capacity = capacity;
    }
    panel->moves[panel->count] = *move;
    panel->moves[panel->count++].drive = NULL;
    return true;
}

void chart_free(struct chart *chart)
{
    for (size_t i = 0; i < chart->count; i++) {
        free(chart->panels[i].drive);
        free(chart->panels[i].moves);
    }
}

/* ---- Drawing ---- */

struct plot {
    FILE *svg;
    uint64_t span_ms;
    uint64_t step_ms; /* between the lines of the grid */
};

static uint64_t duration_of(const struct penta_move *move)
{
    return (uint64_t)move->seek_ms + move->turn_ms + move->transfer_ms;
}

/* A drive's clock restarts when it is reattached, but time in the chart must not run backwards. */
static uint64_t start_of(const struct chart_panel *panel, size_t index, uint64_t previous_end_ms)
{
    const struct penta_move *move = &panel->moves[index];
    const uint64_t idle_from = index > 0 ? move[-1].start_ms + duration_of(move - 1) : UINT64_MAX;

    return previous_end_ms + less_or_zero(move->start_ms, idle_from);
}

static uint64_t length_of(const struct chart_panel *panel)
{
    uint64_t end_ms = 0;

    for (size_t i = 0; i < panel->count; i++)
        end_ms = start_of(panel, i, end_ms) + duration_of(&panel->moves[i]);
    return end_ms;
}

static double x_of(const struct plot *plot, uint64_t time_ms)
{
    return PLOT_LEFT + PLOT_WIDTH * (double)time_ms / (double)plot->span_ms;
}

static double y_of(uint32_t cylinder)
{
    return PLOT_TOP + PLOT_HEIGHT * (1 - (double)cylinder / (CYLINDERS - 1));
}

/* XML forbids U+FFFE and U+FFFF, even as references. */
static size_t xml_length(const char *text)
{
    const bool is_forbidden =
        strncmp(text, "\xef\xbf\xbe", 3) == 0 || strncmp(text, "\xef\xbf\xbf", 3) == 0;

    return is_forbidden ? 0 : term_printable_length(text);
}

static void write_caption(FILE *svg, const char *text)
{
    for (size_t shown = 0; *text != '\0' && shown < CAPTION_MAX; shown++) {
        const size_t length = xml_length(text);

        if (length == 0)
            fprintf(svg, "\\x%02x", (uint8_t)*text);
        else if (strchr("<>&", *text))
            fprintf(svg, "&#%d;", *text);
        else
            fwrite(text, 1, length, svg);
        text += MAX_OF(length, 1);
    }
    fputs(*text != '\0' ? "...</text>\n" : "</text>\n", svg);
}

static void draw_axes(const struct plot *plot)
{
    const int bottom = PLOT_TOP + PLOT_HEIGHT;

    for (uint32_t cylinder = 0; cylinder < CYLINDERS; cylinder += CYLINDER_STEP)
        fprintf(plot->svg,
                "<path d=\"M%d %.1fh%d\" stroke=\"#ddd\"/>"
                "<text x=\"%d\" y=\"%.1f\" text-anchor=\"end\">%" PRIu32 "</text>\n",
                PLOT_LEFT, y_of(cylinder), PLOT_WIDTH, PLOT_LEFT - 6, y_of(cylinder) + 4, cylinder);
    for (uint64_t time_ms = 0; time_ms <= plot->span_ms; time_ms += plot->step_ms)
        fprintf(plot->svg,
                "<path d=\"M%.1f %dv%d\" stroke=\"#ddd\"/>"
                "<text x=\"%.1f\" y=\"%d\" text-anchor=\"middle\">%g</text>\n",
                x_of(plot, time_ms), PLOT_TOP, PLOT_HEIGHT, x_of(plot, time_ms), bottom + 16,
                (double)time_ms / 1000);
    fprintf(plot->svg,
            "<text transform=\"translate(20 %d) rotate(-90)\" text-anchor=\"middle\">cylinder"
            "</text>\n<text x=\"%d\" y=\"%d\" text-anchor=\"middle\">simulated seconds</text>\n",
            PLOT_TOP + PLOT_HEIGHT / 2, PLOT_LEFT + PLOT_WIDTH / 2, bottom + 34);
    fprintf(plot->svg,
            "<text x=\"%d\" y=\"%d\" text-anchor=\"end\" fill=\"" READ_COLOUR "\">&#9679; read"
            "</text>\n<text x=\"%d\" y=\"%d\" text-anchor=\"end\" fill=\"" WRITE_COLOUR
            "\">&#9679; write</text>\n",
            PLOT_LEFT + PLOT_WIDTH - 54, bottom + 34, PLOT_LEFT + PLOT_WIDTH, bottom + 34);
}

/* While other sessions had the arm, the line has a gap. */
static void draw_arm(const struct plot *plot, const struct chart_panel *panel)
{
    uint64_t end_ms = 0;

    fputs("<path fill=\"none\" stroke=\"#555\" stroke-linejoin=\"round\" d=\"", plot->svg);
    for (size_t i = 0; i < panel->count; i++) {
        const struct penta_move *move = &panel->moves[i];
        const uint64_t start_ms = start_of(panel, i, end_ms);

        if (i == 0 || start_ms != end_ms || move->from != move[-1].to)
            fprintf(plot->svg, "M%.1f %.1f", x_of(plot, start_ms), y_of(move->from));
        if (move->seek_ms > 0)
            fprintf(plot->svg, "L%.1f %.1f", x_of(plot, start_ms + move->seek_ms), y_of(move->to));
        end_ms = start_ms + duration_of(move);
        fprintf(plot->svg, "H%.1f\n", x_of(plot, end_ms));
    }
    fputs("\"/>\n", plot->svg);
}

static void draw_transfers(const struct plot *plot, const struct chart_panel *panel)
{
    uint64_t end_ms = 0;

    for (size_t i = 0; i < panel->count; i++) {
        const struct penta_move *move = &panel->moves[i];

        end_ms = start_of(panel, i, end_ms) + duration_of(move);
        fprintf(plot->svg, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"2\" fill=\"%s\"/>\n",
                x_of(plot, end_ms), y_of(move->to), move->writes ? WRITE_COLOUR : READ_COLOUR);
    }
}

static void draw_panel(const struct plot *plot, const struct chart_panel *panel, size_t index)
{
    uint64_t seeks = 0;
    uint64_t cylinders = 0;
    uint64_t busy_ms = 0;

    for (const struct penta_move *move = panel->moves; move < panel->moves + panel->count; move++) {
        seeks += move->from != move->to;
        cylinders += MAX_OF(move->from, move->to) - MIN_OF(move->from, move->to);
        busy_ms += duration_of(move);
    }
    fprintf(plot->svg, "<g transform=\"translate(0 %zu)\">\n<text x=\"%d\" y=\"14\">",
            TITLE_HEIGHT + index * PANEL_HEIGHT, PLOT_LEFT);
    write_caption(plot->svg, panel->drive);
    fprintf(plot->svg,
            "<text x=\"%d\" y=\"31\">sectors %zu, seeks %" PRIu64 ", cylinders travelled %" PRIu64
            ", busy %.2f s</text>\n",
            PLOT_LEFT, panel->count, seeks, cylinders, (double)busy_ms / 1000);
    draw_axes(plot);
    draw_arm(plot, panel);
    draw_transfers(plot, panel);
    fputs("</g>\n", plot->svg);
}

/* 1, 2 or 5 times a power of ten. */
static uint64_t choose_step(uint64_t span_ms)
{
    const uint64_t least = span_ms / TIME_STEPS;
    uint64_t power = 1;

    while (5 * power <= least)
        power *= 10;
    if (power > least)
        return power;
    return 2 * power > least ? 2 * power : 5 * power;
}

void chart_draw(const struct chart *chart, FILE *svg, const char *title, uint64_t span_ms)
{
    const size_t height = TITLE_HEIGHT + MAX_OF(chart->count * PANEL_HEIGHT, TITLE_HEIGHT);
    struct plot plot = {svg, .span_ms = MAX_OF(span_ms, 1)};

    for (size_t i = 0; i < chart->count; i++)
        plot.span_ms = MAX_OF(plot.span_ms, MIN_OF(length_of(&chart->panels[i]), INT64_MAX));
    plot.step_ms = choose_step(plot.span_ms);
    fprintf(svg,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%zu\" "
            "font-family=\"sans-serif\" font-size=\"12\" fill=\"#222\">\n"
            "<rect width=\"%d\" height=\"%zu\" fill=\"#fff\"/>\n"
            "<text x=\"%d\" y=\"22\" font-weight=\"bold\">",
            WIDTH, height, WIDTH, height, PLOT_LEFT);
    write_caption(svg, title);
    for (size_t i = 0; i < chart->count; i++)
        draw_panel(&plot, &chart->panels[i], i);
    if (chart->count == 0)
        fprintf(svg, "<text x=\"%d\" y=\"%d\">No simulated drive was used.</text>\n", PLOT_LEFT,
                TITLE_HEIGHT + 14);
    fputs("</svg>\n", svg);
}
