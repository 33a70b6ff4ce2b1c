// Borrows the controller from the kernel's driver.
import { messageOf, MmcsdError } from '../../common/errors.js';
import { blockDevicesOf, disksOf, findCardUse } from './card-users.js';
import { boundError, unbindsCleanly } from './guard.js';
import { type Binding, type ControllerId, findBinding } from './kernel-driver.js';
import { PLATFORM, readText, SetupError, type System } from './system.js';

/** The kernel finds its card in the background, and a script's next step may be to mount it. */
const RETURN_US = 5e6;
const LOOK_US = 50_000;

/** Throws unless the binding can be undone without harm. It changes nothing. */
export function checkTakeOver(system: System, binding: Binding): void {
  const use = findCardUse(system, binding);
  if (use.uses.length > 0 || !unbindsCleanly(system, binding))
    throw boundError(system, binding, use);
}

/** The kernel refuses this for a device that anything has claimed, and then refuses them. */
function holdDisk(system: System, disk: string): () => void {
  try {
    return system.openExclusive(`/dev/${disk}`);
  } catch (cause) {
    const { code } = cause as { code?: string };
    if (code === 'EBUSY') {
      const fix = 'unmount it everywhere, also where it was unmounted lazily or in a container';
      throw new SetupError('CONTROLLER_BUSY', `the kernel says that ${disk} is in use`, fix);
    }
    const problem = `there is no telling whether ${disk} is in use (${messageOf(cause)})`;
    throw new SetupError(
      'NO_ACCESS',
      problem,
      'run as root, after `mount -t devtmpfs devtmpfs /dev`',
    );
  }
}

/** Returns a function that calls off the binding which follows this process's end. */
function unbind(system: System, binding: Binding, disks: readonly string[]): () => void {
  const folder = `${PLATFORM}/drivers/${binding.driver}`;
  const wholeDevices = blockDevicesOf(system, disks).filter((name) => !/p\d+$|rpmb$/.test(name));
  const held: (() => void)[] = [];
  let cancel: (() => void) | undefined;
  try {
    for (const disk of wholeDevices) held.push(holdDisk(system, disk));
    cancel = system.writeOnExit(`${folder}/bind`, binding.device);
    system.write(`${folder}/unbind`, binding.device);
    return cancel;
  } catch (cause) {
    cancel?.();
    if (cause instanceof MmcsdError) throw cause;
    const message = `the kernel's driver cannot be unbound (${messageOf(cause)}); run as root, with /sys mounted for writing`;
    throw new MmcsdError('NO_ACCESS', message, {}, { cause });
  } finally {
    for (const release of held) release();
  }
}

/** Returns a function that gives the controller back, or undefined if no driver had it. */
export function takeOver(
  system: System,
  controller: ControllerId,
): (() => Promise<void>) | undefined {
  const binding = findBinding(system, controller);
  if (!binding) return undefined;
  checkTakeOver(system, binding);
  const disks = disksOf(system, binding);
  const cancel = unbind(system, binding, disks);
  const bindPath = `${PLATFORM}/drivers/${binding.driver}/bind`;
  const giveBack = async (): Promise<void> => {
    try {
      if (!findBinding(system, controller)) system.write(bindPath, binding.device);
    } catch (cause) {
      const message = `the kernel's driver did not take the controller back (${messageOf(cause)}); run \`echo ${binding.device} > ${bindPath}\`, or reboot`;
      throw new MmcsdError('CONTROLLER_BUSY', message, {}, { cause });
    } finally {
      cancel();
    }
    for (let waited = 0; disks.length > 0 && waited < RETURN_US; waited += LOOK_US) {
      if (isCardBack(system, binding)) return;
      await system.sleep(LOOK_US);
    }
  };
  let givingBack: Promise<void> | undefined;
  return () => (givingBack ??= giveBack());
}

/** A disk is listed here only once its partitions have been read. */
function isCardBack(system: System, binding: Binding): boolean {
  const listed = readText(system, '/proc/partitions');
  return disksOf(system, binding).some((disk) => listed.includes(` ${disk}\n`));
}
