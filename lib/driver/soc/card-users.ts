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

/** Whether the board runs from any card, in any slot. */
export function runsFromCard(system: System): boolean {
  return mounts(system).some(([device, folder]) => folder === '/' && device.includes('mmcblk'));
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
  return {
    isRoot: folders.includes('/'),
    uses: [
      ...folders.map((folder) => `it is mounted on ${folder}`),
      ...swaps.map((name) => `${name} is swap space`),
      ...[...loops, ...holders].map((name) => `${name} is set up on it`),
      ...(disks.length > 0 ? openers(system, disks) : []).map(
        (pid) => `process ${pid} has it open`,
      ),
      ...(isSdio ? ['it is an SDIO card'] : []),
    ],
    commands: [
      ...folders.toReversed().map((folder) => `umount ${folder}`),
      ...swaps.map((name) => `swapoff ${name}`),
      ...loops.map((name) => `losetup -d /dev/${name}`),
    ],
  };
}
