/*
 * Ops that follow a session's requests through the layers: trace_start, trace_list.
 *
 * Events come from several threads and from within disables, so each is only appended to a buffer,
 * as the row that will be sent. No thread works for a session between its requests.
 */
#include "base/disable.h"
#include "server/listing.h"

#include <stdlib.h>

#define TRACE_SIZE    (8 * MIB) /* only the pages in use are resident */
#define TRACE_ROW_MAX (8 * KIB)
#define NS_PER_US     1000

struct recording {
    struct tracer tracer;
    uint64_t start_ns;
    /* Not a disable: it is taken within any of them, and nothing is taken within it. */
    pthread_mutex_t mutex;
    uint64_t dropped; /* after one is dropped all are, so that the trace has no gaps */
    size_t size;
    uint8_t rows[TRACE_SIZE];
};

static void put_move(struct wire_writer *row, const struct arm_move *move)
{
    wire_begin_object(row, "move");
    wire_put_text(row, "drive", move->location);
    wire_put_number(row, "sector", move->address);
    wire_put_flag(row, "writes", move->writes);
    wire_put_number(row, "from", move->from);
    wire_put_number(row, "to", move->to);
    wire_put_number(row, "start_ms", move->start_ms);
    wire_put_number(row, "seek_ms", move->seek_ms);
    wire_put_number(row, "turn_ms", move->turn_ms);
    wire_put_number(row, "transfer_ms", move->transfer_ms);
    wire_end_object(row);
}

static void record(struct tracer *tracer, const struct trace_event *event)
{
    struct recording *recording = CONTAINER_OF(tracer, struct recording, tracer);

    pthread_mutex_lock(&recording->mutex);

    struct wire_writer row = wire_writer_on(recording->rows + recording->size,
                                            MIN_OF(TRACE_ROW_MAX, TRACE_SIZE - recording->size));

    wire_begin_object(&row, NULL);
    wire_put_number(&row, "time_us", (monotonic_ns() - recording->start_ns) / NS_PER_US);
    wire_put_text(&row, "layer", event->layer);
    wire_put_text(&row, "text", event->text);
    if (event->move)
        put_move(&row, event->move);
    wire_end_line(&row);
    if (row.overflowed || recording->dropped > 0)
        recording->dropped++;
    else
        recording->size += row.size;
    pthread_mutex_unlock(&recording->mutex);
}

void session_drop_trace(struct session *session)
{
    if (session->recording)
        pthread_mutex_destroy(&session->recording->mutex);
    free(session->recording);
    session->recording = NULL;
    session->task.tracer = NULL;
}

/* The caller's own rights count, so that the operator can trace a command run as another user. */
static enum status op_trace_start(struct request *request)
{
    struct session *session = request->session;

    if (!session->caller_is_operator)
        return TASK_FAIL(&session->task, STATUS_DENIED, "only the operator traces commands");
    session_drop_trace(session);

    struct recording *recording = malloc(sizeof *recording);

    if (!recording)
        return STATUS_NO_MEMORY;
    memset(recording, 0, offsetof(struct recording, rows));
    recording->tracer.note = record;
    recording->start_ns = monotonic_ns();
    pthread_mutex_init(&recording->mutex, NULL);
    session->recording = recording;
    session->task.tracer = &recording->tracer;
    return STATUS_OK;
}

/* A position's row is an offset in the recording, which is freed with its last page. */
static enum status op_trace_list(struct request *request)
{
    struct session *session = request->session;
    const struct recording *recording = session->recording;
    struct listing listing = listing_begin(request);
    struct position next;

    if (!recording)
        return REQUEST_REFUSE(request, "there is no trace; trace_start begins one");
    TRY(listing_read_position(request, &next));
    if (next.row > recording->size || (next.row > 0 && recording->rows[next.row - 1] != '\n'))
        return REQUEST_REFUSE(request, "\"cursor\" must be one that this op has given");
    session->task.tracer = NULL;
    next.row += listing_add_lines(
        &listing, (struct span){recording->rows + next.row, recording->size - next.row});
    wire_put_number(&request->reply, "dropped", recording->dropped);
    listing_reply_at(request, &listing, next);
    if (!listing.is_full)
        session_drop_trace(session);
    return STATUS_OK;
}

const struct op ops_trace[] = {
    {"trace_start", op_trace_start, .members = {NULL}},
    {"trace_list", op_trace_list, {members_cursor}, .is_untraced = true},
    {0},
};
