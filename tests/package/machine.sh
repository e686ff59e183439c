#!/usr/bin/env bash
# machine.sh FOLDER CHECKOUT [CONTROL_GROUP]
#
# Makes FOLDER/root a throwaway copy of this machine without the checkout, rota or any crontab, and
# stays as its first process. It must have mount, PID and network namespaces of its own, so that
# all of it vanishes with this process. FOLDER/in is copied to /in.
#
# With an empty control group, this process becomes systemd, which starts no unit by itself.
set -euo pipefail
(($$ == 1))
cd "$1"
checkout=$2

mkdir layers root
mount -t tmpfs tmpfs layers
mkdir layers/upper layers/work
mount -t overlay overlay -o "lowerdir=/,upperdir=$PWD/layers/upper,workdir=$PWD/layers/work" root

for folder in "$checkout" /tmp /run /dev /root /etc/cron.d /var/spool/cron; do
    mkdir -p "root$folder"
    mount -t tmpfs -o mode=755 tmpfs "root$folder"
done
rm -rf root/etc/{crontab,rota} root/var/lib/rota{,-service} root/usr/{,local/}{bin,libexec}/rota{,-*}
mount -t proc proc root/proc
for device in null zero urandom; do
    touch root/dev/$device
    mount --bind /dev/$device root/dev/$device
done
ln -s /proc/self/fd root/dev/fd
mkdir root/dev/shm
chmod 1777 root/tmp root/dev/shm
chmod 700 root/root
cp -r in root/in
chmod -R a+rX root/in

if [[ ${3:-} ]]; then
    echo 0 >"$3/cgroup.procs"
    # systemd gets to see only its own control group, and can change none of the kernel's settings.
    mount -t sysfs -o ro sysfs root/sys
    mount --bind -o ro root/proc/sys root/proc/sys
    for device in full random tty; do
        touch root/dev/$device
        mount --bind /dev/$device root/dev/$device
    done
    mkdir root/dev/pts
    mount -t devpts -o newinstance,ptmxmode=666 devpts root/dev/pts
    ln -s pts/ptmx root/dev/ptmx
    mount -t tmpfs tmpfs root/etc/systemd/system
    printf '[Unit]\nWants=systemd-journald.service\n' >root/etc/systemd/system/idle.target
    for target in sysinit basic network-online; do
        printf '[Unit]\nDefaultDependencies=no\n' >root/etc/systemd/system/$target.target
        for folder in root/{,usr/}lib/systemd/system/$target.target.wants; do
            rm -rf "$folder"
        done
    done
    exec unshare --cgroup chroot root sh -ec 'mount -t cgroup2 cgroup2 /sys/fs/cgroup; echo ready
        exec env -i container=other /lib/systemd/systemd --unit=idle.target'
fi

echo ready
while :; do
    sleep 600 &
    wait
done
