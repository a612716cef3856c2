/* Writes the faults and the summary of an audit (fsck or scrub) as JSON. */
#include "server/findings.h"

/* JSON takes at most six bytes for each byte of a name, and a subject is given twice. */
#define SUBJECT_MAX 4400
_Static_assert(UINT64_C(12) * SUBJECT_MAX + 6 * KIB <= FINDINGS_FAULT_MAX, "any fault fits");

void findings_note_unchecked(struct unchecked *unchecked, const struct audit *audit,
                             const char *volume)
{
    snprintf(unchecked->names[audit->volumes_missing - 1], VOLUME_NAME_MAX + 1, "%s", volume);
}

/* A subject that is no "USER:/path" names one of the store's own structures. */
static void put_user_and_path(struct wire_writer *writer, const char *subject)
{
    const size_t length = strcspn(subject, ": ");
    char user[USER_NAME_MAX + 1];

    if (length > USER_NAME_MAX || subject[length] != ':')
        return;
    snprintf(user, sizeof user, "%.*s", (int)length, subject);
    wire_put_name(writer, "user", user);
    wire_put_name(writer, "path", subject[length + 1] != '\0' ? subject + length + 1 : "/");
}

static void put_subject(struct wire_writer *writer, const char *subject, const char *member,
                        const char *text)
{
    char shown[SUBJECT_MAX + sizeof "..."];

    subject = subject ? subject : "store";
    snprintf(shown, sizeof shown, "%.*s%s", SUBJECT_MAX, subject,
             strlen(subject) > SUBJECT_MAX ? "..." : "");
    wire_put_name(writer, "subject", shown);
    wire_put_text(writer, member, text);
    put_user_and_path(writer, shown);
}

void findings_put_fault(struct wire_writer *writer, const char *member, const struct audit *audit,
                        const char *subject, const char *fault)
{
    wire_begin_object(writer, member);
    put_subject(writer, subject, "fault", fault);
    if (audit->snapshot)
        wire_put_name(writer, "snapshot", audit->snapshot);
    wire_end_object(writer);
}

void findings_put_repair(struct wire_writer *writer, const char *subject, const char *repair)
{
    wire_begin_object(writer, NULL);
    put_subject(writer, subject, "repair", repair);
    wire_end_object(writer);
}

void findings_put_summary(struct wire_writer *writer, const struct audit *audit,
                          const struct unchecked *unchecked, bool is_finished)
{
    wire_put_flag(writer, "sound", is_finished && audit->faults == 0);
    wire_put_number(writer, "fault_count", audit->faults);
    wire_put_number(writer, "files", audit->files);
    wire_put_number(writer, "directories", audit->directories);
    wire_put_number(writer, "records_used", audit->records_used);
    wire_put_number(writer, "records_free", audit->records_free);
    wire_put_number(writer, "records_total", audit->records_total);
    wire_begin_array(writer, "unchecked");
    for (uint32_t i = 0; i < audit->volumes_missing; i++)
        wire_put_name(writer, NULL, unchecked->names[i]);
    wire_end_array(writer);
}
