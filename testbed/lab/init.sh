#!/busybox sh
# The guest's first process. It sees the host's files through an overlay that keeps every write
# in memory. Only the job's folder, whose script `job` it runs, is shared for writing.
set -e
trap '/busybox poweroff -f' EXIT
/busybox mkdir -p /bin /host /memory /root /job /dev
/busybox --install -s /bin
for module in /modules/*; do insmod "$module"; done

share=trans=virtio,version=9p2000.L,msize=512000
mount -t 9p -o "$share,ro,cache=loose" host /host
mount -t 9p -o "$share" job /job
mount -t tmpfs tmpfs /memory
mkdir /memory/upper /memory/work
mount -t overlay -o lowerdir=/host,upperdir=/memory/upper,workdir=/memory/work overlay /root
mount -t proc proc /root/proc
mount -t sysfs sysfs /root/sys
mount -t devtmpfs devtmpfs /root/dev
mount -t tmpfs tmpfs /root/run
mkdir -p /root/dev/shm /root/run/job
mount -t tmpfs tmpfs /root/dev/shm
# A daemon lists these folders as it starts. 9p keeps no listing, so one that restarts in mid-trip
# would wait for the host while the VM's clock ran on.
for folder in /usr/lib/modprobe.d /etc/modprobe.d; do
    if [ -d /host$folder ]; then
        mount -t tmpfs -o mode=755 tmpfs /root$folder
        cp -a /host$folder/. /root$folder || true
    fi
done
ln -s /proc/self/fd /root/dev/fd
ln -s fd/1 /root/dev/stdout
ln -s fd/2 /root/dev/stderr
mount --move /job /root/run/job
cp /busybox /root/run/busybox
exec switch_root /root /run/busybox sh /run/job/job
