/*
 * The faults of the soak. They are dealt from a shuffled deck, so that even a short round has every
 * kind. Most last for a while, and the next ones do not wait for them, so they overlap.
 */
#pragma once

#include "tests/integration/scheduler/runner/soak/fleet.h"

enum {
    FAULTS_MOST_IN_DECK = 500,
    FAULTS_MOST_KINDS = 16,
};

typedef struct Fault Fault;

/* Start from a zeroed struct, with `fleet` and the two generators set. */
typedef struct {
    Fleet *fleet;
    Random shuffling; /* It has no other use, so a seed gives the same decks at any speed. */
    Random random;

    const Fault *deck[FAULTS_MOST_IN_DECK];
    size_t dealt, deck_size;
    struct {
        Duration ends; /* monotonic, or 0 if no fault of this kind is in force */
        pid_t frozen;
    } spells[FAULTS_MOST_KINDS];
} Faults;

/* Makes a deck of `count` faults, or a few more, so that no kind is left that has never been dealt.
 */
void faults_shuffle(Faults *faults, size_t count);

/* Causes the next fault, unless it has nothing to act on now. Returns whether it did. */
bool faults_deal(Faults *faults);

/* Ends the faults whose time is up, and returns whether any is still in force. */
bool faults_lift(Faults *faults);
