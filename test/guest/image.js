// Builds the guest's disk, kernel and initrd with mmdebstrap, and keeps them in the user's cache.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

const PACKAGES = [
  ...['linux-image-amd64', 'initramfs-tools', 'kmod', 'udev'],
  ...['systemd-sysv', 'libpam-systemd', 'libnss-systemd', 'dbus', 'dbus-user-session', 'polkitd'],
  ...['libstdc++6', 'libatomic1', 'iproute2', 'procps'],
];

/** The disk holds nothing of gloop's, so that it seldom has to be built again. Each run brings a second disk. */
const UNIT = `[Unit]
After=multi-user.target
SuccessAction=poweroff-force
FailureAction=poweroff-force
[Service]
Type=oneshot
ExecStart=mount -t tmpfs -o mode=755 tmpfs /opt
ExecStart=tar -x -f /dev/vdb -C /opt
ExecStart=/opt/start
StandardOutput=journal+console
[Install]
WantedBy=multi-user.target
`;

const argumentsFor = (suite) => [
  ...['--variant=essential', '--architectures=amd64', `--include=${PACKAGES}`],
  ...['doc', 'man', 'locale'].map((name) => `--dpkgopt=path-exclude=/usr/share/${name}/*`),
  // Without these drivers, and with only the disk's in the initrd, it is built and booted in half the time.
  ...['sound', 'drivers/gpu', 'drivers/media', 'drivers/net/wireless', 'drivers/net/ethernet'].map(
    (name) => `--dpkgopt=path-exclude=*/modules/*/kernel/${name}/*`,
  ),
  '--essential-hook=mkdir -p "$1/etc/initramfs-tools/conf.d" "$1/usr/share/initramfs-tools/modules.d"',
  '--essential-hook=echo MODULES=list > "$1/etc/initramfs-tools/conf.d/guest"',
  '--essential-hook=printf "virtio_pci\\nvirtio_blk\\next4\\n" > "$1/usr/share/initramfs-tools/modules.d/guest"',
  `--customize-hook=echo '${UNIT}' > "$1/etc/systemd/system/scenarios.service"`,
  '--customize-hook=chroot "$1" systemctl enable scenarios.service',
  '--customize-hook=download /vmlinuz kernel',
  '--customize-hook=download /initrd.img initrd',
  suite,
  'disk.ext2',
];

/** The folder that has `disk.ext2`, `kernel` and `initrd` for a release of Debian. */
export function imageOf(suite) {
  const args = argumentsFor(suite);
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'gloop');
  const folder = join(cache, `${suite}-${createHash('sha256').update(`${args}`).digest('hex').slice(0, 8)}`);
  if (fs.existsSync(folder)) return folder;

  console.log(`Building a guest in ${folder}. This takes some minutes, once.`);
  fs.mkdirSync(cache, { recursive: true });
  const unfinished = fs.mkdtempSync(`${folder}.`);
  try {
    execFileSync('mmdebstrap', args, { cwd: unfinished, stdio: ['ignore', 'inherit', 'inherit'] });
    fs.renameSync(unfinished, folder);
  } finally {
    fs.rmSync(unfinished, { recursive: true, force: true });
  }
  return folder;
}
