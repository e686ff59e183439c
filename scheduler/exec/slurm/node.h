/*
 * The program that a Slurm job runs on its node. It acts as a small runner, with one try and one
 * local supervisor. Through srun's stdin and stdout it talks to the try's supervisor on the
 * runner's host (slurm/executor.c):
 *
 *     node        WIRE_HELLO   its version of rota, its job id and its name
 *     node        WIRE_CLOCK   its monotonic time, repeatedly
 *     supervisor  WIRE_LEASE   in reply to each: that time, plus what is left of the lease
 *     supervisor  WIRE_START   the try, once, after the first lease
 *     supervisor  WIRE_STOP    if the runner asks for that
 *     node        WIRE_LOG     any number of pieces of the log
 *     node        WIRE_RESULT  last
 *
 * The try arrives only over this connection, so Slurm never stores a secret, and a job whose
 * supervisor is gone starts nothing. The lease is counted from a time that the node read before it
 * asked, so a late message can only shorten it. A node that is cut off therefore kills the try
 * before its runner's lease ends.
 */
#pragma once

/* On the node, `rota` is started with this as its only argument. */
#define NODE_COMMAND "internal-slurm-job"

/* Returns the task's exit code, so that Slurm's records agree with rota's. A skip gives 0. */
int node_main(void);
