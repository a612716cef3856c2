/*
 * The host, made unreliable. The linker routes the layers' allocations and device calls through
 * here, so the code under test is exactly the code that ships.
 */
#ifndef TESTS_FAULTS_H
#define TESTS_FAULTS_H

#include "base/bytes.h"

enum fault {
    FAULT_ALLOCATION,
    FAULT_READ,
    FAULT_WRITE,
    FAULT_HOST_FULL, /* a write, with ENOSPC */
    FAULT_FLUSH,
    FAULT_KINDS,
};

/* Lets `skip` calls of a kind pass, and fails the next; with `persistent`, all later ones too. */
void faults_arm(enum fault fault, uint64_t skip, bool persistent);

/* Returns whether a call has been failed. */
bool faults_disarm(void);

bool faults_have_fired(void);

/* The ways in which a sector gives EIO. */
enum bad_sector {
    SECTOR_SOUND,
    SECTOR_PENDING,    /* to reads, until it is written: a disk that remaps it */
    SECTOR_UNREADABLE, /* to reads, for good */
    SECTOR_DEAD,       /* to reads and writes */
};

/* Spoils one stretch of one file, and mends the one that was spoilt before. */
void faults_spoil(const char *path, uint64_t offset, uint64_t size, enum bad_sector how);

/* Makes reads and writes alternately stop short and fail with EINTR. */
void faults_stutter(bool on);

/* Sees what reaches the device. */
struct device_observer {
    void (*written)(int fd, uint64_t offset, struct span bytes);
    /* Stands in for the host's flush. */
    void (*flushed)(int fd);
    void (*discarded)(int fd, uint64_t offset, uint64_t size); /* may be NULL */
};

void faults_observe(const struct device_observer *observer);

void faults_reset(void);

/* For the tests' own use: it is never made to fail. */
void *__real_malloc(size_t size);

#endif
