/*
 * The table of executors: the places where a try can run. To add one, define `NAME_executor` in a
 * folder below exec/ (see exec/executor.h), and add a row at the end.
 *
 * A file that needs the table defines EXECUTOR() and includes this, so it has no include guard.
 * That way the DAG loader knows the names without being linked to the code that runs tries.
 *
 * The columns are the constant, the name in DAG files, and the batch system in whose queue a try
 * waits, as messages call it. That is NULL if a try starts at once, on its runner's host.
 */
EXECUTOR(EXECUTOR_LOCAL, local, NULL)
EXECUTOR(EXECUTOR_SLURM, slurm, "Slurm")
