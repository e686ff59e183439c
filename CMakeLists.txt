cmake_minimum_required(VERSION 3.20)
project(rota VERSION 1.0.0 DESCRIPTION "Airflow-style batch jobs on PostgreSQL" LANGUAGES C)

option(ROTA_WERROR "Treat warnings in the source as errors" OFF)
option(ROTA_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(ROTA_FUZZ "Build the fuzzers in tests/fuzz, with clang and the sanitizers" OFF)
option(BUILD_TESTING "Build the tests, if cmocka is installed" ON)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "The type of build" FORCE)
endif()
set(CMAKE_C_STANDARD 17)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

include(GNUInstallDirs)
include(cmake/targets.cmake)

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(LIBS REQUIRED IMPORTED_TARGET libpq>=14 yaml-0.1>=0.2.2 jansson>=2.13
                  libcrypto>=1.1.1)
pkg_check_modules(CURL REQUIRED libcurl>=7.66)

add_compile_definitions(_GNU_SOURCE ROTA_VERSION="${PROJECT_VERSION}")
include_directories(${PROJECT_SOURCE_DIR})
# Scores must come out the same in C as in PostgreSQL, which a fused multiply-add would spoil.
add_compile_options(-Wall -ffp-contract=off)
if(ROTA_FUZZ)
    add_compile_definitions(ROTA_FUZZ)
    add_compile_options(-fsanitize=fuzzer-no-link)
endif()
if(ROTA_SANITIZE OR ROTA_FUZZ)
    add_compile_options(-O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all
                        -fno-omit-frame-pointer)
    # The tests start thousands of processes, each a third sooner with less to relocate.
    add_link_options(-fsanitize=address,undefined
                     "$<$<C_COMPILER_ID:GNU>:-no-pie;-static-libasan;-static-libubsan>")
endif()

rota_library(common common)
target_include_directories(common SYSTEM PRIVATE ${CURL_INCLUDE_DIRS})
target_link_libraries(common PUBLIC PkgConfig::LIBS Threads::Threads m ${CMAKE_DL_LIBS})

add_subdirectory(scheduler)
add_subdirectory(jobs)
include(cmake/package.cmake)

if(BUILD_TESTING)
    enable_testing()
    add_subdirectory(tests)
endif()
