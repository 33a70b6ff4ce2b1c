// Refuses a controller that the kernel has, and names the easiest way to free it on this kernel.
import { MmcsdError } from '../../common/errors.js';
import { printable } from '../../common/text.js';
import { type CardUse, findCardUse, runsFromCard } from './card-users.js';
import { type Binding, type ControllerId, findBinding, findUnboundUser } from './kernel-driver.js';
import { isLinuxAtLeast, linkName, PLATFORM, readText, SetupError, type System } from './system.js';

const BLACKLIST = 'initcall_blacklist=davinci_mmcsd_driver_init';
/** TI's driver for Linux 2.6.18, whose `remove` frees everything. */
const TI_2_6_18 = 'davinci-mmc';
const ANOTHER_KERNEL = 'another kernel, in which that driver is a module or is left out';

function moduleOf(system: System, { driver }: Binding): string | undefined {
  const linked = linkName(system, `${PLATFORM}/drivers/${driver}/module`);
  const usual = driver === TI_2_6_18 ? 'davinci' : 'davinci_mmc';
  return [linked ?? driver.replaceAll('-', '_'), usual].find(
    // Built-in code has a folder here too, but no count of its users.
    (name) => system.read(`/sys/module/${name}/refcnt`) !== undefined,
  );
}

/** Older kernels discard a built-in driver's `remove`, or keep it where it is never called. */
function keepsRemove(system: System): boolean {
  const symbols = readText(system, '/proc/kallsyms');
  const addressOf = (name: string): number => {
    const end = symbols.indexOf(` ${name}\n`);
    return end < 0 ? NaN : parseInt(symbols.slice(symbols.lastIndexOf('\n', end) + 1, end), 16);
  };
  const remove = addressOf('davinci_mmcsd_remove');
  return remove >= addressOf('_stext') && remove < addressOf('_etext');
}

export function unbindsCleanly(system: System, binding: Binding): boolean {
  const { driver } = binding;
  if (driver === TI_2_6_18) return true;
  if (driver !== 'davinci_mmc' || !system.list(`${PLATFORM}/drivers/${driver}`)?.includes('unbind'))
    return false;
  return (
    moduleOf(system, binding) !== undefined ||
    isLinuxAtLeast(system, 6, 10) === true ||
    keepsRemove(system)
  );
}

/** The parameter came in Linux 3.16, and needs the kernel's symbols. */
function hasBlacklist(system: System, binding?: Binding): boolean {
  if (binding && binding.driver !== 'davinci_mmc') return false;
  const isNewEnough = isLinuxAtLeast(system, 3, 16);
  // Devices went by the driver's own name until Linux 3.9.
  if (isNewEnough === undefined) return !binding?.device.startsWith('davinci_mmc.');
  return isNewEnough && system.list('/proc')?.includes('kallsyms') === true;
}

function wayByReboot(system: System, binding?: Binding): string {
  // The parameter keeps the driver off every slot.
  if (runsFromCard(system))
    return 'the board runs from a card, so start it from a RAM image, which `mmcsd ram-image` makes on a PC (docs/ram-image.md)';
  return hasBlacklist(system, binding)
    ? `add \`${BLACKLIST}\` to the kernel's command line, and reboot`
    : `this kernel can neither unbind it cleanly nor start without it, so boot ${ANOTHER_KERNEL}`;
}

function wayToFree(system: System, binding: Binding, { isRoot, uses, commands }: CardUse): string {
  const [module, isClean] = [moduleOf(system, binding), unbindsCleanly(system, binding)];
  if (isRoot) {
    const canFree = module !== undefined || isClean || hasBlacklist(system, binding);
    return wayByReboot(system, binding) + (canFree ? '' : `, with ${ANOTHER_KERNEL}`);
  }
  const takeOver = 'add --take-over, which unbinds it for the work and binds it again afterwards';
  const ways = [
    ...(module && !runsFromCard(system) ? [`run \`rmmod ${module}\``] : []),
    ...(isClean ? [takeOver] : []),
  ];
  if (ways.length === 0)
    return `${module ? '' : 'it is built in: '}${wayByReboot(system, binding)}`;
  if (!module && hasBlacklist(system, binding) && !runsFromCard(system))
    ways.push(`keep it off for good: ${wayByReboot(system, binding)}`);
  const first = commands.length > 0 ? `run \`${commands.join('; ')}\`` : 'end that use';
  return `${module ? '' : 'it is built in: '}${uses.length > 0 ? `${first}, and then ` : ''}${ways.join('. Or ')}`;
}

export function boundError(
  system: System,
  binding: Binding,
  use: CardUse = findCardUse(system, binding),
): SetupError {
  const bound = `the kernel's ${printable(binding.driver)} driver is bound to ${printable(binding.device)}`;
  const busy = use.uses.length > 0 ? `, and the card is in use (${use.uses.join(', ')})` : '';
  return new SetupError('CONTROLLER_BUSY', bound + busy, wayToFree(system, binding, use));
}

/** Even a status read would steal the kernel's events, and the card may hold the root file system. */
export function refuseKernelDriver(system: System, controller: ControllerId): void {
  const binding = findBinding(system, controller);
  if (binding) throw boundError(system, binding);
  const problem = findUnboundUser(system, controller);
  if (problem) throw new SetupError('CONTROLLER_BUSY', problem, wayByReboot(system));
}

/** For while the controller is open. */
export function refuseNewBinding(system: System, controller: ControllerId): void {
  const binding = findBinding(system, controller);
  if (!binding) return;
  const message = `the kernel's ${printable(binding.driver)} driver was bound to the controller while the card was open, so this driver has stopped; check the card's contents, and find what bound it before you start again`;
  throw new MmcsdError('CONTROLLER_BUSY', message);
}
