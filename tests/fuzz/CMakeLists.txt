# Every *_fuzz.c is a libFuzzer target, and seeds/<name>/ gives it a start:
#
#   CC=clang cmake -S . -B build-fuzz -DROTA_FUZZ=ON && cmake --build build-fuzz --target fuzzers
#   mkdir -p build-fuzz/corpus/records
#   build-fuzz/tests/records_fuzz -max_total_time=600 -close_fd_mask=2 \
#       build-fuzz/corpus/records tests/fuzz/seeds/records
#
# Other builds know the files too, so that they are linted.

add_custom_target(fuzzers)
file(GLOB fuzzers CONFIGURE_DEPENDS *_fuzz.c)
foreach(source IN LISTS fuzzers)
    cmake_path(GET source STEM name)
    if(ROTA_FUZZ)
        add_executable(${name} EXCLUDE_FROM_ALL ${source})
        target_link_options(${name} PRIVATE -fsanitize=fuzzer)
    else()
        add_library(${name} OBJECT EXCLUDE_FROM_ALL ${source})
    endif()
    string(REGEX MATCH "^[a-z]+" area ${name})
    if(TARGET rota-${area})
        target_link_libraries(${name} PRIVATE ${area})
    elseif(area STREQUAL jobs)
        target_link_libraries(${name} PRIVATE archive popularity reputation update votes)
    elseif(area STREQUAL records)
        target_link_libraries(${name} PRIVATE kit)
    else()
        target_link_libraries(${name} PRIVATE scheduler)
    endif()
    add_dependencies(fuzzers ${name})
endforeach()
