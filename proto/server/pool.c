/* Lends stretches of one block of memory, lowest first, so that a quiet daemon touches little. */
#include "server/pool.h"

#include "term/term.h"

#include <stdlib.h>
#include <sys/socket.h>

#define POOL_ALIGNMENT (4 * KIB)
#define LOOK_PERIOD_NS (250 * NS_PER_MS)

enum status pool_init(struct pool *pool)
{
    pool->memory = aligned_alloc(POOL_ALIGNMENT, POOL_SIZE);
    if (!pool->memory)
        return STATUS_NO_MEMORY;
    disable_init(&pool->disable, RANK_SERVER);
    event_init(&pool->changed);
    list_init(&pool->loans);
    list_init(&pool->queue);
    return STATUS_OK;
}

void pool_destroy(struct pool *pool)
{
    assert(list_is_empty(&pool->loans) && list_is_empty(&pool->queue));
    event_destroy(&pool->changed);
    disable_destroy(&pool->disable);
    free(pool->memory);
}

/* Gives the loan the first gap that is large enough. The caller holds the disable. */
static bool place(struct pool *pool, struct loan *loan, size_t size)
{
    uint8_t *gap = pool->memory;
    struct list *next = pool->loans.next;

    size = divide_up(size, POOL_ALIGNMENT) * POOL_ALIGNMENT;
    for (; next != &pool->loans; next = next->next) {
        const struct loan *other = CONTAINER_OF(next, struct loan, link);

        if ((size_t)(other->bytes - gap) >= size)
            break;
        gap = other->bytes + other->size;
    }
    if ((size_t)(pool->memory + POOL_SIZE - gap) < size)
        return false;
    loan->bytes = gap;
    loan->size = size;
    atomic_store(&loan->stalled_since_ns, 0);
    list_move(next, &loan->link);
    return true;
}

/* Disconnects the client that has been stalled longest, if too long. The caller holds the disable.
 */
static bool recall_stalled(struct pool *pool)
{
    struct loan *worst = NULL;
    uint64_t earliest = monotonic_ns() - POOL_PATIENCE_MS * NS_PER_MS;

    LIST_EACH (link, &pool->loans) {
        struct loan *loan = CONTAINER_OF(link, struct loan, link);
        const uint64_t since = atomic_load(&loan->stalled_since_ns);

        if (since != 0 && since < earliest) {
            earliest = since;
            worst = loan;
        }
    }
    if (worst) {
        shutdown(worst->socket, SHUT_RDWR);
        atomic_store(&worst->stalled_since_ns, 0);
    }
    return worst != NULL;
}

bool pool_try_borrow(struct pool *pool, struct loan *loan, size_t size)
{
    assert(!loan->bytes);
    list_init(&loan->link);
    disable_enter(&pool->disable);

    const bool is_placed = list_is_empty(&pool->queue) && place(pool, loan, size);

    disable_leave(&pool->disable);
    return is_placed;
}

void pool_borrow(struct pool *pool, struct loan *loan, size_t size)
{
    bool has_recalled = false;

    assert(!loan->bytes && size <= POOL_SIZE);
    disable_enter(&pool->disable);
    list_append(&pool->queue, &loan->link);
    while (pool->queue.next != &loan->link)
        disable_wait(&pool->disable, &pool->changed);
    while (!place(pool, loan, size)) {
        has_recalled |= recall_stalled(pool);
        disable_wait_until(&pool->disable, &pool->changed, monotonic_ns() + LOOK_PERIOD_NS);
    }
    event_announce(&pool->changed);
    disable_leave(&pool->disable);
    if (has_recalled)
        term_say("disconnected a stalled client that held memory which others needed");
}

void pool_repay(struct pool *pool, struct loan *loan)
{
    if (!loan->bytes)
        return;
    disable_enter(&pool->disable);
    list_remove(&loan->link);
    loan->bytes = NULL;
    event_announce(&pool->changed);
    disable_leave(&pool->disable);
}

void loan_set_stalled(struct loan *loan, bool is_stalled)
{
    if (!loan->bytes)
        return;
    if (!is_stalled)
        atomic_store(&loan->stalled_since_ns, 0);
    else if (atomic_load(&loan->stalled_since_ns) == 0)
        atomic_store(&loan->stalled_since_ns, monotonic_ns());
}
