// Borrows the controller from the kernel's driver.
import { hasCode, messageOf, MmcsdError } from '../../common/errors.js';
import { blockDevicesOf, disksOf, findCardUse } from './card-users.js';
import { boundError, unbindsCleanly } from './guard.js';
import { type Binding, type ControllerId, findBinding } from './kernel-driver.js';
import { PLATFORM, readText, SetupError, type System } from './system.js';

/** The kernel finds its card in the background, and a script's next step may be to mount it. */
const RETURN_US = 5e6;
const LOOK_US = 50_000;

/** Runs `act` while no other process can open the controller, or throws if one has it. */
export type WhileClaimed = <T>(act: () => T) => T;

export interface Loan {
  /** Linux showed the card as read-only, which is all that many boards tell of the lock tab. */
  readonly wasReadOnly: boolean;
  readonly giveBack: () => Promise<void>;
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

/** Throws unless the binding can be undone without harm. Otherwise runs `act`, with the disks held. */
export function whileUnused<T>(system: System, binding: Binding, act: () => T): T {
  const use = findCardUse(system, binding);
  if (use.uses.length > 0 || !unbindsCleanly(system, binding))
    throw boundError(system, binding, use);
  const held: (() => void)[] = [];
  try {
    for (const name of blockDevicesOf(system, disksOf(system, binding)))
      if (!/p\d+$|rpmb$/.test(name)) held.push(holdDisk(system, name));
    return act();
  } finally {
    for (const release of held) release();
  }
}

/** Returns a function that calls off the binding which follows this process's end. */
function unbind(system: System, binding: Binding): () => void {
  const cancel = system.writeOnExit(bindPath(binding), binding.device);
  try {
    system.write(`${PLATFORM}/drivers/${binding.driver}/unbind`, binding.device);
    return cancel;
  } catch (cause) {
    cancel();
    const message = `the kernel's driver cannot be unbound (${messageOf(cause)}); run as root, with /sys mounted for writing`;
    throw new MmcsdError('NO_ACCESS', message, {}, { cause });
  }
}

/** Another process may have opened the controller since we closed it, and is not to be cut into. */
async function bindWhenFree(system: System, binding: Binding, bind: () => void): Promise<void> {
  for (let waited = 0; ; waited += LOOK_US) {
    try {
      bind();
      return;
    } catch (cause) {
      const isHeld = hasCode(cause, 'CONTROLLER_BUSY');
      if (!isHeld || waited >= RETURN_US) {
        const why = isHeld ? 'another process is using it' : messageOf(cause);
        const message = `the kernel's driver has not got the controller back (${why}); once it is free, run \`echo ${binding.device} > ${bindPath(binding)}\`, or reboot`;
        throw new MmcsdError('CONTROLLER_BUSY', message, {}, { cause });
      }
    }
    await system.sleep(LOOK_US);
  }
}

function bindPath({ driver }: Binding): string {
  return `${PLATFORM}/drivers/${driver}/bind`;
}

/** Undefined if no driver had the controller. */
export function takeOver(
  system: System,
  controller: ControllerId,
  whileClaimed: WhileClaimed,
): Loan | undefined {
  return whileClaimed(() => {
    const binding = findBinding(system, controller);
    if (!binding) return undefined;
    const disks = disksOf(system, binding);
    const wasReadOnly = disks.some((disk) => readText(system, `/sys/block/${disk}/ro`) === '1\n');
    const cancel = whileUnused(system, binding, () => unbind(system, binding));
    const bind = (): void => {
      if (!findBinding(system, controller)) system.write(bindPath(binding), binding.device);
    };
    const giveBack = async (): Promise<void> => {
      await bindWhenFree(system, binding, () => whileClaimed(bind)).finally(cancel);
      for (let waited = 0; disks.length > 0 && waited < RETURN_US; waited += LOOK_US) {
        if (isCardBack(system, binding)) return;
        await system.sleep(LOOK_US);
      }
    };
    let givingBack: Promise<void> | undefined;
    return { wasReadOnly, giveBack: () => (givingBack ??= giveBack()) };
  });
}

/** A disk is listed here only once its partitions have been read. */
function isCardBack(system: System, binding: Binding): boolean {
  const listed = readText(system, '/proc/partitions');
  return disksOf(system, binding).some((disk) => listed.includes(` ${disk}\n`));
}
