/*
 * The table of channels, in the order in which they are asked whether they serve a destination.
 * To add one, define `NAME_channel` in a file in channels/ (see channel.h), and add a row above the
 * log, which takes whatever is left.
 *
 * A file that needs the table defines CHANNEL() and includes this, so it has no include guard.
 */
CHANNEL(slack)
CHANNEL(log)
