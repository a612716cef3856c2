/*
 * A first-fit allocator over one region, lowest address first, so that a quiet daemon touches
 * little.
 */
#include "server/pool.h"

#include "term/term.h"

#include <stdlib.h>
#include <sys/socket.h>

#define POOL_ALIGNMENT (4 * KIB)
#define LOOK_PERIOD_NS (250 * NS_PER_MS)

struct credit {
    struct list link; /* in the pool's `credits` */
    size_t borrowers;
    size_t taken;      /* lent, or reserved for those in the pool's queue */
    struct list queue; /* those who wait for credit, oldest first */
    char user[];
};

enum status pool_init(struct pool *pool)
{
    pool->memory = aligned_alloc(POOL_ALIGNMENT, POOL_SIZE);
    if (!pool->memory)
        return STATUS_NO_MEMORY;
    disable_init(&pool->disable, RANK_SERVER);
    event_init(&pool->changed);
    list_init(&pool->loans);
    list_init(&pool->queue);
    list_init(&pool->credits);
    return STATUS_OK;
}

void pool_destroy(struct pool *pool)
{
    assert(list_is_empty(&pool->credits));
    event_destroy(&pool->changed);
    disable_destroy(&pool->disable);
    free(pool->memory);
}

/* Finds or makes a user's credit; NULL if there is no memory. The caller holds the disable. */
static struct credit *credit_of(struct pool *pool, const char *user)
{
    LIST_EACH (link, &pool->credits) {
        if (strcmp(CONTAINER_OF(link, struct credit, link)->user, user) == 0)
            return CONTAINER_OF(link, struct credit, link);
    }

    struct credit *credit = calloc(1, sizeof *credit + strlen(user) + 1);

    if (credit) {
        memcpy(credit->user, user, strlen(user) + 1);
        list_init(&credit->queue);
        list_append(&pool->credits, &credit->link);
    }
    return credit;
}

enum status pool_join(struct pool *pool, struct loan *loan, const char *user)
{
    assert(!loan->credit);
    disable_enter(&pool->disable);
    loan->credit = credit_of(pool, user);
    if (loan->credit)
        loan->credit->borrowers++;
    disable_leave(&pool->disable);
    return loan->credit ? STATUS_OK : STATUS_NO_MEMORY;
}

void pool_leave(struct pool *pool, struct loan *loan)
{
    struct credit *credit = loan->credit;

    assert(!loan->bytes);
    if (!credit)
        return;
    disable_enter(&pool->disable);
    if (--credit->borrowers == 0) {
        list_remove(&credit->link);
        free(credit);
    }
    loan->credit = NULL;
    disable_leave(&pool->disable);
}

/* Gives the loan the first gap that is large enough. The caller holds the disable. */
static bool allocate(struct pool *pool, struct loan *loan, size_t size)
{
    uint8_t *gap = pool->memory;
    struct list *next = pool->loans.next;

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

/*
 * Disconnects the client that has been stalled longest, if too long, of those who draw on `credit`
 * or, if that is NULL, of all. The caller holds the disable.
 */
static bool recall_stalled(struct pool *pool, const struct credit *credit)
{
    struct loan *worst = NULL;
    uint64_t earliest = monotonic_ns() - POOL_PATIENCE_MS * NS_PER_MS;

    LIST_EACH (link, &pool->loans) {
        struct loan *loan = CONTAINER_OF(link, struct loan, link);
        const uint64_t since = atomic_load(&loan->stalled_since_ns);

        if (since != 0 && since < earliest && (!credit || loan->credit == credit)) {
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

static size_t aligned(size_t size)
{
    return divide_up(size, POOL_ALIGNMENT) * POOL_ALIGNMENT;
}

bool pool_try_borrow(struct pool *pool, struct loan *loan, size_t size)
{
    struct credit *credit = loan->credit;

    assert(!loan->bytes);
    size = aligned(size);
    list_init(&loan->link);
    disable_enter(&pool->disable);

    const bool is_allocated = list_is_empty(&credit->queue) &&
                              credit->taken + size <= POOL_CREDIT && list_is_empty(&pool->queue) &&
                              allocate(pool, loan, size);

    if (is_allocated)
        credit->taken += size;
    disable_leave(&pool->disable);
    return is_allocated;
}

/* Joins a queue, leaving any other, and waits to be first in it. The caller holds the disable. */
static void await_turn(struct pool *pool, struct list *queue, struct loan *loan)
{
    if (!list_is_empty(&loan->link))
        event_announce(&pool->changed);
    list_move(queue, &loan->link);
    while (queue->next != &loan->link)
        disable_wait(&pool->disable, &pool->changed);
}

/* Waits a while for memory. Returns whether it had to disconnect a stalled client. */
static bool await_repayment(struct pool *pool, const struct credit *credit)
{
    const bool has_recalled = recall_stalled(pool, credit);

    disable_wait_until(&pool->disable, &pool->changed, monotonic_ns() + LOOK_PERIOD_NS);
    return has_recalled;
}

void pool_borrow(struct pool *pool, struct loan *loan, size_t size)
{
    struct credit *credit = loan->credit;
    bool has_recalled = false;

    assert(!loan->bytes && size <= POOL_CREDIT);
    size = aligned(size);
    list_init(&loan->link);
    disable_enter(&pool->disable);
    await_turn(pool, &credit->queue, loan);
    while (credit->taken + size > POOL_CREDIT)
        has_recalled |= await_repayment(pool, credit);
    credit->taken += size;
    await_turn(pool, &pool->queue, loan);
    while (!allocate(pool, loan, size))
        has_recalled |= await_repayment(pool, NULL);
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
    loan->credit->taken -= loan->size;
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
