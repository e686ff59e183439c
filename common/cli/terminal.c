#include "common/cli/terminal.h"

#include "common/text/text.h"

#include <sys/ioctl.h>
#include <unistd.h>

bool terminal_is_live(int fd)
{
    return isatty(fd) && !text_equal(getenv("TERM"), "dumb");
}

size_t terminal_width(int fd)
{
    struct winsize window;
    if (ioctl(fd, TIOCGWINSZ, &window) != 0)
        return 0;
    const char *setting = getenv("COLUMNS");
    int64_t columns = 0;
    if (setting && text_parse_integer(setting, &columns) && columns > 0)
        return (size_t)columns;
    return window.ws_col ? window.ws_col : 80;
}

const char *terminal_colour(int fd, Colour colour)
{
    static const char *const sequences[] = {"\033[0m",  "\033[1m",  "\033[2m", "\033[31m",
                                            "\033[32m", "\033[33m", "\033[36m"};
    const char *unwanted = getenv("NO_COLOR");
    return terminal_is_live(fd) && !(unwanted && *unwanted) ? sequences[colour] : "";
}
