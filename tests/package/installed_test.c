/* The packages in build/package, each installed on a throwaway machine: see machine.sh. */
#include "tests/package/machine.h"

static void install_deb(void)
{
    machine_boot(NULL);
    AS_ROOT(INSTALL_DEB);
}

/* `path` is put first on the PATH. */
static void run_demo_and_own_dag(const char *path)
{
    AS_ROOT("useradd --create-home --user-group tester");
    const char *script = test_printf(
        "PATH=%s:$PATH; mkdir 'my work'; cd 'my work'; rota demo; rota init votes;"
        "echo 'tasks: {own: {command: [rota-votes, init]}}' >dags/mine.yaml; rota run hello;"
        "echo 'etl: {tasks: {a: {operator: EmptyOperator}}}' >in.yml; rota import in.yml --out new;"
        "export ROTA_CONFIG=$PWD/rota.yaml; cd /; rota run mine; rota doctor; rota db stop",
        path);
    Process *const runs[] = {machine_start("root", script), machine_start("tester", script)};
    for (size_t i = 0; i < ARRAY_LEN(runs); i++) {
        const char *out = assert_exit(runs[i], 0)->out;
        assert_contains(out, "\ndemo #1  success");
        assert_contains(out, "hello #1  success");
        assert_contains(out, "wrote new/etl.yaml");
        assert_contains(out, "mine #2  success");
    }
}

static void the_deb_depends_on_its_libraries(void **state)
{
    (void)state;
    install_deb();
    const char *depends = AS_ROOT("dpkg-query -W -f '${Depends}' rota")->out;
    static const char *const needed[] = {"libpq5", "libyaml-0-2", "libjansson4", "libcurl4",
                                         "tzdata"};
    for (size_t i = 0; i < ARRAY_LEN(needed); i++)
        assert_contains(depends, needed[i]);
}

static void the_deb_starts_nothing(void **state)
{
    (void)state;
    install_deb();
    assert_string_equal(
        AS_ROOT("find /etc /var/spool /var/lib/rota* -name 'rota*'; ls -A /var/lib/rota-service;"
                "! grep -E '^(rota|postgres)' /proc/[0-9]*/comm")
            ->out,
        "/var/lib/rota-service\n");
}

static void the_deb_has_each_program_with_its_manual(void **state)
{
    (void)state;
    install_deb();
    AS_ROOT("for job in '' -{archive,awards,popularity,reputation,update,votes}; do"
            "  test -x /usr/bin/rota$job -a -s /usr/share/bash-completion/completions/rota$job;"
            "  warnings=$(zcat /usr/share/man/man1/rota$job.1.gz | groff -man -Tutf8 -ww -z 2>&1);"
            "  echo \"$warnings\"; test -z \"$warnings\";"
            "done; cd /usr/share/rota/examples; rota check");
}

static void the_deb_works_for_any_user(void **state)
{
    (void)state;
    install_deb();
    run_demo_and_own_dag("/usr/bin");
    AS_ROOT(
        "dpkg --no-triggers --purge rota; test ! -e /usr/bin/rota -a -d /var/lib/rota/postgres");
}

static void the_tarball_works_wherever_it_is_put(void **state)
{
    (void)state;
    machine_boot(NULL);
    AS_ROOT("mkdir -p /opt; tar -C /opt -xf /in/*.tar.gz; mv /opt/rota-*-linux-* /opt/moved;"
            "cd /opt/moved; ls share/man/man1/rota.1.gz lib/systemd/system/rota-tick.timer");
    /* A service's settings in /etc must not affect other users. */
    AS_ROOT("mkdir /etc/rota; echo 'database: {file: unreadable}' >/etc/rota/rota.yaml");
    run_demo_and_own_dag("/opt/moved/bin");
}

static void the_units_are_valid(void **state)
{
    (void)state;
    install_deb();
    const Process *verify =
        AS_ROOT("systemd-analyze verify --man=no /usr/lib/systemd/system/rota-*");
    assert_lacks(verify->err, "rota");
}

static void the_units_are_hardened(void **state)
{
    (void)state;
    install_deb();
    AS_ROOT("systemd-analyze security --offline=yes --threshold=25"
            " /usr/lib/systemd/system/rota-*.service");
}

static void cron_runs_the_shipped_file(void **state)
{
    (void)state;
    install_deb();
    AS_ROOT("rota init --dir /etc/rota; cp /usr/share/rota/examples/cron/rota /etc/cron.d;"
            "echo '{schedule: \"@yearly\", start_date: 2020-01-01, tasks: {who: {shell:"
            " \"rota-votes init; id -un >~/new; mv ~/new ~/who\"}}}' >/etc/rota/dags/due.yaml");

    /* Only cron's own clock is near the end of a minute: its jobs get a bare environment. */
    Process *cron = machine_start("root", "faketime '2026-01-01 00:00:58' cron -f");
    WAIT_FOR(process_has_ended(cron) ||
             process_wait(machine_start("rota", "test -e who"))->status == 0);
    if (cron->ended)
        fail_msg("cron ended: %s", cron->err);
    assert_string_equal(AS("rota", "cat who")->out, "rota\n");
    WAIT_FOR(strstr(AS_SERVICE("rota status due")->out, "due #1  success"));

    const char *findings = AS_SERVICE("rota doctor")->out;
    assert_contains(findings, "ago, by rota tick");
    assert_lacks(findings, "sudo");
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SANDBOX_TEST(the_deb_depends_on_its_libraries),
        SANDBOX_TEST(the_deb_starts_nothing),
        SANDBOX_TEST(the_deb_has_each_program_with_its_manual),
        SANDBOX_TEST(the_deb_works_for_any_user),
        SANDBOX_TEST(the_tarball_works_wherever_it_is_put),
        SANDBOX_TEST(the_units_are_valid),
        SANDBOX_TEST(the_units_are_hardened),
        SANDBOX_TEST(cron_runs_the_shipped_file),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
