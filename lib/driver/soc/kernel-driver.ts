import type { SocName } from './board.js';
import { PROFILES, slotProfile } from './profiles.js';
import { readIomem, SetupError, type System } from './system.js';

const PLATFORM = '/sys/bus/platform';
const NOT_DEVICES = new Set(['bind', 'unbind', 'uevent', 'module']);
const NEVER_BIND = 'boot without that driver, as docs/board-setup.md describes';

/** Board files name a device `dm6441-mmc.0`, device trees `1c40000.mmc`. */
function slotOf(device: string, soc: SocName): number | undefined {
  const [, number] = /^(?:dm6441|da830|davinci)[-_]mmc\.(\d)$/.exec(device) ?? [];
  if (number) return Number(number);
  const [, address = ''] = /^([0-9a-f]+)\./.exec(device) ?? [];
  const slot = PROFILES[soc].slots.findIndex(({ base }) => base === parseInt(address, 16));
  return slot < 0 ? undefined : slot;
}

/** Even a status read would steal the kernel's events, and the card may hold the root file system. */
export function refuseKernelDriver(system: System, soc: SocName, slot: number): void {
  const drivers = system.list(`${PLATFORM}/drivers`);
  if (!drivers) {
    const problem = "without /sys, there is no telling whether the kernel's driver is bound";
    throw new SetupError('NO_ACCESS', problem, 'run `mount -t sysfs sysfs /sys`');
  }

  for (const driver of drivers.filter((name) => /davinci.?mmc/i.test(name))) {
    const entries = system.list(`${PLATFORM}/drivers/${driver}`) ?? [];
    // A device whose name gives no slot may be ours.
    const device = entries.find(
      (name) => !NOT_DEVICES.has(name) && (slotOf(name, soc) ?? slot) === slot,
    );
    if (!device) continue;
    const isModule = system.read(`/sys/module/${driver}/refcnt`) !== undefined;
    throw new SetupError(
      'CONTROLLER_BUSY',
      `the kernel's ${driver} driver is bound to ${device}`,
      isModule
        ? `unmount the card and run \`rmmod ${driver}\``
        : `it is built in, and unbinding is not safe: ${NEVER_BIND}`,
    );
  }

  const { base } = slotProfile(soc, slot);
  const claimed = readIomem(system).some(
    ({ address, name }) => address === base && /^mmc\d+$/.test(name),
  );
  // Unbinding a built-in driver leaves its host registered, and holding our EDMA channels.
  const registered = system
    .list(`${PLATFORM}/devices`)
    ?.filter((name) => slotOf(name, soc) === slot)
    .some((name) => system.list(`${PLATFORM}/devices/${name}/mmc_host`)?.length);
  if (claimed || registered) {
    const problem = 'a kernel driver still has an MMC host on this controller';
    throw new SetupError('CONTROLLER_BUSY', problem, NEVER_BIND);
  }
}
