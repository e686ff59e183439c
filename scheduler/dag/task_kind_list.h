/*
 * The table of kinds of task. A task is of the kind whose key it has, and one with none of these
 * keys is a join. To add a kind, define `KEY_kind` in a file in kinds/ (see task_kind.h), and add a
 * row here. The loader, its messages and `rota schema` all follow from that row.
 *
 * A file that needs the table defines TASK_KIND() and includes this, so it has no include guard.
 * The columns are the key in DAG files, and the help that `rota schema` gives for it.
 */
TASK_KIND(command, "a program and its arguments, run without a shell")
TASK_KIND(shell, "a script for bash -euo pipefail")
TASK_KIND(sql, "SQL text, or the name of a .sql file")
