/* The rule for names of users, volumes and the like: safe to print and to use as file names. */
#ifndef BASE_NAME_H
#define BASE_NAME_H

#include <stdbool.h>
#include <string.h>

/* Ends a message that starts "a name is 1 to N ". */
#define PLAIN_NAME_RULE "letters, digits, '_', '.' or '-', and starts with neither of the last two"

/* `also` has the further characters that are allowed. */
static inline bool name_is_plain(const char *name, size_t size_max, const char *also)
{
    const char *const plain = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_.-";
    size_t size = 0;

    while (name[size] != 0 && (strchr(plain, name[size]) || strchr(also, name[size])))
        size++;
    return size > 0 && size <= size_max && name[size] == 0 && name[0] != '-' && name[0] != '.';
}

#endif
