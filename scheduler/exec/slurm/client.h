/* Slurm's commands, as a supervisor uses them. None is given a secret, in any form. */
#pragma once

#include "scheduler/exec/link.h"

#include <sys/types.h>

/* A job as squeue shows it. The id is 0 if Slurm knows of none. */
typedef struct {
    int64_t id;
    char state[32];
    char nodes[128];
    char reason[256]; /* why it is pending */
} SlurmJob;

/* A running command, and our ends of its standard streams, which do not block. */
typedef struct {
    pid_t pid;
    int in, out, err;
} SlurmCommand;

/* Starts srun, which queues a job named after the try and runs `rota NODE_COMMAND` in it. */
bool slurm_submit(const TrySpec *spec, SlurmCommand *srun, Error *err);

/* Kills the command and whatever it started, and closes its streams. */
void slurm_end(SlurmCommand *command);

/* These wait for the controller's answer, but only briefly once the link is cut. */
bool slurm_find_by_name(Link *link, const char *name, SlurmJob *job, Error *err);
bool slurm_find_by_id(Link *link, int64_t id, SlurmJob *job, Error *err);
bool slurm_cancel(Link *link, int64_t id, Error *err);

/* The rest do no I/O. This gives srun's options, up to the program. */
TextList slurm_options(Arena *arena, const TrySpec *spec);

/* From squeue's lines, the job that has not ended if there is one, or else the latest. */
SlurmJob slurm_parse_jobs(const char *lines);

/* Whether Slurm is done with the job. A state that is not known here counts as not. */
bool slurm_has_ended(const SlurmJob *job);

/* "was cancelled from outside rota" and the like, if it was Slurm that ended the job; or NULL. */
const char *slurm_explain_end(const SlurmJob *job);

/* The errors among what a command printed, on one line; or all of it, if none is marked as one. */
const char *slurm_complaint(Arena *arena, const char *printed);
