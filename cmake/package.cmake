# What is installed beside the programs, and the packages that CPack makes of it all. No file names
# the prefix, so an installed tree can be moved. Nothing goes where cron or rota would act on it.

set(examples ${CMAKE_INSTALL_DATADIR}/rota/examples)
file(GLOB dags CONFIGURE_DEPENDS config/dags/*.yaml config/examples/*.yaml)
list(FILTER dags EXCLUDE REGEX "/demo\\.yaml$")
install(FILES ${dags} config/starter/hello.yaml DESTINATION ${examples}/dags)
install(FILES config/rota.yaml DESTINATION ${examples})
install(DIRECTORY config/jobs config/cron config/demo DESTINATION ${examples}
        PATTERN next.txt EXCLUDE)
# systemd looks in lib/, whatever the distribution calls its folder of libraries.
install(DIRECTORY config/systemd/ DESTINATION lib/systemd/system)
install(DIRECTORY config/tmpfiles/ DESTINATION lib/tmpfiles.d)
install(FILES README.md TYPE DOC)
install(FILES LICENSE TYPE DOC RENAME copyright)
install(DIRECTORY docs TYPE DOC)

set(CPACK_GENERATOR DEB TGZ)
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR}/package)
set(CPACK_PACKAGE_FILE_NAME rota-${PROJECT_VERSION}-linux-${CMAKE_SYSTEM_PROCESSOR})
set(CPACK_PACKAGE_CONTACT "The rota authors" CACHE STRING "The maintainer of the Debian package")
set(CPACK_PACKAGE_DESCRIPTION
    "rota runs batch jobs from YAML DAGs, with logical dates, retries, backfills\n"
    "and fan-out. It keeps its state in PostgreSQL and needs no resident service.")
string(JOIN "" CPACK_PACKAGE_DESCRIPTION ${CPACK_PACKAGE_DESCRIPTION})
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION admin)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# libcurl is loaded with dlopen(), where dpkg-shlibdeps cannot see it. passwd has useradd.
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libcurl4 (>= 7.66) | libcurl3-gnutls (>= 7.66), passwd, tzdata")
# Only the private cluster needs a server on this host.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "postgresql (>= 14), ca-certificates")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "bash-completion, cron | systemd-sysv")
file(GLOB CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_LIST_DIR}/debian/*)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
