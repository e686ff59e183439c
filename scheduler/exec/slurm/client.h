/*
 * Runs Slurm's commands (srun, squeue and scancel) for the Slurm executor, and parses what they
 * print. No secret is passed to them as an argument or a variable, so Slurm never stores one.
 */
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

/* These three wait for the controller's answer, but only briefly once the link is cut. */
bool slurm_find_by_name(Link *link, const char *name, SlurmJob *job, Error *err);
bool slurm_find_by_id(Link *link, int64_t id, SlurmJob *job, Error *err);
bool slurm_cancel(Link *link, int64_t id, Error *err);

/* The functions from here on do no I/O. */

/* Returns the options that srun is given before the program's name. */
TextList slurm_options(Arena *arena, const TrySpec *spec);

/* Parses squeue's lines. Returns a job that has not ended if there is one, or else the latest. */
SlurmJob slurm_parse_jobs(const char *lines);

/* Returns true if Slurm is done with the job. An unknown state counts as still running. */
bool slurm_has_ended(const SlurmJob *job);

/* If Slurm ended the job, returns why, such as "ran out of memory". Otherwise returns NULL. */
const char *slurm_explain_end(const SlurmJob *job);

/* Joins the "error:" lines that a command printed into one line. Without any, it uses them all. */
const char *slurm_error_text(Arena *arena, const char *printed);
