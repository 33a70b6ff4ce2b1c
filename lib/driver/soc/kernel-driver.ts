// Whether anything in the kernel has the controller. Vendors' kernels give their driver many names,
// so whatever might be on it counts, unless it is shown to be somewhere else.
import { printable } from '../../common/text.js';
import type { Board } from './board.js';
import { addressIn } from './device-tree.js';
import { PROFILES, slotProfile } from './profiles.js';
import type { System } from './system.js';
import { linkName, overlaps, PLATFORM, readIomem, readText, SetupError } from './system.js';

/** A kernel driver, and the platform device that it is bound to. */
export interface Binding {
  readonly driver: string;
  readonly device: string;
}

export type ControllerId = Pick<Board, 'soc' | 'slot'>;

const NOT_DEVICES = new Set(['bind', 'unbind', 'uevent', 'module']);
/** UIO only passes the interrupt on. The others switch a card's supply, and are often named for it. */
const HARMLESS_DRIVER = /uio|^reg-|regulator|^pwrseq/i;
/** Hosts that are not this controller, whichever slot it is. */
const OTHER_HOST = /^DRIVER=(mmc_spi|ushc|vub300|rtsx\w*)$/m;
/** The second is the name that contrib/uio-module gives its range. */
const UIO_CLAIM = /uio|^davinci-mmcsd$/i;
const WINDOW_BYTES = 0x1000;

/** Board files name a device `dm6441-mmc.0` or `mmc.0`, and device trees `1c40000.mmc`. */
function isElsewhere(device: string, { soc, slot }: ControllerId): boolean {
  const address = addressIn(device);
  if (address !== undefined) return address !== slotProfile(soc, slot).base;
  const [, number] = /^(?:(?:dm6441|da830|davinci)[-_])?mmc\.(\d)$/.exec(device) ?? [];
  return (
    number !== undefined && Number(number) !== slot && Number(number) < PROFILES[soc].slots.length
  );
}

/** The platform devices that may be this controller. */
function possibleDevices(system: System, controller: ControllerId): string[] {
  return (system.list(`${PLATFORM}/devices`) ?? []).filter(
    (name) =>
      (/mmc/i.test(name) || addressIn(name) !== undefined) && !isElsewhere(name, controller),
  );
}

function mmcBindings(system: System): Binding[] {
  const drivers = system.list(`${PLATFORM}/drivers`);
  if (!drivers) {
    const problem = "without /sys, there is no telling whether the kernel's driver is bound";
    throw new SetupError('NO_ACCESS', problem, 'run `mount -t sysfs sysfs /sys`');
  }
  return drivers
    .filter((driver) => /mmc/i.test(driver) && !HARMLESS_DRIVER.test(driver))
    .flatMap((driver) =>
      (system.list(`${PLATFORM}/drivers/${driver}`) ?? [])
        .filter((name) => !NOT_DEVICES.has(name))
        .map((device) => ({ driver, device })),
    );
}

export function findBinding(system: System, controller: ControllerId): Binding | undefined {
  const named = mmcBindings(system).find(({ device }) => !isElsewhere(device, controller));
  if (named) return named;
  for (const device of possibleDevices(system, controller)) {
    const driver = linkName(system, `${PLATFORM}/devices/${device}/driver`);
    if (driver && !HARMLESS_DRIVER.test(driver)) return { driver, device };
  }
  return undefined;
}

/** Whether the kernel has a host for cards that is shown not to be this controller. */
export function hasOtherHost(system: System, controller: ControllerId): boolean {
  const hosts = system.list('/sys/class/mmc_host') ?? [];
  return (
    mmcBindings(system).some(({ device }) => isElsewhere(device, controller)) ||
    hosts.some((host) =>
      OTHER_HOST.test(readText(system, `/sys/class/mmc_host/${host}/device/uevent`)),
    )
  );
}

/** Signs of a driver that sysfs does not show as bound, in words. */
export function findUnboundUser(system: System, controller: ControllerId): string | undefined {
  const window = {
    address: slotProfile(controller.soc, controller.slot).base,
    bytes: WINDOW_BYTES,
  };
  // A board file lists each device's range under the device's name, whether or not it has a driver.
  const claim = readIomem(system).find(
    (range) =>
      overlaps(range, window) &&
      !UIO_CLAIM.test(range.name) &&
      (range.isNested || !/^[a-z][\w-]*\.\d$/i.test(range.name)),
  );
  // Unbinding an older built-in driver leaves its host registered, and holding our EDMA channels.
  const hasHost = possibleDevices(system, controller).some(
    (device) => system.list(`${PLATFORM}/devices/${device}/mmc_host`)?.length,
  );
  if (hasHost || /^mmc\d*$/.test(claim?.name ?? ''))
    return 'a kernel driver still has an MMC host on this controller';
  if (claim) return `"${printable(claim.name)}" has claimed this controller in /proc/iomem`;
  const disks = readText(system, '/proc/partitions') + readText(system, '/proc/mounts');
  const [disk] = /\bmmcblk\d+/.exec(disks) ?? [];
  if (disk && !hasOtherHost(system, controller))
    return `the kernel has the card ${disk}, and nothing shows that it is on another controller`;
  return undefined;
}
