# How the source's libraries and programs are built.

set(ROTA_WARNINGS -Wextra -Wpedantic -Wconversion -Wformat=2 -Wcast-qual -Wvla -Wwrite-strings
    -Wmissing-prototypes -Wstrict-prototypes -Wshadow -Wno-overlength-strings
    -Wno-missing-field-initializers $<$<BOOL:${ROTA_WERROR}>:-Werror>)

# rota_library(NAME FOLDER... [EXCEPT FOLDER...] [EMBED PATTERN...] [LINK LIBRARY...])
#
# Adds a static library of the C files below the folders, apart from any main.c. The files that
# match EMBED are compiled in as `const EmbeddedFile NAME_files[]`. All paths start at the top of
# the source tree.
function(rota_library name)
    cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "EXCEPT;EMBED;LINK")
    list(TRANSFORM arg_UNPARSED_ARGUMENTS APPEND /*.c OUTPUT_VARIABLE patterns)
    list(TRANSFORM patterns PREPEND ${PROJECT_SOURCE_DIR}/)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} ${patterns})
    list(FILTER sources EXCLUDE REGEX "/main\\.c$")
    foreach(folder IN LISTS arg_EXCEPT)
        list(FILTER sources EXCLUDE REGEX "^${folder}/")
    endforeach()
    list(TRANSFORM sources PREPEND ${PROJECT_SOURCE_DIR}/)
    add_library(${name} STATIC ${sources})
    target_compile_options(${name} PRIVATE ${ROTA_WARNINGS})
    target_link_libraries(${name} PUBLIC ${arg_LINK})

    if(arg_EMBED)
        list(TRANSFORM arg_EMBED PREPEND ${PROJECT_SOURCE_DIR}/)
        file(GLOB_RECURSE files CONFIGURE_DEPENDS ${arg_EMBED})
        set(table ${CMAKE_CURRENT_BINARY_DIR}/${name}_files.c)
        add_custom_command(
            OUTPUT ${table}
            COMMAND ${CMAKE_COMMAND} -DNAME=${name}_files -DROOT=${PROJECT_SOURCE_DIR}
                    "-DFILES=${files}" -DOUTPUT=${table} -P ${PROJECT_SOURCE_DIR}/cmake/embed.cmake
            DEPENDS ${files} ${PROJECT_SOURCE_DIR}/cmake/embed.cmake
            VERBATIM)
        target_sources(${name} PRIVATE ${table})
    endif()
endfunction()

add_custom_target(programs)

# Adds an installed program, from the main.c in the current folder and the library that does the
# work. It prints its own manual page and completion, so that they cannot drift from its options.
function(rota_program name library)
    add_executable(${name} main.c)
    target_compile_options(${name} PRIVATE ${ROTA_WARNINGS})
    target_link_libraries(${name} PRIVATE ${library})
    install(TARGETS ${name})
    add_dependencies(programs ${name})

    if(NOT CMAKE_CROSSCOMPILING)
        set(page ${PROJECT_BINARY_DIR}/share/man/man1/${name}.1)
        set(completion ${PROJECT_BINARY_DIR}/share/bash-completion/completions/${name})
        file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/share/man/man1
                            ${PROJECT_BINARY_DIR}/share/bash-completion/completions)
        add_custom_command(
            TARGET ${name} POST_BUILD
            COMMAND ${name} --help=man > ${page}
            COMMAND gzip -9nf ${page}
            COMMAND ${name} --help=bash > ${completion}
            BYPRODUCTS ${page}.gz ${completion}
            VERBATIM)
        install(FILES ${page}.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
        install(FILES ${completion} DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
    endif()
endfunction()

# Adds the program that `rota NAME` starts, from NAME/main.c and the library NAME. `rota` looks for
# it in ../libexec/rota from its own folder (see cli/helper.h), so CMAKE_INSTALL_LIBEXECDIR does not
# apply.
function(rota_helper name)
    add_executable(rota-${name} ${name}/main.c)
    target_compile_options(rota-${name} PRIVATE ${ROTA_WARNINGS})
    target_link_libraries(rota-${name} PRIVATE ${name})
    set_target_properties(rota-${name} PROPERTIES
                          RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/libexec/rota)
    cmake_path(SET folder NORMALIZE ${CMAKE_INSTALL_BINDIR}/../libexec/rota)
    install(TARGETS rota-${name} DESTINATION ${folder})
    add_dependencies(rota rota-${name})
endfunction()

# Adds the library NAME and the program rota-NAME, from jobs/NAME/, sql/NAME/ and
# config/jobs/NAME.yaml.
function(rota_job name)
    rota_library(${name} jobs/${name} LINK kit ${ARGN}
                 EMBED sql/${name}/*.sql config/jobs/${name}.yaml)
    rota_program(rota-${name} ${name})
endfunction()
