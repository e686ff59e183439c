#include "scheduler/notify/channel.h"

static const Channel *const channels[] = {
#define CHANNEL(name) &name##_channel,
#include "scheduler/notify/channel_list.h"
#undef CHANNEL
};

const Channel *channel_find(const Settings *settings, const char *destination)
{
    const Channel *const *channel = channels;
    while (!(*channel)->serves(settings, destination))
        channel++;
    return *channel;
}
