#!/bin/sh
# Installs those of the named Debian or Ubuntu packages that this machine lacks.
set -eu
PATH=$PATH:/usr/sbin:/sbin

# What counts is the program, wherever it came from: many P4 machines build Mininet from source.
has() {
    case $1 in
        iproute2) command -v ip ;;
        iputils-ping) command -v ping ;;
        libc6-dev) test -e /usr/include/stdlib.h ;;
        mininet) command -v mnexec ;;
        frr) test -x /usr/lib/frr/zebra ;;
        openvswitch-switch) command -v ovs-vswitchd ;;
        python3-venv) python3 -c 'import ensurepip' ;;
        *) command -v "$1" ;;
    esac >/dev/null 2>&1
}

missing=
for package; do
    has "$package" || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

lacking() {
    echo "This machine lacks:$missing. $1" >&2
    exit 3
}
command -v apt-get >/dev/null || lacking "Install them with your package manager, then try again."
sudo=
if [ "$(id -u)" != 0 ]; then
    command -v sudo >/dev/null || lacking "As root, run: apt-get install$missing"
    sudo=sudo
fi

echo "Installing system packages${sudo:+ through sudo}:$missing"
apt="$sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300"
$apt update || echo "The package lists could not all be updated; trying those at hand." >&2
$apt install --no-install-recommends $missing >/dev/null

# The tests start their own daemons in namespaces. Leave none running that came with a package.
for package in $missing; do
    case $package in frr | openvswitch-switch | iperf3)
        if [ -d /run/systemd/system ]; then
            $sudo systemctl disable --quiet --now "$package" || true
        else
            $sudo invoke-rc.d --quiet "$package" stop >/dev/null 2>&1 || true
        fi ;;
    esac
done
