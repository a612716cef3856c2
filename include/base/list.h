/* An intrusive, circular, doubly linked list. It never allocates. */
#ifndef BASE_LIST_H
#define BASE_LIST_H

#include <stdbool.h>
#include <stddef.h>

/* The `type` whose `member` is at `pointer`. */
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

/* Visits each link in order. The body may remove the link that it is visiting. */
// NOLINTBEGIN(bugprone-macro-parentheses): `link` is a declarator
#define LIST_EACH(link, head)                                                                      \
    for (struct list *link = (head)->next, *link##_next = link->next; link != (head);              \
         link = link##_next, link##_next = link->next)
// NOLINTEND(bugprone-macro-parentheses)

/* Both the head of a list and a member's link. A link that is in no list points to itself. */
struct list {
    struct list *next;
    struct list *previous;
};

static inline void list_init(struct list *list)
{
    list->next = list;
    list->previous = list;
}

static inline bool list_is_empty(const struct list *list)
{
    return list->next == list;
}

static inline void list_append(struct list *head, struct list *link)
{
    link->next = head;
    link->previous = head->previous;
    head->previous->next = link;
    head->previous = link;
}

/* Takes the link out of its list, if it is in one. */
static inline void list_remove(struct list *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
    list_init(link);
}

/* Moves the link from wherever it is to the end of `head`. */
static inline void list_move(struct list *head, struct list *link)
{
    list_remove(link);
    list_append(head, link);
}

#endif
