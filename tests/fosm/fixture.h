/* A store with a few files, whose states the harness keeps in place of a BFS. */
#ifndef TESTS_FOSM_FIXTURE_H
#define TESTS_FOSM_FIXTURE_H

#include "fosm.h"
#include "support/faults.h"
#include "support/images.h"

#define FILES 8

extern struct fosm *fosm;
extern struct fosm_task *task;
extern struct fosm_file *files[FILES];

void start(uint64_t records); /* with the least core */
void start_in_core(uint64_t records, uint64_t bytes);
void open_store(void);
void stop(void);
void write_out(void);

/* The anchor gets the state of the first file. */
void commit(void);

/* Commits, and opens the store again with nothing in core. */
void reopen(void);

/* Confirms and keeps the change. */
void keep(void);

void free_in_steps(struct fosm_file *file);
struct store_report *report(void);
uint64_t records_of(const struct fosm_file *file);
void audit(struct findings *findings);
void assert_sound(void);

/* Contents of this many physical records, which follow from a version number. */
#define VERSION_RECORDS 100

void write_version(struct fosm_file *file, uint64_t version);

/* That the file whose state is in a volume's anchor has these contents. */
void assert_version(struct fosm *in, uint16_t volume, uint64_t version);

#endif
