#!/usr/bin/env bash
# machine.sh FOLDER CHECKOUT
#
# Makes FOLDER/root a throwaway copy of this machine without the checkout, rota or any crontab, and
# stays as its first process. It must have mount, PID and network namespaces of its own, so that
# all of it vanishes with this process. FOLDER/in is copied to /in.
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

echo ready
while :; do
    sleep 600 &
    wait
done
