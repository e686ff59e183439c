# unit/ and integration/ mirror the source folders, and each *_test.c in them is a test program.
# It is named after its folder and its file: integration/jobs/votes/live_test.c is votes_live_test.
# Each bench/*_bench.c is a benchmark.
#
# A program whose name starts with a job's name, or with "import", is linked to that library and to
# the files support/<name>/*.c. The others are linked to the scheduler and the kit.

pkg_check_modules(CMOCKA IMPORTED_TARGET cmocka)
if(NOT CMOCKA_FOUND)
    message(STATUS "cmocka is not installed, so the tests are left out")
    return()
endif()

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
# Tests spend their time waiting for other processes, and compile much faster like this.
add_compile_options(-O1 -g1)

file(GLOB support CONFIGURE_DEPENDS support/*.c)
add_library(support STATIC ${support})
target_link_libraries(support PUBLIC common PkgConfig::CMOCKA)
target_compile_definitions(support PRIVATE SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                                           BIN_DIR="${PROJECT_BINARY_DIR}/bin")

function(rota_test_program name source)
    string(REGEX MATCH "^[a-z]+" area ${name})
    if(TARGET rota-${area})
        set(libraries ${area})
    else()
        set(area scheduler)
        set(libraries scheduler kit)
    endif()

    file(GLOB helpers CONFIGURE_DEPENDS support/${area}/*.c)
    if(helpers AND NOT TARGET ${area}_support)
        add_library(${area}_support STATIC ${helpers})
        target_link_libraries(${area}_support PUBLIC support ${libraries})
    endif()
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE $<TARGET_NAME_IF_EXISTS:${area}_support> support
                                          ${libraries})
endfunction()

file(GLOB_RECURSE tests CONFIGURE_DEPENDS unit/*_test.c integration/*_test.c)
foreach(source IN LISTS tests)
    string(REGEX REPLACE "^.*/([^/]+)/([^/]+)\\.c$" "\\1_\\2" name ${source})
    string(REGEX REPLACE "^(unit|integration)_" "" name ${name})
    rota_test_program(${name} ${source})
    add_test(NAME ${name} COMMAND ${name})
    set_tests_properties(${name} PROPERTIES TIMEOUT 600 SKIP_RETURN_CODE 77)
endforeach()

file(GLOB soak CONFIGURE_DEPENDS integration/scheduler/runner/soak/*.c)
target_sources(runner_soak_test PRIVATE ${soak})

# Programs that only the target GROUP builds, and that ctest does not run.
function(rota_optional_programs group pattern)
    add_custom_target(${group})
    file(GLOB sources CONFIGURE_DEPENDS ${pattern})
    foreach(source IN LISTS sources)
        cmake_path(GET source STEM name)
        rota_test_program(${name} ${source})
        set_target_properties(${name} PROPERTIES EXCLUDE_FROM_ALL ON)
        add_dependencies(${group} ${name})
    endforeach()
endfunction()

rota_optional_programs(benchmarks bench/*_bench.c)
# These are slow or need root; "./dev test-package" runs them.
rota_optional_programs(package_tests package/*_test.c)
target_sources(installed_test PRIVATE package/machine.c)
target_sources(systemd_test PRIVATE package/machine.c)

add_subdirectory(cluster)
add_subdirectory(fuzz)
