/*
 * A list takes two passes. The first goes through every vote of the audience, and adds it to a
 * counter for its group. The second reads each counter, clears it for the next list, and offers the
 * group to a heap that keeps the best `top`.
 *
 * Most candidates have too few upvotes to get into a full heap. A counter keeps its upvotes in its
 * high bits, so one comparison with `min_counter` rejects those without computing a score.
 */
#include "jobs/votes/compute/neighbours.h"

enum {
    /* Nearly every total is below this, so those scores are computed once, into a table. */
    SMALL_TOTALS = 64,
    /* Reading counters in order is about this many times as fast as visiting them at random. */
    SWEEP_ADVANTAGE = 2,
};

/* Upvotes in the high half and all votes in the low half, so that a vote is one addition. */
typedef uint64_t Counter;

#define ONE_UP ((Counter)1 << 32)

struct Finder {
    const Matrix *matrix;
    ListRules rules;
    Counter *counters;                         /* by group; all zero between lists */
    double scores[SMALL_TOTALS][SMALL_TOTALS]; /* by total and ups */
    double ceilings[SMALL_TOTALS];             /* by ups */

    /* The list being made. */
    Neighbour *heap; /* the worst is first */
    uint32_t length;
    Counter min_counter; /* a lower counter has too few upvotes to get in */
};

Finder *neighbours_new(const Matrix *matrix, const ListRules *rules)
{
    Finder *finder = MEM_NEW(Finder);
    finder->matrix = matrix;
    finder->rules = *rules;
    finder->counters = mem_alloc(matrix->groups.count, sizeof *finder->counters);
    for (int total = 0; total < SMALL_TOTALS; total++) {
        finder->ceilings[total] = score_ceiling(&rules->formula, total);
        for (int ups = 0; ups <= total; ups++)
            finder->scores[total][ups] = score_compute(&rules->formula, ups, total);
    }
    return finder;
}

void neighbours_free(Finder *finder)
{
    free(finder->counters);
    free(finder);
}

int64_t neighbours_bytes(const Matrix *matrix)
{
    return (int64_t)(sizeof(Finder) + matrix->groups.count * sizeof(Counter));
}

static bool is_worse(const Neighbour *a, const Neighbour *b)
{
    return a->score < b->score || (a->score == b->score && a->group < b->group);
}

static void heap_push(Neighbour *heap, uint32_t length, Neighbour item)
{
    uint32_t at = length;
    for (; at && is_worse(&item, &heap[(at - 1) / 2]); at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = item;
}

static void heap_replace_worst(Neighbour *heap, uint32_t length, Neighbour item)
{
    uint32_t at = 0;
    for (uint32_t child = 1; child < length; at = child, child = 2 * at + 1) {
        child += child + 1 < length && is_worse(&heap[child + 1], &heap[child]);
        if (!is_worse(&heap[child], &item))
            break;
        heap[at] = heap[child];
    }
    heap[at] = item;
}

static void heap_sort_best_first(Neighbour *heap, uint32_t length)
{
    while (length > 1) {
        const Neighbour worst = heap[0];
        length--;
        heap_replace_worst(heap, length, heap[length]);
        heap[length] = worst;
    }
}

/* Raises `min_counter` above every number of upvotes that cannot reach `score`. */
static void raise_min_counter(Finder *finder, double score)
{
    Counter ups = finder->min_counter / ONE_UP;
    while (ups < SMALL_TOTALS && finder->ceilings[ups] < score)
        ups++;
    finder->min_counter = ups * ONE_UP;
}

static void offer(Finder *finder, uint32_t group, Counter counter)
{
    const ListRules *rules = &finder->rules;
    const uint32_t ups = (uint32_t)(counter / ONE_UP);
    const uint32_t total = (uint32_t)counter;
    const double score = total < SMALL_TOTALS ? finder->scores[total][ups]
                                              : score_compute(&rules->formula, ups, total);
    const Neighbour candidate = {score, group, ups, total};
    if (finder->length == rules->top && is_worse(finder->heap, &candidate))
        heap_replace_worst(finder->heap, finder->length, candidate);
    else if (finder->length < rules->top && score >= rules->min_score)
        heap_push(finder->heap, finder->length++, candidate);
    else
        return;
    if (finder->length == rules->top)
        raise_min_counter(finder, finder->heap->score);
}

static inline void take_counter(Finder *finder, Counter *counters, uint32_t group)
{
    const Counter counter = counters[group];
    counters[group] = 0;
    if (counter >= finder->min_counter)
        offer(finder, group, counter);
}

typedef struct {
    const Cell *first, *end;
} Cells;

static Cells cells_of(const MatrixSide *side, uint32_t number)
{
    return (Cells){side->cells + side->starts[number], side->cells + side->starts[number + 1]};
}

/* Returns the votes of a voter, or none if the voter is not in the audience. */
static Cells votes_of(const Finder *finder, Cell voter)
{
    Cells votes = cells_of(&finder->matrix->users, cell_number(voter));
    if (finder->rules.audience == AUDIENCE_UPVOTERS && !cell_is_up(voter))
        votes.end = votes.first;
    return votes;
}

/* Returns the number of votes that it counted. */
static size_t count_votes(Finder *finder, Cells voters)
{
    Counter *counters = finder->counters;
    size_t counted = 0;
    for (const Cell *voter = voters.first; voter < voters.end; voter++) {
        const Cells votes = votes_of(finder, *voter);
        for (const Cell *vote = votes.first; vote < votes.end; vote++)
            counters[cell_number(*vote)] += 1 + ONE_UP * cell_is_up(*vote);
        counted += (size_t)(votes.end - votes.first);
    }
    return counted;
}

/*
 * Reads the counters, either all in order or only those that the audience touched. Both ways go
 * from high groups to low ones, so that a group with an equal score seldom displaces another.
 */
static void take_counters(Finder *finder, Cells voters, size_t counted)
{
    Counter *counters = finder->counters;
    const uint32_t group_count = finder->matrix->groups.count;
    if (counted > group_count / SWEEP_ADVANTAGE) {
        for (uint32_t group = group_count; group--;)
            take_counter(finder, counters, group);
        return;
    }
    for (const Cell *voter = voters.first; voter < voters.end; voter++) {
        const Cells votes = votes_of(finder, *voter);
        for (const Cell *vote = votes.first; vote < votes.end; vote++)
            take_counter(finder, counters, cell_number(*vote));
    }
}

uint32_t neighbours_find(Finder *finder, uint32_t group, Neighbour *list)
{
    finder->heap = list;
    finder->length = 0;
    finder->min_counter = ONE_UP;
    raise_min_counter(finder, finder->rules.min_score);

    const Cells voters = cells_of(&finder->matrix->groups, group);
    const size_t counted = count_votes(finder, voters);
    finder->counters[group] = 0; /* no group is on its own list */
    take_counters(finder, voters, counted);
    heap_sort_best_first(list, finder->length);
    return finder->length;
}
