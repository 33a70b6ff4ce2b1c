// What the kernel is doing with the card in our slot.
import { printable } from '../../common/text.js';
import type { Binding } from './kernel-driver.js';
import { kernelParameter, linkName, PLATFORM, readText, type System } from './system.js';

export interface CardUse {
  /** The board runs from it. */
  readonly isRoot: boolean;
  /** Clauses such as "it is mounted on /mnt". */
  readonly uses: readonly string[];
  /** Shell commands that end them, where there are such. */
  readonly commands: readonly string[];
}

const MMC_MAJOR = 179;

function cardFolders(system: System, { device }: Binding): string[] | undefined {
  const hosts = `${PLATFORM}/devices/${device}/mmc_host`;
  return system
    .list(hosts)
    ?.flatMap((host) =>
      (system.list(`${hosts}/${host}`) ?? [])
        .filter((name) => name.startsWith(`${host}:`))
        .map((card) => `${hosts}/${host}/${card}`),
    );
}

/** Names such as `mmcblk0`. Old kernels do not say whose card is whose, so there all count. */
export function disksOf(system: System, binding: Binding): string[] {
  const own = cardFolders(system, binding)?.map((card) => system.list(`${card}/block`));
  if (own?.every((disks) => disks !== undefined)) return own.flat();
  const known = readText(system, '/proc/partitions') + readText(system, '/proc/mounts');
  return [...new Set(known.match(/\bmmcblk\d+/g))];
}

/** The disks with their partitions, an eMMC's boot partitions among them. */
export function blockDevicesOf(system: System, disks: readonly string[]): string[] {
  const all = [...(system.list('/sys/class/block') ?? []), ...disks];
  return [...new Set(all)].filter((name) => isOn(disks, name));
}

function isOn(disks: readonly string[], path: string): boolean {
  return disks.includes(/^(?:\/dev\/(?:block\/)?)?(mmcblk\d+)/.exec(path)?.[1] ?? '');
}

function rowsOf(system: System, path: string): string[][] {
  return readText(system, path)
    .split('\n')
    .map((line) => line.split(/\s+/));
}

/** Each mount's device and folder. The root often shows as /dev/root, which only its number explains. */
function mounts(system: System): [string, string][] {
  const byNumber = rowsOf(system, '/proc/self/mountinfo')
    .filter(([, , number]) => number?.startsWith(`${MMC_MAJOR}:`))
    .map(([, , number = '', , folder = '']): [string, string] => [
      linkName(system, `/sys/dev/block/${number}`) ?? '',
      folder,
    ]);
  const root = kernelParameter(system, 'root') ?? '';
  const byName = rowsOf(system, '/proc/mounts').map(
    ([device = '', folder = '']): [string, string] => [
      device === '/dev/root' ? root : device,
      folder,
    ],
  );
  return [...byNumber, ...byName];
}

/** Whether the root file system rests on a block device that `isCard`, directly or through another. */
function carriesRoot(system: System, isCard: (device: string) => boolean): boolean {
  const rows = rowsOf(system, '/proc/mounts');
  const [device = '', , type = '', options = ''] = rows.findLast((row) => row[1] === '/') ?? [];
  const layers = /overlay|aufs|union/.test(type) ? (options.match(/\/[^:,=]*/g) ?? []) : [];
  const firstRoot = rows.find(([name]) => name === '/dev/root')?.[1];
  const carries = (folder: string): boolean =>
    folder === '/' ||
    folder === firstRoot ||
    device.startsWith('/dev/loop') ||
    // An initramfs may have moved the mount since the overlay named it.
    layers.some((layer) => `${layer}/`.includes(`${folder}/`) || folder.endsWith(layer));
  if (mounts(system).some(([name, folder]) => isCard(name) && carries(folder))) return true;
  return (
    /^\/dev\/(mapper\/|dm-|md)/.test(device) &&
    (system.list('/sys/class/block') ?? []).some(
      (name) => isCard(name) && system.list(`/sys/class/block/${name}/holders`)?.length,
    )
  );
}

/** Whether the board runs from any card, in any slot. */
export function runsFromCard(system: System): boolean {
  return carriesRoot(system, (device) => device.includes('mmcblk'));
}

/** The paths below `folder` that have a name for each step. */
function below(system: System, folder: string, ...steps: (string | RegExp)[]): string[] {
  const [step, ...rest] = steps;
  if (step === undefined) return [folder];
  const names =
    typeof step === 'string'
      ? [step]
      : (system.list(folder) ?? []).filter((name) => step.test(name));
  return names.flatMap((name) => below(system, `${folder}/${name}`, ...rest));
}

/** The USB gadget driver neither claims its disk nor shows as a process that has it open. */
function usbDisks(system: System): string[] {
  return [
    ...below(system, '/sys/class/udc', /./, 'device', /^gadget/, /^(gadget-)?lun/, 'file'),
    ...below(system, `${PLATFORM}/devices`, /usb/, 'gadget', /^(gadget-)?lun/, 'file'),
    ...below(system, '/sys/kernel/config/usb_gadget', /./, 'functions', /^mass/, /^lun/, 'file'),
  ];
}

function quoted(folder: string): string {
  const path = folder.replace(/\\([0-7]{3})/g, (_, code: string) =>
    String.fromCharCode(parseInt(code, 8)),
  );
  return printable(/^[\w/.-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`);
}

/** Processes that have a device open as a file, which the kernel does not count as a claim. */
function openers(system: System, disks: readonly string[]): string[] {
  return (system.list('/proc') ?? [])
    .filter((pid) => /^\d+$/.test(pid))
    .filter((pid) =>
      system
        .list(`/proc/${pid}/fd`)
        ?.some((fd) => isOn(disks, system.realPath(`/proc/${pid}/fd/${fd}`) ?? '')),
    );
}

export function findCardUse(system: System, binding: Binding): CardUse {
  const disks = disksOf(system, binding);
  const folders = [
    ...new Set(
      mounts(system)
        .filter(([device]) => isOn(disks, device))
        .map(([, folder]) => quoted(folder)),
    ),
  ];
  const swaps = rowsOf(system, '/proc/swaps').flatMap(([name = '']) =>
    isOn(disks, name) ? [name] : [],
  );
  const loops = (system.list('/sys/block') ?? []).filter((name) =>
    isOn(disks, readText(system, `/sys/block/${name}/loop/backing_file`)),
  );
  const holders = blockDevicesOf(system, disks).flatMap(
    (name) => system.list(`/sys/class/block/${name}/holders`) ?? [],
  );
  const isSdio = cardFolders(system, binding)?.some((card) =>
    /^SD(IO|combo)/.test(readText(system, `${card}/type`)),
  );
  const exports = usbDisks(system).filter((path) => isOn(disks, readText(system, path)));
  return {
    isRoot: carriesRoot(system, (device) => isOn(disks, device)),
    uses: [
      ...folders.map((folder) => `it is mounted on ${folder}`),
      ...swaps.map((name) => `${name} is swap space`),
      ...[...loops, ...holders].map((name) => `${name} is set up on it`),
      ...(disks.length > 0 ? openers(system, disks) : []).map(
        (pid) => `process ${pid} has it open`,
      ),
      ...(exports.length > 0 ? ['it is offered as a USB disk'] : []),
      ...(isSdio ? ['it is an SDIO card'] : []),
    ],
    commands: [
      ...folders.toReversed().map((folder) => `umount ${folder}`),
      ...swaps.map((name) => `swapoff ${name}`),
      ...loops.map((name) => `losetup -d /dev/${name}`),
      ...exports.map((path) => `echo > ${quoted(path)}`),
    ],
  };
}
