# What "./dev coverage" adds to the build, as CMAKE_PROJECT_INCLUDE.

# Supervisors, sql tasks and the sender end by _exit(), which would throw their counts away.
set(exit_source ${PROJECT_BINARY_DIR}/counted_exit.c)
file(CONFIGURE OUTPUT ${exit_source} CONTENT [[
void __gcov_dump(void);
_Noreturn void __real__exit(int status);

_Noreturn void __wrap__exit(int status)
{
    __gcov_dump();
    __real__exit(status);
}
]])
add_library(counted_exit STATIC ${exit_source})
link_libraries(counted_exit)

add_compile_options(--coverage -fprofile-update=atomic)
add_link_options(--coverage LINKER:--wrap=_exit LINKER:--undefined=__wrap__exit)
